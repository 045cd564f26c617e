// The messages that were written to a run and that its conversation does not show yet.

import { fill, h } from "../dom/elements.js";
import { KeyedList } from "../dom/keyed.js";

const TONES = { sending: "neutral", sent: "good", "not sent yet": "waiting" };

export function outboxList() {
  const list = h("ul", { "aria-label": "Your messages", tabindex: 0 });
  const note = h("p.faint", { role: "status" });
  const element = h("div.outbox", {}, list, note);
  const rows = new KeyedList(list);

  /** `cause` is the error that keeps the unsent ones waiting, if any. */
  function show(messages, cause) {
    rows.update(
      messages.map(({ id, text, acceptedAt }) => {
        const state = acceptedAt ? "sent" : cause ? "not sent yet" : "sending";
        return { key: id, version: state, render: () => row(text, state) };
      }),
    );
    element.hidden = messages.length === 0;
    list.scrollTop = list.scrollHeight;
    const words = cause ? waiting(cause) : "";
    if (note.textContent !== words) fill(note, words);
    note.title = cause?.message ?? "";
  }

  return { element, show };
}

function row(text, state) {
  return h("li", {}, h("span.text", {}, text), h("span.tag", { "data-tone": TONES[state] }, state));
}

function waiting({ message }) {
  const [cause] = message.split(": ");
  return `Waiting, because ${cause}. Keep this page open, and it is sent by itself.`;
}
