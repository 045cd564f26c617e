// What a user has written and Jangar does not have yet. It lasts as long as the browser's tab,
// through a reload or a new sign-in. Signing out removes it.

const PREFIX = "jangar-draft:";

export function removeAllDrafts() {
  for (const key of Object.keys(sessionStorage)) {
    if (key.startsWith(PREFIX)) sessionStorage.removeItem(key);
  }
}

export class Drafts {
  #key;
  #signal;

  /**
   * The names in `place` say what they are drafts for. Nothing is written once `signal` has ended
   * the page, which may be because of a sign-out.
   */
  constructor(user, place, signal) {
    this.#key = PREFIX + [user, ...place].map(encodeURIComponent).join("/");
    this.#signal = signal;
  }

  read(part) {
    try {
      return JSON.parse(sessionStorage.getItem(`${this.#key}/${part}`));
    } catch {
      return null;
    }
  }

  /** An empty text or list is removed. */
  write(part, value) {
    if (this.#signal.aborted) return;
    try {
      if (value.length) sessionStorage.setItem(`${this.#key}/${part}`, JSON.stringify(value));
      else sessionStorage.removeItem(`${this.#key}/${part}`);
    } catch {
      // Where storage is blocked or full, the draft lasts only as long as the page.
    }
  }
}
