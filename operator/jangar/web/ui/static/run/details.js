// The sections beside a run's conversation. One with nothing to say is left out.

import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";
import { ago, countdown, elapsed } from "../dom/times.js";
import { runLink } from "../links.js";
import { needsExplaining, phaseBadge, waitOf } from "../runs/phase.js";
import { bytes, dollarsBeside, exactDollars, number } from "../text/figures.js";
import { outsideLink } from "../text/outside-link.js";
import { pullRequest, relatedRun } from "./related.js";
import { facts, line, listOf, note } from "./sections.js";

/** How each condition is styled while it is true, unless it reports success. */
const LOOKS = new Map([
  ["Blocked", ["clock", "waiting"]],
  ["Failed", ["failed", "bad"]],
  ["InProgress", ["clock", "busy"]],
  ["InvalidSpec", ["failed", "bad"]],
]);

/** As items of a KeyedList. */
export function detailSections(run, { related, artifacts }) {
  const { checkResults, ...outputs } = run.outputs;
  const { runs, pullRequest: pull } = related;
  const sections = [
    ["Question", isAsking(run) ? [run.question] : [], ([asked]) => question(asked)],
    ["Pull request", pull ? [pull] : [], ([each]) => pullRequest(each)],
    ["Run", overview(run), facts],
    ["Approval", run.policy?.approver ? [run.policy] : [], ([given]) => approval(given, run)],
    ["Related runs", runs.length > 1 ? runs : [], listOf((each) => relatedRun(each, run, pull))],
    ["Unpushed work", run.checkpoint?.message ? [run.checkpoint] : [], ([kept]) => work(kept)],
    ["Checks", checkResults ? [checkResults] : [], ([text]) => h("pre.verbatim", {}, text)],
    ["Usage", usage(run), facts],
    ["Steps", run.steps, listOf(step)],
    ["Artifacts", artifacts.items, listOf(artifacts.render)],
    ["Outputs", Object.entries(outputs), listOf(output)],
    ["Conditions", run.conditions, listOf((each) => condition(each, run))],
  ];
  return sections
    .filter(([, items]) => items.length)
    .map(([title, items, render]) => ({
      key: title,
      version: render === facts ? run : JSON.stringify(items),
      render: () => h("section", { "aria-label": title }, h("h2", {}, title), render(items)),
    }));
}

function isAsking({ question, finishedAt }) {
  return question && !question.answeredAt && !finishedAt;
}

function question({ text, askedAt }) {
  const how = ". A message to the agent answers it.";
  return [h("pre.verbatim", {}, text), h("p.faint", {}, "Asked ", ago(askedAt), how)];
}

function overview(run) {
  const start = run.startedAt ?? (run.deleted && !run.phase && run.createdAt);
  return [
    ["Issue", run.issue && issue(run.issue)],
    ["Agent", run.agent],
    ["Repository", run.repository],
    ["Runtime", run.runtime],
    ["Workflow id", run.target?.workflowId],
    ["Task queue", run.target?.taskQueue],
    ["Endpoint", run.target?.endpoint],
    ["Plug-in", run.target?.adapter],
    ["Attempt", run.attempt],
    ["Resumes", run.resumes && earlierRun(run, run.resumes)],
    ["Retry of", run.retries && earlierRun(run, run.retries)],
    ["Requested by", run.requestedBy],
    ["Session", run.session?.id],
    ["Priority", run.priority],
    ["Created", ago(run.createdAt)],
    ["Restored", run.restoredAt && ago(run.restoredAt)],
    ["Duration", start && elapsed(start, run.finishedAt)],
    ["Messages dropped", run.messages?.dropped && number(run.messages.dropped)],
  ].filter(([, value]) => value);
}

function issue({ externalId, url }) {
  const name = externalId ?? url;
  return (url && outsideLink(url, name)) ?? name;
}

function earlierRun({ namespace }, name) {
  return h("a", { href: runLink({ namespace, name }) }, name);
}

function approval({ approver, comment }, { reason }) {
  const verb = reason === "ApprovalDenied" ? "Denied" : "Approved";
  return [h("p", {}, `${verb} by `, h("strong", {}, approver)), note(comment)];
}

function work({ message, error, takenAt, size }) {
  return [
    h(error ? "p.problem" : "p", {}, message),
    takenAt && h("p.faint", {}, "Checkpoint of ", bytes(size ?? 0), ", ", ago(takenAt)),
  ];
}

function usage(run) {
  const { costUsd, inputTokens, cachedInputTokens, outputTokens } = run.usage ?? {};
  return [
    ["Cost", costUsd, (cost) => dollarsBeside(cost, run.budget?.maxCostUsd)],
    ["Input tokens", inputTokens, number],
    ["Of them cached", cachedInputTokens, number],
    ["Output tokens", outputTokens, number],
    ["Cost budget", run.budget?.maxCostUsd, exactDollars],
    ["Token budget", run.budget?.maxTokens, number],
  ]
    .filter(([, value]) => value != null)
    .map(([name, value, format]) => [name, format(value)]);
}

function step(state) {
  const { name, phase, attempt, iteration, reason, message, startedAt, finishedAt } = state;
  const wait = waitOf(state);
  const badge = wait ? phaseBadge("Pending", wait) : phaseBadge(phase ?? "Pending");
  const took = startedAt && h("span.faint", {}, " ", elapsed(startedAt, finishedAt));
  const rounds = [iteration > 1 && `Iteration ${iteration}`, attempt > 1 && `Attempt ${attempt}`];
  return [
    line([name, took], badge),
    note(rounds.filter(Boolean).join(", ")),
    state.retryAt && h("p.faint", {}, "It starts ", countdown(state.retryAt)),
    phase !== "Succeeded" && note(reason, message),
  ];
}

function output([name, value]) {
  const link = /^\S+$/.test(value) && outsideLink(value, value);
  return [h("p.faint", {}, name), h("pre.verbatim", {}, link || value)];
}

function condition({ type, status, reason, message, lastTransitionTime }, run) {
  const holds = status === "True";
  const [iconName, tone] = holds ? (LOOKS.get(type) ?? ["done", "good"]) : ["stopped", "neutral"];
  const label = [
    h("span", { "data-tone": tone }, icon(iconName)),
    holds ? type : `${type}: ${status}`,
  ];
  const isInHeading = (needsExplaining(run) || waitOf(run)) && message === run.message;
  return [line(label, ago(lastTransitionTime)), note(reason, !isInHeading && message)];
}
