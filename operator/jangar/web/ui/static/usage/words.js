// A report's figures and groups, in words.

import { dollars, duration } from "../text/figures.js";

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const LABEL = "label:";

export const NOTHING = "–";
export const GROUPINGS = {
  repository: "Repository",
  namespace: "Namespace",
  agent: "Agent",
  model: "Model",
};

export const labelKey = (by) => (by?.startsWith(LABEL) ? by.slice(LABEL.length) : null);
export const labelGrouping = (key) => LABEL + key;
export const heading = (by) => labelKey(by) ?? GROUPINGS[by];
export const tokens = (value) => (value == null ? "unknown" : COMPACT.format(value));

export function keyName(by, value) {
  if (value != null) return value || "(empty)";
  return { model: "Unknown model", repository: "No repository" }[by] ?? `No ${labelKey(by)} label`;
}

/** A sum that lacks some costs has a plus sign. */
export function cost(figures, amount = figures.costUsd) {
  return amount == null ? "unknown" : dollars(amount) + (figures.runsWithUnknownCost ? "+" : "");
}

export function costPerMerge(figures) {
  return figures.merged ? cost(figures, figures.costPerMergedUsd) : NOTHING;
}

/** Rounding never hides the one run that failed, or the one that succeeded. */
export function percent(rate) {
  if (rate == null) return NOTHING;
  const shown = rate > 0 && rate < 1 ? Math.min(Math.max(rate, 0.01), 0.99) : rate;
  return `${Math.round(100 * shown)}%`;
}

export function timeToMerge({ medianSecondsToMerge: seconds }) {
  return seconds == null ? NOTHING : duration(seconds * 1_000);
}
