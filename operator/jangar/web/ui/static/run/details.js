// The sections beside a run's conversation. One with nothing to say is left out.

import { apiUrl } from "../api/client.js";
import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";
import { ago, elapsed } from "../dom/times.js";
import { runLink, runPath } from "../links.js";
import { needsExplaining, phaseBadge } from "../runs/phase.js";
import { bytes, dollars, number } from "../text/figures.js";
import { outsideLink } from "../text/outside-link.js";

/** How each condition is styled while it is true, unless it reports success. */
const LOOKS = new Map([
  ["Blocked", ["clock", "waiting"]],
  ["Failed", ["failed", "bad"]],
  ["InProgress", ["clock", "busy"]],
  ["InvalidSpec", ["failed", "bad"]],
]);

/** As items of a KeyedList. */
export function detailSections(run) {
  const { checkResults, ...outputs } = run.outputs;
  const sections = [
    ["Question", isAsking(run) ? [run.question] : [], ([asked]) => question(asked)],
    ["Run", overview(run), facts],
    ["Unpushed work", run.checkpoint?.message ? [run.checkpoint] : [], ([kept]) => work(kept)],
    ["Checks", checkResults ? [checkResults] : [], ([text]) => h("pre.verbatim", {}, text)],
    ["Usage", usage(run), facts],
    ["Steps", run.steps, listOf(step)],
    ["Artifacts", run.artifacts, listOf((each) => artifact(each, run))],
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
    ["Resumes", run.resumes && earlierRun(run)],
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

function earlierRun({ namespace, resumes: name }) {
  return h("a", { href: runLink({ namespace, name }) }, name);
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
    ["Cost", costUsd, dollars],
    ["Input tokens", inputTokens, number],
    ["Of them cached", cachedInputTokens, number],
    ["Output tokens", outputTokens, number],
    ["Cost budget", run.budget?.maxCostUsd, dollars],
    ["Token budget", run.budget?.maxTokens, number],
  ]
    .filter(([, value]) => value != null)
    .map(([name, value, format]) => [name, format(value)]);
}

function facts(pairs) {
  return h(
    "dl",
    {},
    pairs.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

function listOf(render) {
  return (items) =>
    h(
      "ul",
      {},
      items.map((item) => h("li", {}, render(item))),
    );
}

function line(left, right) {
  return h("div.line", {}, h("span", {}, left), h("span.faint", {}, right));
}

function note(...parts) {
  const text = parts.filter(Boolean).join(": ");
  return text ? h("p.faint", {}, text) : null;
}

function step({ name, phase, attempt, iteration, reason, message, startedAt, finishedAt }) {
  const took = startedAt && h("span.faint", {}, " ", elapsed(startedAt, finishedAt));
  const rounds = [iteration > 1 && `Iteration ${iteration}`, attempt > 1 && `Attempt ${attempt}`];
  return [
    line([name, took], phaseBadge(phase ?? "Pending")),
    note(rounds.filter(Boolean).join(", ")),
    phase !== "Succeeded" && note(reason, message),
  ];
}

function artifact({ name, key, size, url, error }, run) {
  const href = apiUrl(`${runPath(run)}/artifacts/${encodeURIComponent(name)}`, { uid: run.uid });
  const label = key ? h("a", { href, download: true }, icon("download"), name) : name;
  return [
    line(label, size != null && bytes(size)),
    url && h("p.faint", {}, outsideLink(url, url) ?? url),
    error && h("p.problem", {}, error),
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
  const isInHeading = needsExplaining(run) && message === run.message;
  return [line(label, ago(lastTransitionTime)), note(reason, !isInHeading && message)];
}
