// Markdown as elements. HTML in it stays text, and an image is a link: nothing is ever fetched.

import { h } from "../dom/elements.js";
import { codeBlock, verbatim } from "./code.js";
import { tokensOf } from "./lexer.js";
import { outsideLink } from "./outside-link.js";

const ENTITIES = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'", nbsp: "\u00a0" };
/** From an agent, `__init__.py` and `*.o dist/*.o` are far more often files than styles. */
const FILES = /^__\w+__$|^\*+[./].*[\s/.]\*+$|^\*.*\/\*+$/s;
/** And a star right after one of these multiplies, as in `2*3*4`. */
const OPERAND_END = /[A-Za-z0-9)\]]$/;

const RENDERERS = {
  space: () => null,
  def: (token) => h("p.faint", {}, token.raw.trim()),
  hr: () => h("hr"),
  br: () => h("br"),
  heading: (token) => h(`h${Math.min(6, token.depth + 2)}`, {}, inside(token)),
  paragraph: (token) => h("p", {}, inside(token)),
  blockquote: (token) => h("blockquote", {}, inside(token)),
  code: (token) => codeBlock(token.text, token.lang),
  html: (token) => (token.block ? verbatim(token.raw.trimEnd()) : token.raw),
  list: (token) =>
    h(
      token.ordered ? "ol" : "ul",
      { start: token.ordered && token.start },
      token.items.map(render),
    ),
  list_item: (token) => h(token.task ? "li.task" : "li", {}, inside(token)),
  checkbox: (token) => h("input", { type: "checkbox", disabled: true, checked: token.checked }),
  table,
  text: (token) => (token.tokens ? inside(token) : decoded(token.text)),
  escape: (token) => token.text,
  strong: (token, before) => emphasis("strong", token, before),
  em: (token, before) => emphasis("em", token, before),
  del: (token) => (token.raw.startsWith("~~") ? h("del", {}, inside(token)) : token.raw),
  codespan: (token) => h("code", {}, token.text),
  link: (token) => outsideLink(token.href, inside(token)) ?? token.raw,
  image: (token) => outsideLink(token.href, `Image: ${token.text || token.href}`) ?? token.raw,
};

export function markdown(text) {
  const tokens = tokensOf(text);
  return tokens ? h("div.markdown", {}, tokens.map(render)) : verbatim(text);
}

function render(token, at, siblings) {
  return (RENDERERS[token.type] ?? (() => token.raw))(token, siblings[at - 1]);
}

function emphasis(tag, token, before) {
  const isLiteral = FILES.test(token.raw) || OPERAND_END.test(before?.raw.slice(-1) ?? "");
  return isLiteral ? token.raw : h(tag, {}, inside(token));
}

function inside(token) {
  return token.tokens.map(render);
}

function table({ header, rows }) {
  const row = (tag, cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h(tag, { "data-align": cell.align }, inside(cell))),
    );
  const body = h(
    "tbody",
    {},
    rows.map((cells) => row("td", cells)),
  );
  return h("div.wide", {}, h("table", {}, h("thead", {}, row("th", header)), body));
}

function decoded(text) {
  return text.replace(/&(amp|lt|gt|quot|apos|nbsp);/g, (_, name) => ENTITIES[name]);
}
