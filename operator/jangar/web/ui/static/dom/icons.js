// Line icons on a grid of 16.

const SVG = "http://www.w3.org/2000/svg";
const RING = "M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0";
const PATHS = {
  agent: "M8 2l1.6 4.4L14 8l-4.4 1.6L8 14l-1.6-4.4L2 8l4.4-1.6z",
  alert: "M8 2.2l6.3 11.3H1.7zM8 6.7v3M8 11.6v.1",
  branch: "M4.5 2.5v11M11.5 3v2.5c0 3-7 2-7 5.5",
  chevron: "M6 4l4 4-4 4",
  clock: `${RING}M8 4.8V8l2 1.4`,
  copy: "M5.5 5.5h8v8h-8zM10.5 3v-.5h-8v8H3",
  done: `${RING}M5.4 8.2l1.8 1.8 3.4-3.8`,
  down: "M8 3v10M4 9l4 4 4-4",
  download: "M8 2.5v8M5 7.5l3 3 3-3M3 13.5h10",
  failed: `${RING}M6 6l4 4M10 6l-4 4`,
  inbox: "M2 9l2-6h8l2 6v4H2zM2 9h3.5l1 1.5h3l1-1.5H14",
  info: `${RING}M8 7.5V11M8 5.2v.1`,
  keyboard: "M1.5 4h13v8h-13zM4.5 6.7h.1M8 6.7h.1M11.5 6.7h.1M5.5 9.5h5",
  lock: "M3.5 7h9v6.5h-9zM5.5 7V5a2.5 2.5 0 0 1 5 0v2",
  plus: "M8 3v10M3 8h10",
  running: "M14 8a6 6 0 1 1-6-6",
  search: "M11.5 7a4.5 4.5 0 1 1-9 0 4.5 4.5 0 0 1 9 0M10.3 10.3L14 14",
  stopped: `${RING}M3.8 12.2l8.4-8.4`,
  terminal: "M3 4.5L6.5 8 3 11.5M8.5 12H13",
  theme: `${RING}M8 2v12M8 5h5M8 8h6M8 11h5`,
  tick: "M3.5 8.5l3 3 6-7",
  user: "M10.5 5a2.5 2.5 0 1 1-5 0 2.5 2.5 0 0 1 5 0M3 13.5a5 4 0 0 1 10 0",
};

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("class", `icon icon-${name}`);
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
