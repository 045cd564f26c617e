// A report's groups as a table, which can be sorted by any figure.

import { fill, h } from "../dom/elements.js";
import { number } from "../text/figures.js";
import { cost, costPerMerge, heading, keyName, percent, timeToMerge, tokens } from "./words.js";

const FIRST_ROWS = 50;
/** The heading, the figure to sort by, and the cell's text. */
const COLUMNS = [
  ["Cost", "costUsd", (row) => cost(row)],
  ["Runs", "runs", (row) => number(row.runs)],
  ["Success", "successRate", (row) => percent(row.successRate)],
  ["Tokens in", "inputTokens", (row) => tokens(row.inputTokens)],
  ["Tokens out", "outputTokens", (row) => tokens(row.outputTokens)],
  ["Pull requests", "pullRequests", (row) => number(row.pullRequests)],
  ["Merged", "merged", (row) => number(row.merged)],
  ["Merge rate", "mergeRate", (row) => percent(row.mergeRate)],
  ["Time to merge", "medianSecondsToMerge", timeToMerge],
  ["Cost per merge", "costPerMergedUsd", costPerMerge],
];

export function groupTable({ by, groups, total }) {
  const body = h("tbody");
  const highest = Math.max(...groups.map((group) => group.costUsd ?? 0));
  let [sortedBy, direction, limit] = ["costUsd", -1, FIRST_ROWS];
  const headings = COLUMNS.map(([label, figure]) =>
    h("th", { scope: "col" }, h("button", { onclick: () => sort(figure) }, label)),
  );
  const more = h("button", { onclick: showAll }, `Show all ${number(groups.length)}`);

  function sort(figure) {
    [sortedBy, direction] = [figure, figure === sortedBy ? -direction : -1];
    draw();
  }

  function showAll() {
    limit = groups.length;
    draw();
    region.focus({ preventScroll: true });
  }

  function draw() {
    // What is not known comes last in either direction.
    const rank = (group) => (group[sortedBy] == null ? Infinity : direction * group[sortedBy]);
    const sorted = groups.toSorted((one, other) => rank(one) - rank(other) || 0);
    fill(body, sorted.slice(0, limit).map(row));
    const order = direction < 0 ? "descending" : "ascending";
    headings.forEach((cell, at) => (cell.ariaSort = COLUMNS[at][1] === sortedBy ? order : null));
    more.hidden = groups.length <= limit;
  }

  function row(group) {
    const names = by.map((name) => {
      const value = group.key[name];
      const text = name === "repository" && value ? repository(value) : keyName(name, value);
      return h(value ? "th" : "th.faint", { scope: "row" }, text);
    });
    const figures = cells(group);
    figures[0].classList.add("share");
    figures[0].style.setProperty("--share", (group.costUsd ?? 0) / (highest || 1));
    return h("tr", {}, names, figures);
  }

  const names = by.map((name) => h("th.name", { scope: "col" }, heading(name)));
  const sum = h("tr", {}, h("th", { scope: "row", colspan: by.length }, "Total"), cells(total));
  const table = h(
    "table",
    {},
    h("thead", {}, h("tr", {}, names, headings)),
    body,
    groups.length > 1 && h("tfoot", {}, sum),
  );
  const region = h("div.groups", { role: "region", "aria-label": "Groups", tabindex: 0 }, table);
  draw();
  return [region, h("div.below", {}, more)];
}

function cells(figures) {
  return COLUMNS.map(([label, figure, text]) =>
    h(figures[figure] == null ? "td.faint" : "td", { "data-label": label }, text(figures)),
  );
}

/** The host is faint, and a line breaks after a slash if it can. */
function repository(name) {
  const [host, ...path] = name.split(/(?<=\/)/);
  return [h("span.faint", {}, host), path.map((part) => h("span", {}, part))];
}
