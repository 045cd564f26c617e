// Going from page to page without loading the document again.

import { HOME, withQuery } from "../links.js";

export function go(address) {
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** Puts a page's state in its address, so that it can be shared and survives a reload. */
export function remember(parameters) {
  history.replaceState(history.state, "", withQuery(location.pathname, parameters));
}

export function onNavigation(listener, signal) {
  addEventListener("popstate", listener, { signal });
  addEventListener("click", followLink, { signal });
}

function followLink(event) {
  const link = event.target.closest("a[href]");
  const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
  const isOurs = link?.getAttribute("href").startsWith(HOME);
  if (isOurs && isPlain && !event.defaultPrevented) {
    event.preventDefault();
    go(link.href);
  }
}
