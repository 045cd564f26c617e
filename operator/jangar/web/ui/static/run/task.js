// The whole task of a run, and of each step that has its own.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { runPath } from "../links.js";
import { verbatim } from "../text/code.js";
import { reading } from "./views.js";

export function taskView(run, signal) {
  const source = { path: `${runPath(run)}/task`, parameters: { uid: run.uid }, signal };
  return reading(
    polled(source, ({ tasks, instruction }) => [
      instruction && h("section", {}, h("h2", {}, "Instruction"), prose(instruction)),
      tasks.map(task),
    ]),
  );
}

function task({ step, text, implementationSpec, parameters }) {
  const given = Object.entries(parameters).map(([name, value]) => `${name} = ${value}`);
  const origin = text
    ? `As the ImplementationSpec "${implementationSpec}" has it now.`
    : `The ImplementationSpec "${implementationSpec}" does not exist.`;
  return h(
    "section",
    {},
    h("h2", {}, step ? `Step ${step}` : "Task"),
    implementationSpec && h("p.faint", {}, origin),
    text && prose(text),
    given.length > 0 && [h("h3", {}, "Parameters"), verbatim(given.join("\n"))],
  );
}

/** It is not rendered as Markdown, which could hide a part of what the agent is told. */
function prose(text) {
  return h("p.prose", {}, text);
}
