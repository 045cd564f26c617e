// The reader's place in a list. It is kept in the history entry, so Back and a reload return to it.
// A row is known by its link, which has `data-stop`, so rows may have come and gone in between.

/** Browsers refuse a page that changes its history many times a second. */
const SAVE_DELAY_MS = 250;

/**
 * A page makes one, loads as much as `extent` says, and calls `restore` once that is drawn.
 * It calls `setExtent` whenever it shows more or less.
 */
export class Place {
  /** What the page had loaded, in its own terms, such as a number of rows. Null at first. */
  extent = history.state?.place?.extent ?? null;
  /** Until it is restored, the place in the history entry is not overwritten. */
  #toRestore = history.state?.place ?? null;
  #signal;
  #timer;

  constructor(signal) {
    this.#signal = signal;
    const options = { signal, capture: true };
    for (const type of ["scroll", "focusin"]) addEventListener(type, this.#saveSoon, options);
    for (const type of ["click", "submit", "pagehide"]) addEventListener(type, this.#save, options);
    signal.addEventListener("abort", () => clearTimeout(this.#timer));
  }

  setExtent(extent) {
    this.extent = extent;
    this.#saveSoon();
  }

  /** Scrolls to the place and focuses its row. Only the first call does anything. */
  restore() {
    const place = this.#toRestore;
    this.#toRestore = null;
    if (!place || this.#signal.aborted) return;
    const main = document.querySelector("main");
    const row = rows().find((each) => linkOf(each) === place.link);
    main.scrollTop = row ? main.scrollTop + offsetOf(row) - place.offset : place.scrollTop;
    const isFocusFree = [main, document.body].includes(document.activeElement);
    if (place.hasFocus && isFocusFree) row?.focus({ preventScroll: true });
  }

  #saveSoon = () => {
    clearTimeout(this.#timer);
    if (!this.#signal.aborted) this.#timer = setTimeout(this.#save, SAVE_DELAY_MS);
  };

  #save = (event) => {
    if (this.#toRestore) return;
    const { scrollTop, clientHeight } = document.querySelector("main");
    const isInView = (row) => offsetOf(row) + row.offsetHeight > 0 && offsetOf(row) < clientHeight;
    // Safari does not focus a link that is clicked.
    const chosen = rowAround(event?.target) ?? rowAround(document.activeElement);
    const hasFocus = Boolean(chosen) && isInView(chosen);
    // At the very top no row is held on to, so that newer rows show.
    const row = hasFocus ? chosen : scrollTop > 0 && rows().find(isInView);
    const anchor = row ? { link: linkOf(row), offset: offsetOf(row) } : {};
    const place = { extent: this.extent, scrollTop, hasFocus, ...anchor };
    history.replaceState({ ...history.state, place }, "");
  };
}

function rows() {
  return [...document.querySelectorAll("main a[data-stop]")];
}

function rowAround(target) {
  return target?.closest?.("main tr, main li")?.querySelector("a[data-stop]");
}

function linkOf(row) {
  return row.getAttribute("href");
}

function offsetOf(row) {
  return row.getBoundingClientRect().top - row.closest("main").getBoundingClientRect().top;
}
