// Retry and Resume: each starts a new run from one that has ended, and goes to it.

import { send } from "../api/client.js";
import { requestId } from "../api/ids.js";
import { askFirst } from "../dom/confirmation.js";
import { h } from "../dom/elements.js";
import { runLink, runPath } from "../links.js";
import { go } from "../shell/navigation.js";

/** The draft in the message `box` is what a resume offers as its instruction. */
export function restartButtons(run, box) {
  return [
    run.canResume && h("button", { onclick: () => resume(run, box) }, "Resume"),
    run.canRetry && h("button", { onclick: () => retry(run) }, "Retry"),
  ];
}

function retry(run) {
  const offered = run.policy?.remediations ?? [];
  const options = offered.map(({ name, description }) =>
    h("option", { value: name }, description ?? name),
  );
  const remediation = h("select", {}, options, h("option", { value: "" }, "None"));
  const dialog = {
    question: `Retry the run "${run.name}"?`,
    body: [
      h("p", {}, "A new run starts afresh, with the same agent, task and budget."),
      offered.length > 0 && h("label.stacked", {}, "Change that the policy offers", remediation),
    ],
    no: "Not now",
    yes: "Retry the run",
  };
  const id = requestId();
  askFirst(dialog, async () => {
    go(await start(run, "retry", { id, remediation: remediation.value || null }));
  });
}

function resume(run, box) {
  const placeholder = "Optional. Without one, the agent goes on with its task.";
  const text = h("textarea", { rows: 4, placeholder, oninput: () => box.setDraft(text.value) });
  text.value = box.draft();
  const dialog = {
    question: `Resume the run "${run.name}"?`,
    body: [
      h("p", {}, "A new run goes on with this one's files and session."),
      h("label.stacked", {}, "Instruction", text),
    ],
    no: "Not now",
    yes: "Resume the run",
  };
  const id = requestId();
  askFirst(dialog, async () => {
    const instruction = text.value.trim() ? text.value : null;
    const address = await start(run, "resume", { id, instruction });
    box.setDraft("");
    go(address);
  });
}

/** Returns the address of the new run. */
async function start(run, how, body) {
  const parameters = { uid: run.uid };
  return runLink(await send("POST", `${runPath(run)}/${how}`, { parameters, body }));
}
