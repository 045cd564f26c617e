// A chart of stacked bars, one for each interval. The pointer or the arrow keys choose a bar, whose
// figures are then shown and read out.

import { fill, h } from "../dom/elements.js";

const SVG = "http://www.w3.org/2000/svg";
/** The height, in percent, of a bar whose value is too small to be seen or is not known. */
const STUB = 1.5;

/**
 * `layers` is `[{name, tone, value(row)}]`, from the bottom up. `describe(row)` gives a bar's
 * figures in words, and `isPartial(row)` says that it lacks some.
 */
export function barChart({ title, rows, layers, name, describe, tick, isPartial, partialName }) {
  const sum = (row) => layers.reduce((total, layer) => total + layer.value(row), 0);
  const top = roundedUp(Math.max(...rows.map(sum)), tick.isWhole);
  const bars = rows.map((row, at) => bar(row, at));
  const readout = h("p.readout", { "aria-hidden": "true" });
  const plot = h(
    "div.plot",
    {
      tabindex: 0,
      role: "slider",
      "aria-label": title,
      "aria-valuemin": 1,
      "aria-valuemax": rows.length,
      onkeydown,
      onpointermove: point,
      onpointerdown: point,
    },
    svg("svg", { "aria-hidden": "true" }, [0, 50, 100].map(gridLine), bars),
  );
  let chosen = 0;

  function bar(row, at) {
    const width = 100 / rows.length;
    const place = (y, height, inset = 0.14) => ({
      x: `${(at + inset) * width}%`,
      width: `${(1 - 2 * inset) * width}%`,
      y: `${100 - y - height}%`,
      height: `${height}%`,
    });
    let base = 0;
    const parts = layers.map((layer) => {
      const value = layer.value(row);
      const height = value && Math.max(STUB, (100 * value) / top);
      base += height;
      return svg("rect", { "data-tone": layer.tone, ...place(base - height, height) });
    });
    const cap = isPartial?.(row) ? svg("rect", { class: "partial", ...place(base + 1, 3) }) : [];
    return svg("g", {}, parts, cap, svg("rect", { class: "cursor", ...place(-4, 2, 0) }));
  }

  function choose(at) {
    bars[chosen].classList.remove("chosen");
    chosen = Math.min(Math.max(at, 0), rows.length - 1);
    bars[chosen].classList.add("chosen");
    const row = rows[chosen];
    fill(readout, h("strong", {}, name(row)), describe(row));
    plot.setAttribute("aria-valuenow", chosen + 1);
    plot.setAttribute("aria-valuetext", `${name(row)}: ${describe(row)}`);
  }

  function point({ clientX }) {
    const { left, width } = plot.getBoundingClientRect();
    choose(Math.floor((rows.length * (clientX - left)) / width));
  }

  function onkeydown(event) {
    const steps = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 };
    const step = { ...steps, Home: -rows.length, End: rows.length }[event.key];
    if (!step || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    choose(chosen + step);
  }

  choose(rows.findLastIndex((row) => sum(row) || isPartial?.(row)));
  const legend = [
    ...(layers.length > 1 ? layers.map(({ name, tone }) => key(name, { "data-tone": tone })) : []),
    rows.some((row) => isPartial?.(row)) && key(partialName, { class: "partial" }),
  ];
  const ends = [...new Set([rows[0], rows.at(-1)])];
  return h(
    "section.chart",
    {},
    h("header", {}, h("h2", {}, title), h("div.legend", { "aria-hidden": "true" }, legend)),
    axis("values", [top, top / 2, 0].map(tick.format)),
    plot,
    axis("times", ends.map(name)),
    readout,
  );
}

function axis(kind, labels) {
  const spans = labels.map((label) => h("span", {}, label));
  return h(`div.${kind}`, { "aria-hidden": "true" }, spans);
}

function key(name, attributes) {
  return h("span", {}, h("i", attributes), name);
}

function gridLine(percent) {
  return svg("line", { x1: 0, x2: "100%", y1: `${percent}%`, y2: `${percent}%` });
}

/** A round number that is no smaller, and whose half is round too. */
function roundedUp(value, isWhole) {
  const least = Math.max(value, isWhole ? 2 : 0.02);
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = power >= 10 ? [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10] : [1, 2, 4, 6, 8, 10];
  return power * steps.find((step) => step * power >= least);
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat());
  return element;
}
