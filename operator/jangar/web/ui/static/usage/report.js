// A report's headline figures and its charts.

import { h } from "../dom/elements.js";
import { count, number } from "../text/figures.js";
import { barChart } from "./chart.js";
import { spell } from "./periods.js";
import { cost, costPerMerge, percent, timeToMerge, tokens } from "./words.js";

const COST_TICK = new Intl.NumberFormat("en", {
  style: "currency",
  currency: "USD",
  notation: "compact",
  maximumSignificantDigits: 3,
});

export function headlines(total) {
  const { runs, runsWithUnknownCost: lacking, pullRequests, merged } = total;
  const { inputTokens: read, outputTokens: written } = total;
  const used = read == null ? written : read + written;
  const split = `${tokens(read)} in, ${tokens(written)} out`;
  const coverage = lacking ? `Not known for ${count(lacking, "run")}` : "Known for every run";
  const figures = [
    ["Cost", cost(total), coverage],
    ["Runs", number(runs), runs ? `${percent(total.successRate)} succeeded` : "None ended"],
    ["Tokens", tokens(used), used == null ? "No agent reported any" : split],
    ["Merge rate", percent(total.mergeRate), `${number(merged)} of ${number(pullRequests)} merged`],
    ["Time to merge", timeToMerge(total), "The median"],
    ["Cost per merge", costPerMerge(total), "All runs' cost included"],
  ];
  const cards = figures.map(([name, value, note]) =>
    h("div", {}, h("dt", {}, name), h("dd.value", {}, value), h("dd.faint", {}, note)),
  );
  return h("section", { "aria-label": "Totals" }, h("dl.headlines", {}, cards));
}

export function charts({ series: rows }, interval) {
  if (!rows.length) return null;
  const name = ({ start }) =>
    interval === "month"
      ? spell(start, { month: "short", year: "numeric" })
      : (interval === "week" ? "Week of " : "") + spell(start, { month: "short", day: "numeric" });
  const counts = { format: number, isWhole: true };
  const spending = barChart({
    title: `Cost by ${interval}`,
    rows,
    name,
    layers: [{ tone: "busy", value: (row) => row.costUsd ?? 0 }],
    tick: { format: (value) => COST_TICK.format(value) },
    isPartial: (row) => row.runsWithUnknownCost > 0,
    partialName: "Some costs are not known",
    describe: (row) =>
      `${cost(row)} for ${count(row.runs, "run")}` +
      (row.runsWithUnknownCost ? `, not known for ${number(row.runsWithUnknownCost)}` : ""),
  });
  const outcomes = (what, tones) => {
    const title = `${what} by ${interval}`;
    const layers = Object.entries(tones).map(([name, tone]) => ({
      name,
      tone,
      value: (row) => row[name.toLowerCase()],
    }));
    const describe = (row) =>
      layers.map(({ name, value }) => `${number(value(row))} ${name.toLowerCase()}`).join(", ");
    return barChart({ title, rows, name, layers, tick: counts, describe });
  };
  return h(
    "div.charts",
    {},
    spending,
    outcomes("Runs", { Succeeded: "good", Cancelled: "neutral", Failed: "bad" }),
    outcomes("Pull requests", { Merged: "good", Closed: "neutral", Open: "busy" }),
  );
}
