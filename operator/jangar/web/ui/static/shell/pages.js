// Which page an address leads to. A page is a function of `{session, query, signal, setTitle}` that
// returns its element, and stops all its work when `signal` says so.

import { generalPage } from "../conversation/general-page.js";
import { conversationsPage } from "../conversations/page.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { CONVERSATIONS, GENERAL, HOME, POOLS, PULL_REQUESTS, SEARCH, USAGE } from "../links.js";
import { poolsPage } from "../pools/page.js";
import { pullRequestsPage } from "../pull-requests/page.js";
import { runPage } from "../run/page.js";
import { runsPage } from "../runs/page.js";
import { searchPage } from "../search/page.js";
import { usagePage } from "../usage/page.js";

const PAGES = {
  [HOME]: runsPage,
  [CONVERSATIONS]: conversationsPage,
  [GENERAL]: generalPage,
  [POOLS]: poolsPage,
  [PULL_REQUESTS]: pullRequestsPage,
  [SEARCH]: searchPage,
  [USAGE]: usagePage,
};
const RUN = new RegExp(`^${HOME}/runs/([^/]+)/([^/]+)$`);

export function pageAt(path) {
  const [namespace, name] = RUN.exec(path)?.slice(1).map(decoded) ?? [];
  if (namespace && name) return (context) => runPage({ ...context, namespace, name });
  return PAGES[path] ?? missingPage;
}

function missingPage({ setTitle }) {
  setTitle("Not found");
  return empty("search", "There is no such page", h("a", { href: HOME }, "See all runs"));
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return null;
  }
}
