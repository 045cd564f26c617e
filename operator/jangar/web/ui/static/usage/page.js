// What agents cost, and what became of their pull requests. The address holds the whole choice.

import { apiUrl, get } from "../api/client.js";
import { fill, h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";
import { empty, failure, loading } from "../dom/notices.js";
import { remember } from "../shell/navigation.js";
import { count, number } from "../text/figures.js";
import { ReportForm } from "./controls.js";
import { boundsOf, daysOf, intervalFor, spell } from "./periods.js";
import { charts, headlines } from "./report.js";
import { groupTable } from "./table.js";
import { heading } from "./words.js";

export function usagePage({ session, query, signal, setTitle }) {
  setTitle("Usage");
  const { period, since, until, timeZone, namespace } = query;
  const first = { period, since, until, timeZone, namespace, by: query.by || "repository" };
  const form = new ReportForm(first, session, (chosen) => {
    remember(chosen);
    load(chosen);
  });
  const [about, body] = [h("p.faint", { role: "status" }), h("div.report", {}, loading())];
  let latest = new AbortController();

  async function load(chosen) {
    latest.abort();
    latest = new AbortController();
    const ended = AbortSignal.any([signal, latest.signal]);
    const { by, timeZone, namespace } = chosen;
    const parameters = { by, ...boundsOf(chosen), timeZone, namespace };
    const interval = intervalFor(parameters);
    body.ariaBusy = "true";
    try {
      const report = await get("/usage", { ...parameters, interval }, ended);
      const days = daysOf(report);
      form.showDays(...days);
      fill(about, `${days.map((day) => spell(day)).join(" to ")}, ${report.timeZone}`);
      fill(body, report.groups.length ? sections(report, interval, parameters) : nothing());
    } catch (error) {
      if (ended.aborted) return;
      const retry = () => load(chosen);
      fill(about);
      fill(body, failure(error, retry));
    }
    body.ariaBusy = "false";
  }

  load(first);
  return h("div.page.usage", {}, h("header", {}, h("h1", {}, "Usage"), about), form.element, body);
}

function sections(report, interval, parameters) {
  const title = `By ${report.by.map((by) => heading(by).toLowerCase()).join(" and ")}`;
  const file = `jangar-usage-${daysOf(report).join("-to-")}.csv`;
  const link = { href: apiUrl("/usage.csv", parameters), download: file };
  const download = h("a.download", link, icon("download"), "Download CSV");
  return [
    headlines(report.total),
    charts(report, interval),
    h("header", {}, h("h2", {}, title), download),
    groupTable(report),
    h("p.faint.notes", {}, notes(report.total)),
  ];
}

function notes({ runs, runsWithUnknownCost: lacking }) {
  return [
    "A run counts when it ends, also if it was deleted since. ",
    "A pull request counts when it is opened, with the state that it has now.",
    lacking > 0 &&
      ` The cost of ${number(lacking)} of ${count(runs, "run")} is not known, or only in part: ` +
        "a sum with + lacks some.",
  ];
}

function nothing() {
  const advice = "No run that you may see ended in it, and no pull request was opened.";
  return empty("inbox", "Nothing in this period", h("p", {}, advice));
}
