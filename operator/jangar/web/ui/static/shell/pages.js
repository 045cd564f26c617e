// Which page an address leads to. A page is a function of `{session, query, signal, setTitle}` that
// returns its element, and stops all its work when `signal` says so.

import { attentionPage } from "../attention/page.js";
import { generalPage } from "../conversation/general-page.js";
import { conversationsPage } from "../conversations/page.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import * as links from "../links.js";
import { newRunPage } from "../new-run/page.js";
import { poolsPage } from "../pools/page.js";
import { pullRequestsPage } from "../pull-requests/page.js";
import { runPage } from "../run/page.js";
import { runsPage } from "../runs/page.js";
import { searchPage } from "../search/page.js";
import { usagePage } from "../usage/page.js";

const PAGES = {
  [links.HOME]: runsPage,
  [links.ATTENTION]: attentionPage,
  [links.CONVERSATIONS]: conversationsPage,
  [links.GENERAL]: generalPage,
  [links.NEW_RUN]: newRunPage,
  [links.POOLS]: poolsPage,
  [links.PULL_REQUESTS]: pullRequestsPage,
  [links.SEARCH]: searchPage,
  [links.USAGE]: usagePage,
};
const RUN = new RegExp(`^${links.HOME}/runs/([^/]+)/([^/]+)$`);

export function pageAt(path) {
  const [namespace, name] = RUN.exec(path)?.slice(1).map(decoded) ?? [];
  if (namespace && name) return (context) => runPage({ ...context, namespace, name });
  return PAGES[path] ?? missingPage;
}

function missingPage({ setTitle }) {
  setTitle("Not found");
  return empty("search", "There is no such page", h("a", { href: links.HOME }, "See all runs"));
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return null;
  }
}
