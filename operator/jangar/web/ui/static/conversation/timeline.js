// The scrolling rows of a conversation. Rows come and go at both ends, and the reader's place stays
// where it is: at the end while they follow it, else at the row that they see.

import { h } from "../dom/elements.js";
import { oncePerFrame } from "../dom/frames.js";
import { KeyedList } from "../dom/keyed.js";
import { entriesOf } from "./entries.js";
import { row } from "./row.js";

const AT_END_PIXELS = 4;
const NEAR_PIXELS = 600;
const DIVIDERS = ["day", "attempt", "gap"];

export class Timeline {
  isFollowing = true;

  #list = h("div.entries");
  #rows = new KeyedList(this.#list);
  #entries = [];
  #hasNewer = false;
  #view;
  element = h(
    "div.scroller",
    { tabindex: 0, role: "region", "aria-label": "Conversation" },
    this.#list,
  );

  constructor(view, onMoved, signal) {
    this.#view = view;
    const moved = () => {
      this.isFollowing = !this.#hasNewer && this.#pixelsBelow() <= AT_END_PIXELS;
      onMoved();
    };
    this.element.addEventListener("scroll", moved, { passive: true });
    // Whoever unfolds something wants to read it, and not be carried on by the next message.
    this.element.addEventListener("click", oncePerFrame(moved));
    const resizes = new ResizeObserver(() => this.isFollowing && this.toEnd());
    resizes.observe(this.element);
    signal.addEventListener("abort", () => resizes.disconnect());
  }

  get isNearStart() {
    return this.element.scrollTop < NEAR_PIXELS;
  }

  get isNearEnd() {
    return this.#pixelsBelow() < NEAR_PIXELS;
  }

  /** The id of the first message in view. */
  get place() {
    return this.#firstInView()?.dataset.id;
  }

  show(excerpt) {
    const { hasNewer } = excerpt;
    const anchor = !this.isFollowing && this.#firstInView();
    const offset = anchor && anchor.getBoundingClientRect().bottom;
    this.#hasNewer = hasNewer;
    this.isFollowing &&= !hasNewer;
    this.#entries = entriesOf(excerpt);
    this.#rows.update(this.#entries.map((entry) => this.#item(entry)));
    const anchorNow = anchor && this.#rowOf(anchor.dataset.id);
    if (this.isFollowing) this.toEnd();
    else if (anchorNow) this.element.scrollTop += anchorNow.getBoundingClientRect().bottom - offset;
  }

  toStart() {
    this.element.scrollTop = 0;
    this.isFollowing = !this.#hasNewer && this.#pixelsBelow() <= AT_END_PIXELS;
  }

  toEnd() {
    this.element.scrollTop = this.element.scrollHeight;
    this.isFollowing = !this.#hasNewer;
  }

  /** Brings a message into view, and returns its row. */
  reveal(id) {
    const found = this.#rowOf(id);
    found.scrollIntoView({
      block: found.offsetHeight < this.element.clientHeight ? "center" : "start",
    });
    this.isFollowing = false;
    return found;
  }

  #item(entry) {
    const view = this.#view;
    const { key, type, message, result, opensTurn, isVerbatim } = entry;
    const isTarget = !DIVIDERS.includes(type) && holds(entry, view.target);
    if (isTarget && !view.unfolded.has(key)) view.unfolded.set(key, true);
    const shape = [message.gap, result?.id, entry.delivery, opensTurn, isVerbatim, view.isPlain];
    const extent = [isTarget && view.longer.size, type === "tool" && view.unfoldAll];
    const version = [...shape, ...extent].join();
    const render = () => {
      const element = row(entry, view);
      element.classList.toggle("target", isTarget);
      return element;
    };
    return { key, version, render };
  }

  #rowOf(id) {
    return this.#rows.elementOf(this.#entries.findLast((entry) => holds(entry, id))?.key);
  }

  #firstInView() {
    const { top } = this.element.getBoundingClientRect();
    return [...this.#list.children].find(
      (each) => each.dataset.id && each.getBoundingClientRect().bottom > top,
    );
  }

  #pixelsBelow() {
    const { scrollHeight, scrollTop, clientHeight } = this.element;
    return scrollHeight - scrollTop - clientHeight;
  }
}

function holds({ message, result }, id) {
  return Boolean(id) && (message.id === id || result?.id === id);
}
