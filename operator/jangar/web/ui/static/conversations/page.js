// The conversations in the store: the way to deleted runs and outside workflows.

import { get } from "../api/client.js";
import { Choice, searchField } from "../dom/controls.js";
import { h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { ago, elapsed } from "../dom/times.js";
import { runLink } from "../links.js";
import { remember } from "../shell/navigation.js";
import { PagedList } from "../shell/paged-list.js";
import { number } from "../text/figures.js";
import { stateBadge } from "./state.js";

const TYPING_PAUSE_MS = 200;

export function conversationsPage({ session, query, signal, setTitle }) {
  setTitle("Conversations");
  const chosen = { namespace: query.namespace, name: query.name };
  const body = h("tbody");
  const list = new PagedList(body, {
    signal,
    pageSize: 100,
    maxPageSize: 1_000,
    moreLabel: "Show more",
    nothing: () => (chosen.name?.trim() ? nothingMatches() : nothingStored()),
    async read(page, signal) {
      const { conversations, next } = await get("/conversations", { ...chosen, ...page }, signal);
      return { rows: conversations.map(row), next };
    },
  });

  function choose(changes) {
    if (signal.aborted) return;
    remember(Object.assign(chosen, changes));
    list.reset();
  }

  list.open();
  const about = h("p.faint", {}, "All that is stored, also of deleted runs and outside workflows");
  return h(
    "div.page",
    {},
    h("header", {}, h("h1", {}, "Conversations"), about),
    filters(chosen, session, choose),
    table(body),
    list.below,
  );
}

function filters({ namespace, name }, session, choose) {
  let pause;
  const field = searchField({
    value: name,
    placeholder: "Filter by name",
    "aria-label": "Filter by name",
    "data-key": "/",
    maxlength: 253,
    oninput() {
      clearTimeout(pause);
      pause = setTimeout(() => choose({ name: field.control.value }), TYPING_PAUSE_MS);
    },
  });
  const choice = new Choice("Namespace", "All namespaces", (namespace) => choose({ namespace }));
  choice.offer(
    session.namespaces.map(({ name }) => name),
    namespace,
  );
  return h("div.filters", { role: "search" }, field, choice.element);
}

function table(body) {
  const head = h(
    "tr",
    {},
    h("th", {}, "Conversation"),
    h("th.label.minor", {}, "Namespace"),
    h("th.figure.tally", {}, "Messages"),
    h("th.figure.minor", {}, "Duration"),
    h("th.figure", {}, "Last active"),
  );
  const attributes = { "aria-label": "Conversations" };
  return h("table.list.stored-conversations", attributes, h("thead", {}, head), body);
}

function row(conversation) {
  const { name, state } = conversation;
  const link = h("a", { href: runLink(conversation), "data-stop": true }, name);
  return h(
    "tr",
    {},
    h("td", {}, h("div.named", {}, link, stateBadge(state))),
    h("td.minor", {}, conversation.namespace),
    h("td.figure.tally", {}, number(conversation.messages)),
    h("td.figure.minor", {}, elapsed(conversation.firstAt, conversation.lastAt)),
    h("td.figure", {}, ago(conversation.lastAt)),
  );
}

function nothingMatches() {
  return empty("search", "No conversation matches", h("p", {}, "None has such a name."));
}

function nothingStored() {
  return empty(
    "inbox",
    "No conversations",
    h("p", {}, "What a run says is kept here, also after it is deleted."),
  );
}
