// One list of all that waits for a person.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { ago } from "../dom/times.js";
import { runLink } from "../links.js";
import { pullRequestLink, waitsFor } from "../pull-requests/parts.js";
import { phaseBadge, runBadge } from "../runs/phase.js";
import { number } from "../text/figures.js";

export function attentionPage({ query: { namespace }, signal, setTitle }) {
  setTitle("Needs a person");
  const source = { path: "/attention", parameters: { namespace }, everyMs: 3000, signal };
  const body = polled(source, (waiting) => (waiting.total ? table(waiting) : nothing()));
  const about = h("p.faint", {}, "Approvals, questions, and pull requests that have stopped");
  return h("div.page", {}, h("header", {}, h("h1", {}, "Needs a person"), about), body);
}

function table({ runs, pullRequests, total }) {
  const head = h(
    "tr",
    {},
    h("th", {}, "Run or pull request"),
    h("th.state", {}, "Status"),
    h("th.label.minor", {}, "Namespace"),
    h("th.figure.minor", {}, "Since"),
  );
  const rows = [...runs.map(runRow), ...pullRequests.map(pullRequestRow)];
  const shown = `The oldest ${number(rows.length)} of ${number(total)} are shown.`;
  return [
    h("table.list", { "aria-label": "Waiting" }, h("thead", {}, head), h("tbody", {}, rows)),
    total > rows.length && h("p.below.faint", {}, shown),
  ];
}

function runRow(run) {
  const link = h("a", { href: runLink(run), "data-stop": true }, run.name);
  const what = [link, h("div.faint", {}, run.summary), h("p", {}, run.needs.text)];
  return row(what, runBadge(run), run.namespace, run.needs.since);
}

function pullRequestRow(pull) {
  const { namespace, runs, reason } = pull;
  const [link, name] = [pullRequestLink(pull), runs.at(-1)?.name];
  link.toggleAttribute?.("data-stop", true);
  const last = name && ["Last run: ", h("a", { href: runLink({ namespace, name }) }, name)];
  const what = [link, h("div.faint", {}, last), h("p", {}, waitsFor(pull))];
  const state = [phaseBadge("Failed", "Stopped"), h("div.faint", {}, reason)];
  return row(what, state, namespace, pull.changedAt ?? pull.createdAt);
}

function row(what, state, namespace, since) {
  return h(
    "tr",
    {},
    h("td", {}, what),
    h("td", {}, state),
    h("td.minor", {}, namespace),
    h("td.figure.minor", {}, ago(since)),
  );
}

function nothing() {
  const advice = "Nothing that you may see waits for an approval, an answer or a decision.";
  return empty("done", "Nobody is needed", h("p", {}, advice));
}
