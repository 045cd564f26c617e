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
  ["Open", ["branch", "busy"]],
]);
/** Of a run. Only a step can be skipped, and only a pull request is open. */
export const PHASES = ["Pending", "Running", "Succeeded", "Failed", "Cancelled"];
const NEEDS = { approval: "Needs approval", answer: "Needs input" };

export function isUnderWay(run) {
  return !run.deleted && ["Pending", "Running"].includes(run.phase);
}

export function needsExplaining(run) {
  const isParked = run.phase === "Running" && /^WaitingFor(Signal|Input)$/.test(run.reason);
  return !run.deleted && (isParked || ["Pending", "Failed"].includes(run.phase));
}

/** Whether a workflow has failed, and undoes its steps or is about to. */
export function isRollingBack(run) {
  const hasFailed = run.steps?.some(({ phase }) => phase === "Failed");
  return Boolean(isUnderWay(run) && run.hasCompensations && hasFailed);
}

export function phaseBadge(phase, label = phase) {
  const [iconName, tone] = LOOKS.get(phase) ?? ["inbox", "neutral"];
  return h("span.badge", { "data-tone": tone }, icon(iconName), label);
}

export function runBadge(run) {
  if (run.deleted) return phaseBadge(null, "Archived");
  const wait = waitOf(run);
  return wait ? phaseBadge("Pending", wait) : phaseBadge(run.phase);
}

/** What a run or a step waits for, where its phase would not tell. */
export function waitOf(run) {
  if (!isUnderWay(run)) return null;
  if (run.cancelRequested) return "Cancelling";
  if (run.needs) return NEEDS[run.needs.kind];
  if (run.queuePosition) return `Queued #${run.queuePosition}`;
  if (run.reason === "Retrying") return "Waiting to retry";
  return isRollingBack(run) ? "Rolling back" : null;
}
