// Marks a search's words in the message that it led to, without changing the message's elements,
// and brings the best match into view.

import { bestMatches, wordsIn } from "./matching.js";

const NAME = "found";

export function markWords(element, search, signal) {
  if (!search) return;
  const { text, pieces } = textOf(element.querySelector(".said") ?? element);
  const ranges = bestMatches(wordsIn(text), search).map((span) => rangeOf(span, pieces));
  if (!ranges.length) return;
  bringIntoView(ranges[0]);
  if (!CSS.highlights) return;
  CSS.highlights.set(NAME, new Highlight(...ranges));
  signal.addEventListener("abort", () => CSS.highlights.delete(NAME));
}

/** The text as it reads, and where each text node starts in it. A word may span several nodes. */
function textOf(element) {
  const pieces = [];
  let text = "";
  const add = (node) => {
    if (node instanceof Text) {
      pieces.push({ node, start: text.length });
      text += node.data;
    } else if (node instanceof HTMLElement) {
      const isInline = node.matches("a, b, code, del, em, strong") && !node.closest("summary");
      const children = [...node.childNodes];
      // A tool's title repeats a part of what is inside it, so it comes last.
      if (node.matches("details")) children.push(children.shift());
      text += isInline ? "" : "\n";
      children.forEach(add);
      text += isInline ? "" : "\n";
    }
  };
  add(element);
  return { text, pieces };
}

function rangeOf({ start, end }, pieces) {
  const first = pieces.findLast((piece) => piece.start <= start);
  const last = pieces.findLast((piece) => piece.start < end);
  const range = new Range();
  range.setStart(first.node, start - first.start);
  range.setEnd(last.node, end - last.start);
  return range;
}

/** Scrolls each element around the range that hides it, from the innermost to the conversation. */
function bringIntoView(range) {
  for (let box = range.startContainer.parentElement; box; box = box.parentElement) {
    if (!/auto|scroll/.test(getComputedStyle(box).overflow)) continue;
    const [match, view] = [range.getBoundingClientRect(), box.getBoundingClientRect()];
    box.scrollTop += distance(match.top - view.top, match.height, box.clientHeight);
    box.scrollLeft += distance(match.left - view.left, match.width, box.clientWidth);
    if (box.matches(".scroller")) return;
  }
}

/** How far to scroll so that something hidden is in the middle, or its start if it is too large. */
function distance(offset, size, room) {
  const isInView = offset >= 0 && offset + size <= room;
  return isInView ? 0 : offset - Math.max(0, room - size) / 2;
}
