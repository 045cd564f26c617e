// When the runner was last seen, and how far its agent says that it has got.

import { get } from "../api/client.js";
import { pause } from "../api/stream.js";
import { fill, h } from "../dom/elements.js";
import { ago } from "../dom/times.js";
import { runPath } from "../links.js";

const EVERY_MS = 3_000;
/** Three heartbeats. */
const OVERDUE_MS = 30_000;

export class Pulse {
  element = h("div.pulse");
  #run;

  constructor(signal) {
    this.#watch(signal);
  }

  follow(run) {
    this.#run = run;
    this.element.hidden = run.phase !== "Running" || run.deleted;
  }

  async #watch(signal) {
    await Promise.resolve();
    while (!signal.aborted) {
      const run = this.#run;
      try {
        if (!this.element.hidden && !document.hidden)
          this.#show(await get(`${runPath(run)}/heartbeat`, { uid: run.uid }, signal));
      } catch (error) {
        if (!error.mayPass) return; // Otherwise the last one stands, and ages.
      }
      await pause(EVERY_MS);
    }
  }

  #show({ lastSeenAt, progress, percent }) {
    if (!lastSeenAt) return;
    const tone = Date.now() - Date.parse(lastSeenAt) > OVERDUE_MS ? "waiting" : null;
    fill(
      this.element,
      percent !== null && h("progress", { max: 100, value: percent, "aria-label": "Progress" }),
      progress && h("span.doing", {}, progress),
      h("span.seen", { "data-tone": tone }, "Last seen ", ago(lastSeenAt)),
    );
  }
}
