// The controls above the list of runs, and which runs they let through.

import { Choice, searchField } from "../dom/controls.js";
import { fill, h } from "../dom/elements.js";
import { remember } from "../shell/navigation.js";
import { number } from "../text/figures.js";
import { PHASES, waitOf } from "./phase.js";

export class Filters {
  #onChange;
  #namespaces;
  #text;
  #namespace = new Choice("Namespace", "All namespaces", (namespace) => this.#set({ namespace }));
  #agent = new Choice("Agent", "All agents", (agent) => this.#set({ agent }));
  #phases = ["", ...PHASES].map((phase) => {
    const tally = h("span.tally");
    const onclick = () => this.#set({ phase });
    return { phase, tally, button: h("button", { onclick }, phase || "All", " ", tally) };
  });

  constructor({ namespace = "", agent = "", phase = "", q = "" }, session, onChange) {
    this.chosen = { namespace, agent, phase, q };
    this.#onChange = onChange;
    this.#namespaces = new Set(session.namespaces.map(({ name }) => name));
    this.#text = searchField({
      value: q,
      placeholder: "Filter by name, task or status",
      "aria-label": "Filter runs",
      "data-key": "/",
      maxlength: 500,
      oninput: (event) => this.#set({ q: event.target.value }),
    });
    const phases = this.#phases.map(({ button }) => button);
    this.element = h(
      "div.filters",
      {},
      h("div.segments", { role: "group", "aria-label": "Phase" }, phases),
      this.#text,
      this.#namespace.element,
      this.#agent.element,
    );
    this.apply([]);
  }

  clear = () => {
    this.#text.control.value = "";
    this.#set({ namespace: "", agent: "", phase: "", q: "" });
  };

  /** The runs that pass. The controls take their options and counts from `runs`. */
  apply(runs) {
    const { namespace, agent, phase, q } = this.chosen;
    for (const run of runs) this.#namespaces.add(run.namespace);
    this.#namespace.offer(this.#namespaces, namespace);
    this.#agent.offer(
      runs.map((run) => run.agent),
      agent,
    );

    const words = q.toLowerCase().split(/\s+/).filter(Boolean);
    const matching = runs.filter((run) => (!agent || run.agent === agent) && mentions(run, words));
    const inPhase = (wanted) => matching.filter((run) => !wanted || run.phase === wanted);
    for (const each of this.#phases) {
      each.button.setAttribute("aria-pressed", each.phase === phase);
      fill(each.tally, number(inPhase(each.phase).length));
    }
    return inPhase(phase);
  }

  #set(changes) {
    Object.assign(this.chosen, changes);
    remember(this.chosen);
    this.#onChange(changes);
  }
}

function mentions(run, words) {
  if (!words.length) return true;
  const { name, summary, implementationSpec, agent, phase, reason } = run;
  const shown = [name, summary, implementationSpec, agent, phase, reason, waitOf(run)];
  const text = shown.join(" ").toLowerCase();
  return words.every((word) => text.includes(word));
}
