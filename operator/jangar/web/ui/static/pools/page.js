// The pools, each with its workers and their load.

import { polled } from "../api/polling.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { elapsed } from "../dom/times.js";
import { runLink } from "../links.js";
import { phaseBadge } from "../runs/phase.js";
import { count } from "../text/figures.js";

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
    h("th.figure.minor", {}, "Last heard"),
    h("th.figure", {}, "Load"),
  );
  const groups = pools.map((pool) => {
    const workers = pool.workers.map((worker) => workerRow(worker, pool));
    return h("tbody", {}, poolRow(pool), workers);
  });
  return h("table.list", { "aria-label": "Pools" }, h("thead", {}, head), groups);
}

function poolRow(pool) {
  const { name, namespace, agent, ready, message, readyWorkers, replicas } = pool;
  const badge = ready ? phaseBadge("Succeeded", "Ready") : phaseBadge("Pending", "Not ready");
  const about = [h("p.faint", {}, `Agent ${agent}, in ${namespace}`), h("p", {}, message)];
  return h(
    "tr.group",
    {},
    h("td", {}, h("strong", {}, name), about),
    h("td", {}, badge, h("div.faint", {}, `${readyWorkers} of ${count(replicas, "worker")}`)),
    h("td.minor", { colspan: 2 }),
    h("td.figure", {}, `${pool.activeRuns} of ${pool.capacity}`),
  );
}

function workerRow(worker, { runs, isCurrent }) {
  const { attempts, draining, silentSince, maxParallel } = worker;
  const links = attempts.map((attempt) => {
    const run = runs[attempt];
    return h("p", {}, run ? h("a", { href: runLink(run), title: attempt }, run.name) : attempt);
  });
  const heard = silentSince ? [elapsed(silentSince), " ago"] : isCurrent ? "just now" : "unknown";
  return h(
    "tr",
    {},
    h("td", {}, worker.name, links),
    h("td", {}, isCurrent ? workerBadge(worker) : phaseBadge(null, "Unknown")),
    h("td.minor", {}, worker.capabilities.join(", ")),
    h("td.figure.minor", {}, heard),
    h("td.figure", {}, `${attempts.length} of ${draining || silentSince ? 0 : maxParallel}`),
  );
}

function workerBadge({ draining, silentSince, attempts }) {
  if (silentSince) return phaseBadge("Failed", "Silent");
  if (draining) return phaseBadge("Cancelled", "Draining");
  return attempts.length ? phaseBadge("Running", "Busy") : phaseBadge(null, "Idle");
}

function noPools() {
  const advice = "An AgentPool keeps workers up, so that a run waits for no pod.";
  return empty("inbox", "No pools that you may see", h("p", {}, advice));
}
