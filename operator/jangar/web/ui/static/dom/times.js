// Times that stay true while the page is open.

import { age, duration } from "../text/figures.js";
import { h } from "./elements.js";

const FULL = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "full" });
const TICKING = {
  age,
  duration,
  countdown: (since) => (since < 0 ? `in ${duration(999 - since)}` : "now"),
};

export const fullTime = (time) => FULL.format(new Date(time));
export const clockTime = (time) => CLOCK.format(new Date(time));
export const day = (time) => DAY.format(new Date(time));

export function ago(time) {
  return ticking("age", time);
}

export function countdown(time) {
  return ticking("countdown", time);
}

/** How long it took, or has taken so far. */
export function elapsed(start, end) {
  return end ? duration(Date.parse(end) - Date.parse(start)) : ticking("duration", start);
}

export function keepTimesCurrent() {
  setInterval(() => document.querySelectorAll("time[data-ticks]").forEach(tick), 1_000);
}

function ticking(style, time) {
  return tick(h("time", { datetime: time, title: fullTime(time), "data-ticks": style }));
}

function tick(element) {
  const text = TICKING[element.dataset.ticks](Date.now() - Date.parse(element.dateTime));
  if (element.textContent !== text) element.textContent = text;
  return element;
}
