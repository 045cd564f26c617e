// The plan that waits for an approval. It remembers which plan the reader has seen, so that nobody
// approves one that changed while the page was open.

import { fill, h } from "../dom/elements.js";
import { verbatim } from "../text/code.js";
import { diff, replacement } from "../text/diff.js";
import { number } from "../text/figures.js";
import { reading } from "./views.js";

const VERBATIM = new Set([
  ...["Command", "Parameters", "Input files", "Standard input"],
  ...["Setup", "Checks", "Volumes", "Runtime"],
]);
const CONTEXT_LINES = 3;

export class Review {
  #notice = h("div");
  #plan = h("div");
  #seen = null;
  #current = null;
  element = reading(this.#notice, this.#plan);

  get planHash() {
    return this.#current.planHash;
  }

  get hasUnseenChanges() {
    return this.#seen?.planHash !== this.#current?.planHash;
  }

  /** Returns whether the plan has changed under the reader. */
  update({ needs, policy }) {
    if (needs?.kind !== "approval" || isSame(policy, this.#current)) return false;
    const hasChanged = Boolean(this.#current) && policy.planHash !== this.#current.planHash;
    this.#current = policy;
    if (!this.#seen || !this.hasUnseenChanges) this.#seen = policy;
    fill(this.#plan, itemsOf(policy.review).map(part));
    this.#drawNotice();
    return hasChanged;
  }

  showChanges() {
    this.#notice.firstChild?.focus();
  }

  #drawNotice() {
    if (!this.hasUnseenChanges) return fill(this.#notice);
    const onclick = () => {
      this.#seen = this.#current;
      this.#drawNotice();
      this.element.focus();
    };
    const changes = changesBetween(this.#seen.review, this.#current.review);
    const unlisted = "It changed in a part that is not listed here, such as resources or a policy.";
    fill(
      this.#notice,
      h(
        "section.changed",
        { role: "alert", tabindex: -1 },
        h("h2", {}, "The plan has changed since you opened it"),
        changes.length ? changes : h("p", {}, unlisted),
        h("button", { onclick }, "I have read the changes"),
      ),
    );
  }
}

function isSame(one, other) {
  return one.planHash === other?.planHash && one.review.length === other.review.length;
}

/** Adds a title to each item, which names its steps unless it holds for all of them. */
function itemsOf(review) {
  const all = new Set(review.flatMap(({ steps }) => steps));
  const names = [...new Set(review.map(({ name }) => name))];
  return review
    .toSorted((one, other) => names.indexOf(one.name) - names.indexOf(other.name))
    .map((item) => {
      const isOfSome = item.steps.length > 0 && item.steps.length < all.size;
      return { ...item, title: isOfSome ? `${item.name} of ${item.steps.join(", ")}` : item.name };
    });
}

function part({ name, title, value, omitted }) {
  return h(
    "div.part",
    {},
    h("h3", {}, title),
    h(
      "div",
      {},
      VERBATIM.has(name) ? verbatim(value) : h("p.prose", {}, value),
      omitted > 0 && h("p.problem", {}, `${number(omitted)} more characters are not shown.`),
    ),
  );
}

/** Each step is compared with itself, and the steps that changed in the same way are named once. */
function changesBetween(before, after) {
  const [old, fresh] = [before, after].map(byNameAndStep);
  const changes = new Map();
  for (const key of new Set([...fresh.keys(), ...old.keys()])) {
    const [was, is] = [old.get(key), fresh.get(key)];
    if (was?.digest === is?.digest) continue;
    const change = `${was?.digest} ${is?.digest}`;
    if (!changes.has(change)) changes.set(change, { was, is, steps: [] });
    changes.get(change).steps.push((is ?? was).step);
  }
  return [...changes.values()].map(({ was, is, steps }) => [
    h("h3", {}, (is ?? was).name, steps[0] && ` of ${steps.join(", ")}`),
    was?.value === is?.value
      ? h("p", {}, "It has changed in a value or a part that is not shown.")
      : diff(withLittleContext(replacement(was?.value, is?.value))),
  ]);
}

/** The change is in one piece, with unchanged lines only before and after it. */
function withLittleContext(text) {
  const [lines, isChange] = [text.split("\n"), (line) => !line.startsWith(" ")];
  const first = Math.max(0, lines.findIndex(isChange) - CONTEXT_LINES);
  return lines.slice(first, lines.findLastIndex(isChange) + 1 + CONTEXT_LINES).join("\n");
}

function byNameAndStep(review) {
  const forEachStep = (item) =>
    (item.steps.length ? item.steps : [""]).map((step) => ({ ...item, step }));
  return new Map(review.flatMap(forEachStep).map((item) => [`${item.name}/${item.step}`, item]));
}
