// The tabs of a run's page. A view that is not chosen keeps its size, and so its reader's place.

import { h } from "../dom/elements.js";
import { remember } from "../shell/navigation.js";

export class Views {
  #tabs = h("div.tabs", { role: "tablist", "aria-label": "Views" });
  #panels = h("div.panels");
  #views = new Map();
  #query;
  #chosen;
  #usual;
  element = h("div.views", {}, this.#tabs, this.#panels);

  /** Each view is `{label, render}`, and is rendered when it is first shown. */
  constructor(views, query) {
    [this.#query, this.#chosen] = [query, query.view];
    for (const [name, { label, render }] of Object.entries(views)) {
      const tab = h("button", { role: "tab", onclick: () => this.choose(name) }, label);
      const panel = h(`div.panel.${name}-panel`, { role: "tabpanel", "aria-label": label });
      this.#views.set(name, { tab, panel, render });
      this.#tabs.append(tab);
      this.#panels.append(panel);
    }
    this.#tabs.addEventListener("keydown", this.#onArrow);
  }

  /** The first of `names` is shown until the reader chooses another. */
  offer(names) {
    for (const [name, { tab }] of this.#views) tab.hidden = !names.includes(name);
    this.#usual = names[0];
    this.#show();
  }

  choose(name) {
    this.#chosen = name;
    remember({ ...this.#query, view: name });
    this.#show();
  }

  #show() {
    const shown = this.#views.get(this.#chosen)?.tab.hidden === false ? this.#chosen : this.#usual;
    for (const [name, { tab, panel, render }] of this.#views) {
      tab.setAttribute("aria-selected", name === shown);
      panel.inert = name !== shown;
      if (name === shown && !panel.firstChild) panel.append(render());
    }
  }

  #onArrow = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const tabs = [...this.#tabs.children].filter((tab) => !tab.hidden);
    const next = tabs.at((tabs.indexOf(event.target) + step) % tabs.length);
    next.focus();
    next.click();
  };
}

/** The body of a view that is read from top to bottom. It can be scrolled with the keyboard. */
export function reading(...children) {
  return h("div.reading", { tabindex: 0 }, children);
}
