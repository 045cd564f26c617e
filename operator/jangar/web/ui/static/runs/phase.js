// How a phase looks, wherever it is shown.

import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";

const LOOKS = new Map([
  ["Pending", ["clock", "waiting"]],
  ["Running", ["running", "busy"]],
  ["Succeeded", ["done", "good"]],
  ["Failed", ["failed", "bad"]],
  ["Cancelled", ["stopped", "neutral"]],
  ["Skipped", ["chevron", "neutral"]],
]);
/** Of a run. Only a step can be skipped. */
export const PHASES = [...LOOKS.keys()].filter((phase) => phase !== "Skipped");

export function isUnderWay(run) {
  return !run.deleted && ["Pending", "Running"].includes(run.phase);
}

export function needsExplaining(run) {
  const isParked = run.phase === "Running" && /^WaitingFor(Signal|Input)$/.test(run.reason);
  return !run.deleted && (isParked || ["Pending", "Failed"].includes(run.phase));
}

export function phaseBadge(phase, label = phase) {
  const [iconName, tone] = LOOKS.get(phase) ?? ["inbox", "neutral"];
  return h("span.badge", { "data-tone": tone }, icon(iconName), label);
}

export function runBadge(run) {
  if (run.deleted) return phaseBadge(null, "Archived");
  if (run.cancelRequested && isUnderWay(run)) return phaseBadge("Pending", "Cancelling");
  if (run.reason === "WaitingForInput") return phaseBadge("Pending", "Needs input");
  if (run.queuePosition) return phaseBadge("Pending", `Queued #${run.queuePosition}`);
  return phaseBadge(run.phase);
}
