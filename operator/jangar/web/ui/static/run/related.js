// A run's pull request, and the runs before and after it.

import { h } from "../dom/elements.js";
import { runLink } from "../links.js";
import { pullRequestLink, rounds, stateBadge, waitsFor } from "../pull-requests/parts.js";
import { runBadge } from "../runs/phase.js";
import { dollars } from "../text/figures.js";
import { facts, line, note } from "./sections.js";

const CAUSES = {
  opened: "Opened the pull request",
  request: "Asked for by a person",
  checks: "For failed checks",
  reviews: "For a review",
  conflicts: "For a conflict",
};

export function pullRequest(pull) {
  const { state, checks, usage } = pull;
  const pairs = [
    ["State", stateBadge(state)],
    ["Checks", checks && stateBadge(checks)],
    ["Rounds", rounds(pull)],
    ["Cost of all runs", usage?.costUsd != null && dollars(usage.costUsd)],
  ];
  return [
    h("p.lead", {}, pullRequestLink(pull)),
    facts(pairs.filter(([, value]) => value)),
    state === "Open" && h("p.faint", {}, waitsFor(pull)),
  ];
}

export function relatedRun(other, run, pull) {
  const name =
    other.uid === run.uid
      ? h("strong", { "aria-current": "true" }, other.name)
      : h("a", { href: runLink(other) }, other.name);
  const cause = pull?.runs.find((each) => each.name === other.name)?.cause;
  return [line(name, runBadge(other)), note(CAUSES[cause])];
}
