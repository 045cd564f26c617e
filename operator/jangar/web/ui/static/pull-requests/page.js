// The pull requests that runs have opened, each with what it waits for and its runs.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { runLink } from "../links.js";
import { dollars } from "../text/figures.js";
import { pullRequestLink, rounds, stateBadge, waitsFor } from "./parts.js";

export function pullRequestsPage({ query: { namespace }, signal, setTitle }) {
  setTitle("Pull requests");
  const source = { path: "/pull-requests", parameters: { namespace }, everyMs: 5000, signal };
  const body = polled(source, (list) => (list.total ? table(list) : none()));
  const about = h("p.faint", {}, "What runs have opened, and how far each has come");
  return h("div.page", {}, h("header", {}, h("h1", {}, "Pull requests"), about), body);
}

function table({ pullRequests, total }) {
  const head = h(
    "tr",
    {},
    h("th", {}, "Pull request"),
    h("th.state", {}, "State"),
    h("th.state.minor", {}, "Checks"),
    h("th.figure.minor", {}, "Rounds"),
    h("th.figure.minor", {}, "Cost"),
  );
  const rows = h("tbody", {}, pullRequests.map(row));
  const shown = `The newest ${pullRequests.length} of ${total} are shown.`;
  return [
    h("table.list", { "aria-label": "Pull requests" }, h("thead", {}, head), rows),
    total > pullRequests.length && h("p.faint", {}, shown),
  ];
}

function row(pull) {
  const { namespace, state, checks, usage, runs } = pull;
  const links = runs.map(({ name, cause }) => [
    " · ",
    h("a", { href: runLink({ namespace, name }), title: name }, cause),
  ]);
  return h(
    "tr",
    {},
    h(
      "td",
      {},
      h("strong", {}, pullRequestLink(pull)),
      h("p", {}, waitsFor(pull)),
      h("p.faint", {}, namespace, links),
    ),
    h("td", {}, stateBadge(state)),
    h("td.minor", {}, checks && stateBadge(checks)),
    h("td.figure.minor", {}, rounds(pull)),
    h("td.figure.minor", {}, usage?.costUsd != null && dollars(usage.costUsd)),
  );
}

function none() {
  const advice = "A run with spec.git opens one when its agent has changed something.";
  return empty("inbox", "No pull requests that you may see", h("p", {}, advice));
}
