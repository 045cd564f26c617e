// What stands in a page when there is nothing to show, or something went wrong.

import { sentence } from "../text/figures.js";
import { fill, h } from "./elements.js";
import { icon } from "./icons.js";

const FAILURES = {
  forbidden: ["lock", "You may not see this"],
  invalid: ["alert", "That cannot be looked up"],
  not_configured: ["info", "This is not set up"],
  not_found: ["search", "Not found"],
  unavailable: ["alert", "Not available right now"],
  unreachable: ["alert", "Jangar cannot be reached"],
};
export const CONNECTION_LOST = "The connection to Jangar is lost. Reconnecting…";
const OUTAGES = ["unavailable", "unreachable"];
const RETRY_MS = 5_000;

export function empty(iconName, title, ...advice) {
  return h("div.empty", {}, icon(iconName), h("h2", {}, title), advice);
}

/** After an outage it calls `retry` by itself, if it is still in the page. */
export function failure(error, retry) {
  if (!error.code) reportError(error);
  const [iconName, title] = FAILURES[error.code] ?? ["alert", "Something went wrong"];
  const again = retry && error.mayPass && h("button", { onclick: retry }, "Try again");
  const notice = empty(iconName, title, h("p", {}, sentence(error.message)), again);
  notice.setAttribute("role", "alert");
  if (retry && OUTAGES.includes(error.code))
    setTimeout(() => notice.isConnected && retry(), RETRY_MS);
  return notice;
}

export function loading() {
  return h("div.empty.loading", { role: "status", "aria-label": "Loading" }, icon("running"));
}

/** A strip for a trouble that leaves the page usable. It takes no room while it says nothing. */
export class Banner {
  element = h("div.banner", { role: "status" });
  #text = null;

  say(text) {
    if (text === this.#text) return;
    this.#text = text;
    fill(this.element, text && [icon("alert"), text]);
  }

  showConnection = (isConnected) => {
    this.say(isConnected ? null : CONNECTION_LOST);
  };
}
