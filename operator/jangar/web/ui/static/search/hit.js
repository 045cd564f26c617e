import { stateBadge } from "../conversations/state.js";
import { h } from "../dom/elements.js";
import { ago } from "../dom/times.js";
import { messageLink, runLink } from "../links.js";

/** A longer search is a pasted text, which would not fit in a link. */
const MAX_LINKED_CHARACTERS = 500;

/** A run whose name matches, as a link to it. */
export function runHit(run) {
  const line = h(
    "div.line",
    {},
    h("strong", {}, run.name),
    h("span.faint", {}, run.namespace),
    h("span.tag", {}, "run"),
    stateBadge(run.state),
  );
  return h("li", {}, h("a.hit", { href: runLink(run), "data-stop": true }, line));
}

/** One result, as a link to its message. */
export function hit({ message, snippet, highlights }, q) {
  const isGeneral = message.channel === "general";
  const heading = h(
    "div.line",
    {},
    h("strong", {}, isGeneral ? "General" : message.workflow_name),
    h(
      "span.faint",
      {},
      [!isGeneral && message.workflow_namespace, message.agent_id].filter(Boolean).join(" · "),
    ),
    message.kind !== "message" && h("span.tag", {}, message.kind.replace("_", " ")),
    ago(message.timestamp),
  );
  const text = h("p", {}, highlighted(snippet, highlights));
  const href = messageLink(message, toMark(q, snippet, highlights));
  return h("li", {}, h("a.hit", { href, "data-stop": true }, heading, text));
}

/** Of a pasted text, what the snippet highlights is marked in the message. */
function toMark(q, snippet, highlights) {
  if (q.length <= MAX_LINKED_CHARACTERS && !q.includes("\n")) return q;
  const phrases = highlights.map((span) => `"${snippet.slice(...span).replaceAll('"', " ")}"`);
  return [...new Set(phrases)].join(" ").slice(0, MAX_LINKED_CHARACTERS).toWellFormed();
}

function highlighted(snippet, highlights) {
  const parts = highlights.map(([start, end], at) => [
    snippet.slice(highlights[at - 1]?.[1] ?? 0, start),
    h("mark", {}, snippet.slice(start, end)),
  ]);
  return [parts, snippet.slice(highlights.at(-1)?.[1] ?? 0)];
}
