// A list that the API gives a page at a time. Back and a reload show as much of it again.

import { fill, h } from "../dom/elements.js";
import { failure, loading } from "../dom/notices.js";
import { Place } from "./place.js";

export class PagedList {
  /** It goes below the rows, and holds the button for more, or a notice. */
  below = h("div.below");
  #container;
  #options;
  #place;
  #loading = new AbortController();

  /**
   * `read({before, limit}, signal)` gives `{rows, next}`, where each row is an element with a
   * link. It is asked for `pageSize` rows, and never for over `maxPageSize`. `moreLabel` names the
   * button, and `nothing()` stands for an empty list.
   */
  constructor(container, options) {
    this.#container = container;
    this.#options = options;
    this.#place = new Place(options.signal);
  }

  /** Loads the list as it was when the reader left it. */
  async open() {
    const { pageSize, maxPageSize } = this.#options;
    const { count = 0, last = null } = this.#place.extent ?? {};
    const missing = () => count - this.#container.children.length;
    // Newer rows push the last one down, and it is looked for a page further.
    const isShort = () => missing() > 0 || (last && missing() > -pageSize && !this.#has(last));
    let next = null;
    do next = await this.#load(next, missing() > 0 ? Math.min(missing(), maxPageSize) : pageSize);
    while (next && isShort());
    this.#place.restore();
  }

  /** Starts again from the top, as after a change of a filter. */
  reset() {
    return this.#load(null, this.#options.pageSize);
  }

  /** Returns what to ask for next, or nothing at the end, after a failure or if it was replaced. */
  async #load(before, limit) {
    this.#loading.abort();
    this.#loading = new AbortController();
    const signal = AbortSignal.any([this.#options.signal, this.#loading.signal]);
    if (before || !this.#container.firstChild) fill(this.below, loading());
    try {
      const { rows, next } = await this.#options.read({ before, limit }, signal);
      if (signal.aborted) return null;
      if (!before) fill(this.#container);
      this.#container.append(...rows);
      this.#showEnd(next);
      return next;
    } catch (error) {
      if (signal.aborted) return null;
      if (!before) fill(this.#container);
      const retry = () => this.#showMore(before);
      fill(this.below, failure(error, retry));
      return null;
    }
  }

  #showEnd(next) {
    const { children, lastElementChild: last } = this.#container;
    const { moreLabel, nothing } = this.#options;
    const more = next && h("button", { onclick: () => this.#showMore(next) }, moreLabel);
    fill(this.below, more ?? (last ? null : nothing()));
    this.#place.setExtent({ count: children.length, last: last?.querySelector("a").href });
  }

  async #showMore(before) {
    const count = this.#container.children.length;
    await this.#load(before, this.#options.pageSize);
    this.#container.children[count]?.querySelector("a").focus();
  }

  #has(address) {
    return [...this.#container.querySelectorAll("a")].some((link) => link.href === address);
  }
}
