// An element that shows the answer of a route which has no stream, and keeps it up to date.

import { fill, h } from "../dom/elements.js";
import { failure, loading } from "../dom/notices.js";
import { get } from "./client.js";

export function polled({ path, parameters, everyMs, signal }, render) {
  const body = h("div", {}, loading());
  let [shown, timer] = [null, null];

  async function load() {
    clearTimeout(timer);
    try {
      const answer = await get(path, parameters, signal);
      // Drawing the same again would only undo a selection.
      if (JSON.stringify(answer) !== shown) fill(body, render(answer));
      shown = JSON.stringify(answer);
    } catch (error) {
      shown = null;
      fill(body, failure(error, load));
      if (!error.mayPass) return;
    }
    if (!signal.aborted) timer = setTimeout(load, everyMs);
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  load();
  return body;
}
