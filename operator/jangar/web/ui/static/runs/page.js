// The live list of runs.

import { follow } from "../api/stream.js";
import { fill, h } from "../dom/elements.js";
import { oncePerFrame } from "../dom/frames.js";
import { icon } from "../dom/icons.js";
import { Banner, empty, failure, loading } from "../dom/notices.js";
import { NEW_RUN, withQuery } from "../links.js";
import { Place } from "../shell/place.js";
import { count, dollars, number } from "../text/figures.js";
import { Filters } from "./filters.js";
import { keyOf, RunTable } from "./table.js";

/** The most that the API gives. */
const MAX_RUNS = 10_000;
const ROWS_AT_A_TIME = 100;

export function runsPage({ session, query, signal, setTitle }) {
  setTitle("Runs");
  const [banner, table] = [new Banner(), new RunTable()];
  const [totals, below] = [h("p.faint"), h("div.below")];
  const [place, start] = [new Place(signal), h("a.button.primary", {}, icon("plus"), "New run")];
  const filters = new Filters(query, session, (changes) => {
    place.setExtent((rows = ROWS_AT_A_TIME));
    linkToNewRun();
    if ("namespace" in changes) watch();
    else redraw();
  });
  /** By namespace and uid, oldest first; null until the snapshot has come. */
  let runs = null;
  let [leftOut, rows] = [0, place.extent ?? ROWS_AT_A_TIME];
  let watching = new AbortController();

  function watch() {
    watching.abort();
    watching = new AbortController();
    showInstead(loading());
    follow(
      "/runs/events",
      { namespace: filters.chosen.namespace, limit: MAX_RUNS },
      {
        signal: AbortSignal.any([signal, watching.signal]),
        onConnected: banner.showConnection,
        onEvents: (events) => events.forEach(take),
      },
    ).catch((error) => showInstead(failure(error)));
  }

  function take({ type, data }) {
    if (type === "snapshot") {
      runs = new Map(data.runs.toReversed().map((run) => [keyOf(run), run]));
      leftOut = data.total - runs.size;
    } else if (type === "run") runs.set(keyOf(data), data);
    else if (type === "deleted") runs.delete(keyOf(data));
    redraw();
  }

  function showInstead(notice) {
    runs = null;
    table.show([]);
    fill(totals);
    fill(below, notice);
  }

  function showMore() {
    const first = rows;
    place.setExtent((rows += ROWS_AT_A_TIME));
    draw();
    table.focusRow(first);
  }

  function linkToNewRun() {
    const { namespace, agent } = filters.chosen;
    start.setAttribute("href", withQuery(NEW_RUN, { namespace, agent }));
  }

  const more = h("button", { onclick: showMore }, "Show more");
  const nothingMatches = empty(
    "search",
    "No run matches",
    h("button", { onclick: filters.clear }, "Clear the filters"),
  );
  const nothingYet = noRuns(session);

  const redraw = oncePerFrame(draw);

  function draw() {
    if (!runs) return;
    const sorted = [...runs.values()].reverse().sort(newestFirst);
    // The API sends no more events about a run that newer ones have pushed out.
    for (const run of sorted.splice(MAX_RUNS)) {
      runs.delete(keyOf(run));
      leftOut += 1;
    }
    const passing = filters.apply(sorted);
    table.show(passing.slice(0, rows));
    fill(totals, summary(passing, leftOut));
    const notice = runs.size ? nothingMatches : nothingYet;
    const last = passing.length ? (passing.length > rows ? more : null) : notice;
    if (below.firstChild !== last) fill(below, last);
    place.restore();
  }

  watch();
  linkToNewRun();
  const heading = h("header", {}, h("h1", {}, "Runs"), totals, start);
  return h("div.page", {}, heading, filters.element, banner.element, table.element, below);
}

function newestFirst(a, b) {
  return Date.parse(b.createdAt) - Date.parse(a.createdAt) || b.queueOrder - a.queueOrder;
}

function summary(runs, leftOut) {
  const cost = runs.reduce((sum, run) => sum + (run.usage?.costUsd ?? 0), 0);
  const older = leftOut && `${number(leftOut)} older ones are left out: choose a namespace`;
  return [count(runs.length, "run"), cost && dollars(cost), older].filter(Boolean).join(" · ");
}

function noRuns({ user, allNamespaces, namespaces }) {
  if (allNamespaces || namespaces.length) {
    const advice = h("p", {}, "Start one with New run or in a terminal, and it appears here.");
    return empty("inbox", "No runs yet", advice, h("code", {}, 'jangar run AGENT "the task"'));
  }
  const advice = `There are none in a namespace where "${user}" has the right to get agentruns.`;
  return empty("lock", "No runs that you may read", h("p", {}, advice));
}
