// The keyboard. A page marks what `j` and `k` stop at with `data-stop`, and gives a control a key
// of its own with `data-key`.

import { openDialog } from "../dom/controls.js";
import { h } from "../dom/elements.js";
import { ATTENTION, CONVERSATIONS, GENERAL, HOME, NEW_RUN, SEARCH } from "../links.js";
import { go } from "./navigation.js";
import { switchTheme } from "./theme.js";

const KEYS = [
  ["j", "Next run, message or result", () => step(1)],
  ["k", "Previous one", () => step(-1)],
  ["Enter", "Open it, or fold and unfold a tool call"],
  ["/", "Filter or search here"],
  ["Home", "Start of the conversation"],
  ["End", "Its end, and follow it"],
  ["e", "Unfold all tool calls"],
  ["p", "Plain text in place of Markdown"],
  ["g r", "Go to the runs", () => go(HOME)],
  ["g a", "Go to what needs a person", () => go(ATTENTION)],
  ["g n", "Start a new run", () => go(NEW_RUN)],
  ["g c", "Go to the conversations", () => go(CONVERSATIONS)],
  ["g g", "Go to the general channel", () => go(GENERAL)],
  ["g s", "Go to search", () => go(SEARCH)],
  ["t", "Light or dark", switchTheme],
  ["?", "This list", showKeys],
];

export function listenForKeys(signal) {
  let prefix = "";
  const onKey = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]"))
      return;
    if (event.target.matches("input, select, textarea")) return leaveField(event);
    const keys = prefix + event.key;
    prefix = keys === "g" ? "g " : "";
    const action = KEYS.find(([each]) => each === keys)?.[2] ?? controlFor(keys);
    if (action) {
      event.preventDefault();
      action();
    }
  };
  addEventListener("keydown", onKey, { signal });
}

export function showKeys() {
  const rows = KEYS.map(([keys, meaning]) => [
    h(
      "dt",
      {},
      keys.split(" ").map((key) => h("kbd", {}, key)),
    ),
    h("dd", {}, meaning),
  ]);
  const close = h("button", { onclick: () => dialog.close() }, "Close");
  const dialog = openDialog("Keyboard shortcuts", h("dl.keys", {}, rows), h("footer", {}, close));
}

function leaveField(event) {
  if (event.key !== "Escape") return;
  event.preventDefault();
  document.querySelector("main").focus();
}

function controlFor(key) {
  const control = shown("[data-key]").find((each) => each.dataset.key === key);
  return control && (() => (control.matches("input") ? control.focus() : control.click()));
}

/** From the stop that has the focus if it is in view, else to the nearest one in view. */
function step(direction) {
  const stops = shown("[data-stop]");
  if (direction < 0) stops.reverse();
  const at = stops.findIndex((stop) => stop.contains(document.activeElement) && isInView(stop));
  const next = at < 0 ? (stops.find(isInView) ?? stops[0]) : stops[at + 1];
  (next?.querySelector("summary") ?? next)?.focus({ preventScroll: true });
  next?.scrollIntoView({ block: "nearest" });
}

function shown(selector) {
  return [...document.querySelectorAll(selector)].filter((each) => !each.closest("[inert]"));
}

function isInView(stop) {
  const view = stop.closest(".scroller, .reading, main").getBoundingClientRect();
  const { top, bottom } = stop.getBoundingClientRect();
  return bottom > view.top && top < view.bottom;
}
