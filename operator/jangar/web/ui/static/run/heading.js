// The top of a run's page: what it is, how it stands, and why.

import { h } from "../dom/elements.js";
import { countdown } from "../dom/times.js";
import { HOME, withQuery } from "../links.js";
import { isRollingBack, needsExplaining, runBadge } from "../runs/phase.js";

export function runHeading(run, actions) {
  const { namespace } = run;
  const title = h(
    "div.title",
    {},
    h("a.faint", { href: withQuery(HOME, { namespace }) }, namespace),
    h("span.faint", { "aria-hidden": "true" }, "/"),
    h("h1", {}, run.name),
    runBadge(run),
    run.attempt > 1 && h("span.tag", {}, `Attempt ${run.attempt}`),
    h("div.actions", {}, actions),
  );
  return h(
    "header.run-heading",
    {},
    title,
    run.summary && h("p.faint", {}, run.summary),
    cause(run),
  );
}

function cause(run) {
  const { deleted, phase, reason, message, steps } = run;
  if (deleted) {
    return callout("neutral", null, "The AgentRun was deleted, or this is an outside workflow.");
  }
  if (isRollingBack(run)) {
    const failed = steps.find((step) => step.phase === "Failed");
    return callout("bad", "Rolling back", `Step "${failed.name}" failed: ${failed.message}`);
  }
  if (reason === "Retrying") {
    const { attempt, retryAt } = steps.find((step) => step.reason === reason) ?? run;
    const due = retryAt ? countdown(retryAt) : "now";
    return callout("waiting", [`Attempt ${attempt} starts `, due, "."], message);
  }
  if (phase === "Cancelled" && run.hasCompensations) return callout("waiting", reason, message);
  if (!needsExplaining(run) || !(reason || message)) return null;
  return callout(phase === "Failed" ? "bad" : "waiting", reason, message);
}

/** The lines after the first are the agent's last, so the end of those is what is in view. */
function callout(tone, title, message) {
  const [first, ...rest] = (message ?? "").trimEnd().split("\n");
  return h(
    "div.callout",
    { "data-tone": tone },
    h("p", {}, title && [h("strong", {}, title), " "], first),
    rest.length > 0 && h("div.tail", { tabindex: 0 }, h("pre", {}, rest.join("\n"))),
  );
}
