// The periods that the page offers. A day is a text such as "2026-03-15", in the chosen time zone.

const DAY_MS = 86_400_000;
const IS_DAY = /^\d{4}-\d\d-\d\d$/;

export const DEFAULT_PERIOD = "30-days";

/** Each has a label, and makes the API's `since` and `until` from today's date. */
export const PERIODS = {
  "7-days": ["Last 7 days", (today) => [addDays(today, -6)]],
  "30-days": ["Last 30 days", (today) => [addDays(today, -29)]],
  "90-days": ["Last 90 days", (today) => [addDays(today, -89)]],
  "this-month": ["This month", (today) => [monthStart(today, 0)]],
  "last-month": ["Last month", (today) => [monthStart(today, -1), monthStart(today, 0)]],
  "12-months": ["Last 12 months", (today) => [monthStart(today, -11)]],
};

/** The `since` and `until` that a page's address stands for. */
export function boundsOf({ period, since, until, timeZone }) {
  if (since || until) return { since, until };
  const [, bounds] = PERIODS[Object.hasOwn(PERIODS, period) ? period : DEFAULT_PERIOD];
  const [first, end] = bounds(todayIn(timeZone));
  return { since: first, until: end };
}

/** The interval that gives a chart a readable number of bars. */
export function intervalFor({ since = "30d", until }) {
  const age = /^(\d+)([mhdw])$/.exec(since);
  const end = Date.parse(until) || Date.now();
  const days = age
    ? age[1] * { m: 1 / 1_440, h: 1 / 24, d: 1, w: 7 }[age[2]]
    : (end - Date.parse(since)) / DAY_MS;
  if (days > 40 * 365) return undefined;
  return days > 250 ? "month" : days > 62 ? "week" : "day";
}

export const isDay = (text) => IS_DAY.test(text) && !Number.isNaN(Date.parse(text));

export function addDays(day, days) {
  return dayOf(Date.parse(day) + days * DAY_MS);
}

/** The first and the last day of a report, whose times have the offset of its zone. */
export function daysOf({ since, until }) {
  const day = until.slice(0, 10);
  return [since.slice(0, 10), until.slice(11, 19) === "00:00:00" ? addDays(day, -1) : day];
}

export function spell(day, options = { dateStyle: "medium" }) {
  return new Date(day.slice(0, 10)).toLocaleDateString("en", { ...options, timeZone: "UTC" });
}

function monthStart(day, months) {
  const [year, month] = day.split("-").map(Number);
  return dayOf(Date.UTC(year, month - 1 + months));
}

function dayOf(milliseconds) {
  return new Date(milliseconds).toISOString().slice(0, 10);
}

function todayIn(timeZone = "UTC") {
  try {
    const digits = { year: "numeric", month: "2-digit", day: "2-digit", timeZone };
    const parts = new Intl.DateTimeFormat("en", digits).formatToParts();
    const part = (type) => parts.find((each) => each.type === type).value;
    return `${part("year")}-${part("month")}-${part("day")}`;
  } catch {
    return dayOf(Date.now()); // The API then says that it does not know the zone.
  }
}
