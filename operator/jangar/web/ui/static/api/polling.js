// The answer of a route that has no stream, kept up to date.

import { h } from "../dom/elements.js";
import { KeyedList } from "../dom/keyed.js";
import { failure, loading } from "../dom/notices.js";
import { get } from "./client.js";

/**
 * Calls `onAnswer` with each answer that is new. It asks every `everyMs`, if that is given, until
 * `isFinal` says so. Returns a function that asks again at once.
 */
export function poll(source, onAnswer, onFailure = () => {}) {
  const { path, parameters, everyMs, isFinal = () => false, signal } = source;
  let [last, timer] = [null, null];

  async function ask() {
    const isLast = isFinal();
    try {
      const answer = await get(path, parameters, signal);
      // Drawing the same again would only undo a selection.
      if (JSON.stringify(answer) !== last) onAnswer(answer);
      last = JSON.stringify(answer);
    } catch (error) {
      last = null;
      onFailure(error);
      if (!error.mayPass) return;
    }
    if (!isLast) askLater();
  }

  function askLater() {
    clearTimeout(timer);
    if (everyMs && !signal.aborted) {
      timer = setTimeout(() => (document.hidden ? askLater() : ask()), everyMs);
    }
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  ask();
  return ask;
}

/** An element that shows the answer. */
export function polled(source, render) {
  const body = h("div");
  const list = new KeyedList(body);
  const show = (version, render) => list.update([{ key: "answer", version, render }]);
  show(null, loading);
  const ask = poll(
    source,
    (answer) => show(answer, () => h("div", {}, render(answer))),
    (error) => show(error, () => failure(error, ask)),
  );
  return body;
}
