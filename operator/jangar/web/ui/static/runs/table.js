// Runs as the rows of a table.

import { h } from "../dom/elements.js";
import { KeyedList } from "../dom/keyed.js";
import { ago, elapsed } from "../dom/times.js";
import { runLink } from "../links.js";
import { dollars } from "../text/figures.js";
import { needsExplaining, runBadge, waitOf } from "./phase.js";

const NOTHING = "–";

/** A run that is restored into a second namespace has the same uid in both. */
export function keyOf({ namespace, uid }) {
  return `${namespace}/${uid}`;
}

export class RunTable {
  #body = h("tbody");
  #rows = new KeyedList(this.#body);
  element = h(
    "table.list",
    { "aria-label": "Runs", hidden: true },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        h("th", {}, "Run"),
        h("th.state", {}, "Status"),
        h("th.label.minor", {}, "Agent"),
        h("th.label.minor", {}, "Namespace"),
        h("th.figure.minor", {}, "Created"),
        h("th.figure.minor", {}, "Duration"),
        h("th.figure.minor", {}, "Cost"),
      ),
    ),
    this.#body,
  );

  focusRow(number) {
    this.#body.children[number]?.querySelector("a").focus();
  }

  show(runs) {
    this.element.hidden = runs.length === 0;
    this.#rows.update(
      runs.map((run) => ({ key: keyOf(run), version: run, render: () => row(run) })),
    );
  }
}

function row(run) {
  const cost = run.usage?.costUsd;
  return h(
    "tr",
    {},
    h(
      "td",
      {},
      h("a", { href: runLink(run), "data-stop": true }, run.name),
      h("div.faint", { title: run.summary }, run.summary),
    ),
    h("td", {}, runBadge(run), h("div.faint", {}, remark(run))),
    h("td.minor", {}, run.agent),
    h("td.minor", {}, run.namespace),
    h("td.figure.minor", {}, ago(run.createdAt)),
    h("td.figure.minor", {}, run.startedAt ? elapsed(run.startedAt, run.finishedAt) : NOTHING),
    h("td.figure.minor", {}, cost == null ? NOTHING : dollars(cost)),
  );
}

function remark(run) {
  const { reason, attempt } = run;
  const needsReason = needsExplaining(run) && !waitOf(run);
  return [needsReason && reason, attempt > 1 && `attempt ${attempt}`].filter(Boolean).join(", ");
}
