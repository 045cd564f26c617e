// A run's artifacts. Only the store knows those of a deleted run, and which have expired.

import { apiUrl, get } from "../api/client.js";
import { h } from "../dom/elements.js";
import { icon } from "../dom/icons.js";
import { runPath } from "../links.js";
import { bytes } from "../text/figures.js";
import { outsideLink } from "../text/outside-link.js";
import { line } from "./sections.js";

export class Artifacts {
  items = [];
  #run;
  #version = JSON.stringify([false, []]);
  #onChange;
  #signal;

  constructor(onChange, signal) {
    [this.#onChange, this.#signal] = [onChange, signal];
  }

  follow(run) {
    const version = JSON.stringify([run.deleted, run.artifacts]);
    this.#run = run;
    if (version === this.#version) return;
    [this.#version, this.items] = [version, run.artifacts];
    this.#refresh();
  }

  render = ({ name, key, size, url, error, expired }) => {
    const path = `${runPath(this.#run)}/artifacts/${encodeURIComponent(name)}`;
    const href = apiUrl(path, { uid: this.#run.uid });
    const onclick = (event) => this.#download(event, name, href);
    const link =
      key && !expired && h("a", { href, download: true, onclick }, icon("download"), name);
    return [
      line(link || name, expired ? "Expired" : size != null && bytes(size)),
      url && h("p.faint", {}, outsideLink(url, url) ?? url),
      error && h("p.problem", {}, error),
    ];
  };

  /** It may have expired since the page was opened, and a failed download would not say so. */
  async #download(event, name, href) {
    event.preventDefault();
    const clicked = this.items.find((each) => each.name === name);
    await this.#refresh();
    const listed = this.items.find((each) => each.name === name);
    if (listed && !listed.expired) h("a", { href, download: true }).click();
    if (listed) return;
    this.items = [...this.items, { ...clicked, expired: true }];
    this.#onChange();
  }

  /** After a failure, the list stays as it was. */
  async #refresh() {
    const [run, version] = [this.#run, this.#version];
    const path = `${runPath(run)}/artifacts`;
    const answer = await get(path, { uid: run.uid }, this.#signal).catch(() => null);
    if (!answer || version !== this.#version) return;
    this.items = answer.artifacts;
    this.#onChange();
  }
}
