// The field for a search. It has one line, so the line breaks of a pasted error show as a symbol.

import { searchField } from "../dom/controls.js";

/** The API's limit. */
const MAX_CHARACTERS = 10_000;
const LINE_BREAK = " ⏎ ";

export function queryField({ value = "", ...attributes }) {
  const own = { value: onOneLine(value), maxlength: MAX_CHARACTERS, onpaste };
  return searchField({ ...attributes, ...own });
}

export function queryIn(field) {
  return field.control.value.replaceAll(LINE_BREAK, "\n");
}

function onpaste(event) {
  const text = event.clipboardData.getData("text/plain").trim();
  if (!text.includes("\n")) return;
  event.preventDefault();
  const { target: input } = event;
  // An error is often last, so the end of a text that is too long is kept.
  const pasted = onOneLine(text).slice(-MAX_CHARACTERS);
  input.setRangeText(pasted, input.selectionStart, input.selectionEnd, "end");
}

function onOneLine(text) {
  return text.replace(/\r?\n/g, LINE_BREAK);
}
