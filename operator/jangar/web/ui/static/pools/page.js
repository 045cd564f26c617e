// The pools, each with its workers and their load.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { phaseBadge } from "../runs/phase.js";

export function poolsPage({ query: { namespace }, signal, setTitle }) {
  setTitle("Pools");
  const source = { path: "/pools", parameters: { namespace }, everyMs: 3000, signal };
  const body = polled(source, ({ pools }) => (pools.length ? table(pools) : noPools()));
  const about = h("p.faint", {}, "Warm workers, and what they are running");
  return h("div.page", {}, h("header", {}, h("h1", {}, "Pools"), about), body);
}

function table(pools) {
  const head = h(
    "tr",
    {},
    h("th", {}, "Pool or worker"),
    h("th.state", {}, "Status"),
    h("th.label.minor", {}, "Capabilities"),
    h("th.figure", {}, "Load"),
  );
  const groups = pools.map((pool) => h("tbody", {}, poolRow(pool), pool.workers.map(workerRow)));
  return h("table.list", { "aria-label": "Pools" }, h("thead", {}, head), groups);
}

function poolRow({ name, namespace, agent, ready, message, workers }) {
  const about = message || `Agent ${agent}, in ${namespace}`;
  return h(
    "tr",
    {},
    h("td", {}, h("strong", {}, name), h("div.faint", { title: about }, about)),
    h("td", {}, ready ? phaseBadge("Succeeded", "Ready") : phaseBadge("Pending", "Not ready")),
    h("td.minor"),
    h("td.figure", {}, load(workers)),
  );
}

function workerRow(worker) {
  return h(
    "tr",
    {},
    h("td", {}, worker.name, h("div.faint", {}, worker.attempts.join(", "))),
    h("td", {}, workerBadge(worker)),
    h("td.minor", {}, worker.capabilities.join(", ")),
    h("td.figure", {}, load([worker])),
  );
}

function workerBadge({ draining, attempts }) {
  if (draining) return phaseBadge("Cancelled", "Draining");
  return attempts.length ? phaseBadge("Running", "Busy") : phaseBadge(null, "Idle");
}

function load(workers) {
  const sum = (count) => workers.reduce((total, worker) => total + count(worker), 0);
  return `${sum(({ attempts }) => attempts.length)} of ${sum(({ maxParallel }) => maxParallel)}`;
}

function noPools() {
  const advice = "An AgentPool keeps workers up, so that a run waits for no pod.";
  return empty("inbox", "No pools that you may see", h("p", {}, advice));
}
