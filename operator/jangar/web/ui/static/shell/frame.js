// The bar at the top, and below it the page that the address names.

import { iconButton } from "../dom/controls.js";
import { fill, h } from "../dom/elements.js";
import { Banner } from "../dom/notices.js";
import * as links from "../links.js";
import { readable } from "../text/readable.js";
import { accountControls } from "./account.js";
import { listenForKeys, showKeys } from "./keys.js";
import { logo } from "./logo.js";
import { onNavigation } from "./navigation.js";
import { pageAt } from "./pages.js";
import { switchTheme } from "./theme.js";

const { HOME } = links;

export function frame({ session, signal, onSignedOut }) {
  const main = h("main", { tabindex: -1 });
  const banner = new Banner();
  const tabs = tabsFor(session);
  let visit = new AbortController();

  function showPage() {
    visit.abort();
    visit = new AbortController();
    const path = location.pathname.replace(/\/$/, "");
    const section = path.startsWith(`${HOME}/runs/`) || path === links.NEW_RUN ? HOME : path;
    for (const tab of tabs) tab.setAttribute("aria-current", tab.pathname === section && "page");
    document.querySelector("dialog")?.close();
    const page = pageAt(path)({
      session,
      query: Object.fromEntries(new URLSearchParams(location.search)),
      signal: AbortSignal.any([signal, visit.signal]),
      setTitle: (title) => (document.title = `${readable(title)} · Jangar`),
    });
    fill(main, page);
    (main.querySelector("[autofocus]") ?? main).focus();
  }

  onNavigation(showPage, signal);
  listenForKeys(signal);
  showPage();
  const bar = h(
    "header.bar",
    {},
    h("button.skip", { onclick: () => main.focus() }, "Skip to the page"),
    h("a.brand", { href: HOME, "aria-label": "Jangar" }, logo(), h("span", {}, "Jangar")),
    h("nav", { "aria-label": "Pages" }, tabs),
    iconButton("keyboard", "Keyboard shortcuts", showKeys),
    iconButton("theme", "Switch between light and dark", switchTheme),
    accountControls({ session, banner, onSignedOut }),
  );
  return h("div.frame", {}, bar, banner.element, main);
}

function tabsFor({ store, general }) {
  const tabs = [
    ["Runs", HOME, true],
    ["Needs a person", links.ATTENTION, true],
    ["Pull requests", links.PULL_REQUESTS, true],
    ["Conversations", links.CONVERSATIONS, store],
    ["General", links.GENERAL, store && general],
    ["Pools", links.POOLS, true],
    ["Usage", links.USAGE, store],
    ["Search", links.SEARCH, store],
  ];
  return tabs.filter(([, , isOffered]) => isOffered).map(([name, href]) => h("a", { href }, name));
}
