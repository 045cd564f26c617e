// A message's text. Of a long one only the start is drawn, until the reader asks for the rest.

import { apiUrl, open } from "../api/client.js";
import { fill, h } from "../dom/elements.js";
import { count } from "../text/figures.js";
import { readable } from "../text/readable.js";

const FIRST_CHARACTERS = 8_000;
/** Search looks this far into a message, which is further than a page of messages goes. */
const SEARCHED_CHARACTERS = 131_072;

/** `render` turns text into an element. */
export function content(message, render, view) {
  const text = readable(view.longer.get(message.id) ?? message.content);
  const element = h("div.content");
  const whole = () => [render(text), message.truncated && restLink(message, view.source)];
  if (text.length <= FIRST_CHARACTERS || view.whole.has(message.id)) return fill(element, whole());

  function showAll() {
    view.whole.add(message.id);
    element.closest(".entry").focus({ preventScroll: true });
    fill(element, whole());
  }

  const start = text.slice(0, FIRST_CHARACTERS).replace(/\n.{0,500}$|[\ud800-\udbff]$/, "");
  const label = `Show ${count(text.length - start.length, "more character")}`;
  return fill(element, render(start), h("button.more", { onclick: showAll }, label));
}

/** As much of a truncated message as a search can have found something in. */
export async function searchedText(message, source, signal) {
  const response = await open(contentUrl(message, source), { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  // JavaScript counts some characters as two.
  const most = 2 * SEARCHED_CHARACTERS;
  let text = "";
  while (text.length < most) {
    const { done, value } = await reader.read();
    if (done) return text;
    text += value;
  }
  await reader.cancel();
  return text.slice(0, most).toWellFormed();
}

function contentUrl({ id }, { pages, page }) {
  return apiUrl(`${pages}/${id}/content`, page);
}

function restLink(message, source) {
  const href = contentUrl(message, source);
  return h("a.more", { href, target: "_blank" }, "This is only the start. Open the whole message");
}
