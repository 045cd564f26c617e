// How a pull request looks, wherever it is shown.

import { h } from "../dom/elements.js";
import { phaseBadge } from "../runs/phase.js";
import { outsideLink } from "../text/outside-link.js";

/** The phase whose badge each state, and each state of the checks, is drawn with. */
const PHASES = {
  Merged: "Succeeded",
  Closed: "Cancelled",
  Pending: "Pending",
  Passed: "Succeeded",
  Failed: "Failed",
};

export function stateBadge(state) {
  return phaseBadge(PHASES[state] ?? state, state);
}

export function pullRequestLink({ url, number, title }) {
  const label = `#${number} ${title}`;
  return outsideLink(url, label) ?? label;
}

/** The message is also posted on the forge, so it has code in backticks. */
export function waitsFor({ message }) {
  return (message ?? "")
    .split(/`([^`]+)`/)
    .map((part, at) => (at % 2 ? h("code", {}, part) : part));
}

export function rounds({ rounds, maxRounds }) {
  return rounds <= maxRounds && maxRounds ? `${rounds} of ${maxRounds}` : String(rounds);
}
