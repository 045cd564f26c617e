// How a conversation's state is marked. That of a run which has ended needs no mark.

import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";

const MARKS = new Map([
  ["live", ["Live", "running", "busy", "Its run has not ended"]],
  ["deleted", ["Deleted", "inbox", "neutral", "Its run was deleted"]],
  ["outside", ["Outside", "terminal", "neutral", "It comes from a workflow outside Jangar"]],
]);

export function stateBadge(state) {
  if (!MARKS.has(state)) return null;
  const [label, iconName, tone, title] = MARKS.get(state);
  return h("span.badge", { "data-tone": tone, title }, icon(iconName), label);
}
