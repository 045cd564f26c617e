// What the sections beside a run's conversation are made of.

import { h } from "../dom/elements.js";

export function facts(pairs) {
  return h(
    "dl",
    {},
    pairs.map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

export function listOf(render) {
  return (items) =>
    h(
      "ul",
      {},
      items.map((item) => h("li", {}, render(item))),
    );
}

export function line(left, right) {
  return h("div.line", {}, h("span", {}, left), h("span.faint", {}, right));
}

export function note(...parts) {
  const text = parts.filter(Boolean).join(": ");
  return text ? h("p.faint", {}, text) : null;
}
