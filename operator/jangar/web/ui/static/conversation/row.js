// One entry of a conversation as an element.

import { copyButton } from "../dom/controls.js";
import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";
import { clockTime, day, fullTime } from "../dom/times.js";
import { messageLink, runLink, runOf } from "../links.js";
import { codeBlock, verbatim } from "../text/code.js";
import { count } from "../text/figures.js";
import { markdown } from "../text/markdown.js";
import { content } from "./content.js";
import { senderOf, voiceOf } from "./entries.js";
import { blankBefore } from "./printed.js";
import { toolCall } from "./tool.js";

const BODIES = { text, status, error, tool: toolCall };
const VOICES = {
  agent: ["agent", "Agent"],
  user: ["user", "User"],
  system: ["terminal", "System"],
};

/**
 * `view` is how the reader has things: `isPlain`, `unfoldAll`, the tool calls `unfolded` and the
 * messages shown `whole`. It also has the `source`, and the `longer` text of a truncated target.
 */
export function row(entry, view) {
  const { type, message } = entry;
  if (type === "day") return h("div.divider", {}, day(message.timestamp));
  if (type === "attempt") return attemptStart(entry);
  if (type === "gap") return gap(message);
  const hasHeading =
    entry.opensTurn &&
    (type !== "status" || voiceOf(message) !== "system" || view.source.isGeneral);
  const attributes = {
    tabindex: -1,
    "data-stop": true,
    "data-id": message.id,
    "data-type": entry.isVerbatim ? "line" : type,
    "data-voice": voiceOf(message),
  };
  const element = h(
    entry.opensTurn ? "article.entry.opens-turn" : "article.entry",
    attributes,
    hasHeading && heading(entry, view.source),
    h("div.said", {}, BODIES[type](entry, view)),
    entry.opensTurn && actions(message),
  );
  // Within a turn they show only under the pointer or the focus, and so need not be made before.
  const offer = () => element.querySelector(".actions") ?? element.append(actions(message));
  for (const approach of ["pointerenter", "focusin"]) element.addEventListener(approach, offer);
  return element;
}

const UNCHECKED = "As the sender says: on the general channel nobody checks it.";

function heading({ message, delivery }, source) {
  const voice = voiceOf(message);
  const [iconName, name] = VOICES[voice];
  const run = runOf(message);

  return h(
    "header",
    {},
    h("span.avatar", {}, icon(iconName)),
    h("strong", {}, (voice === "agent" && message.agent_id) || senderOf(message) || name),
    typeof message.attrs.to === "string" && h("span.faint", {}, `to ${message.attrs.to}`),
    delivery &&
      h("span.tag", { "data-tone": delivery === "delivered" ? "good" : "waiting" }, delivery),
    source.isGeneral &&
      message.run_id &&
      h("a.faint", { href: runLink(run), title: UNCHECKED }, `${run.namespace}/${run.name}`),
    source.isGeneral && !message.run_id && h("span.faint", { title: UNCHECKED }, run.name),
    stepTag(message),
    !source.isGeneral && message.channel && h("span.tag", {}, `#${message.channel}`),
  );
}

/** Jangar's runs name their attempt in `step_id`, and outside workflows their step. */
function stepTag({ stage, step_id, sender }) {
  const step = stage ?? (step_id !== sender && step_id);
  return step ? h("span.tag", {}, step) : null;
}

function actions(message) {
  const { timestamp } = message;
  const link = {
    href: messageLink(message),
    title: `Link to this message, of ${fullTime(timestamp)}`,
  };
  return h(
    "div.actions",
    {},
    h("a", link, clockTime(timestamp)),
    copyButton(message.content, "Copy the message"),
  );
}

function text({ message, isVerbatim }, view) {
  const printed = (words) => verbatim(blankBefore(message) + words);
  const body = content(message, view.isPlain || isVerbatim ? printed : prose, view);
  if (message.attrs.stream === "stderr") body.classList.add("stderr");
  if (message.attrs.thinking) body.classList.add("faint");
  return body;
}

function prose(text) {
  return /^(diff --git |--- .*\n\+\+\+ )/.test(text) ? codeBlock(text) : markdown(text);
}

function status({ message }, view) {
  const { final, succeeded } = message.attrs;
  const [iconName, tone] =
    final !== true ? ["info", null] : succeeded ? ["done", "good"] : ["failed", "bad"];
  const words = content(message, String, view);
  return h(
    "div.status",
    { "data-tone": tone },
    icon(iconName),
    words,
    final === true && stepTag(message),
  );
}

function error({ message }, view) {
  return h(
    "div.callout.status",
    { "data-tone": "bad" },
    icon("alert"),
    content(message, verbatim, view),
  );
}

function attemptStart({ message: { stage }, number }) {
  return h("h2.divider.attempt", {}, `Attempt ${number}${stage ? ` of ${stage}` : ""}`);
}

function gap({ gap: size, sender }) {
  const words = `${count(size, "message")} ${size === 1 ? "is" : "are"} missing here`;
  const title = `${sender} said more than has reached the store.`;
  return h("div.divider.gap", { "data-tone": "waiting", title }, icon("alert"), words);
}
