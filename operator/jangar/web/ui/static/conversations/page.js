// The conversations in the store: the way to deleted runs and outside workflows.

import { get } from "../api/client.js";
import { Choice } from "../dom/controls.js";
import { fill, h } from "../dom/elements.js";
import { empty, failure, loading } from "../dom/notices.js";
import { ago, elapsed } from "../dom/times.js";
import { CONVERSATIONS, runLink, withQuery } from "../links.js";
import { go } from "../shell/navigation.js";
import { number } from "../text/figures.js";

const LIMIT = 500;

export function conversationsPage({ session, query: { namespace }, signal, setTitle }) {
  setTitle("Conversations");
  const body = h("div");
  const choose = (namespace) => go(withQuery(CONVERSATIONS, { namespace }));
  const choice = new Choice("Namespace", "All namespaces", choose);
  choice.offer(
    session.namespaces.map(({ name }) => name),
    namespace,
  );

  async function load() {
    fill(body, loading());
    try {
      const { conversations } = await get("/conversations", { namespace, limit: LIMIT }, signal);
      fill(body, conversations.length ? table(conversations) : nothingStored());
    } catch (error) {
      fill(body, failure(error, load));
    }
  }

  load();
  const about = h("p.faint", {}, "All that is stored, also of deleted runs and outside workflows");
  return h(
    "div.page",
    {},
    h("header", {}, h("h1", {}, "Conversations"), about, choice.element),
    body,
  );
}

function table(conversations) {
  const head = h(
    "tr",
    {},
    h("th", {}, "Conversation"),
    h("th.label.minor", {}, "Namespace"),
    h("th.figure", {}, "Messages"),
    h("th.figure.minor", {}, "Duration"),
    h("th.figure", {}, "Last active"),
  );
  const rest = `These are the ${LIMIT} that were last active. Search finds the others.`;
  return [
    h(
      "table.list",
      { "aria-label": "Conversations" },
      h("thead", {}, head),
      h("tbody", {}, conversations.map(row)),
    ),
    conversations.length === LIMIT && h("p.below.faint", {}, rest),
  ];
}

function row(conversation) {
  return h(
    "tr",
    {},
    h("td", {}, h("a", { href: runLink(conversation), "data-stop": true }, conversation.name)),
    h("td.minor", {}, conversation.namespace),
    h("td.figure", {}, number(conversation.messages)),
    h("td.figure.minor", {}, elapsed(conversation.firstAt, conversation.lastAt)),
    h("td.figure", {}, ago(conversation.lastAt)),
  );
}

function nothingStored() {
  return empty(
    "inbox",
    "No conversations",
    h("p", {}, "What a run says is kept here, also after it is deleted."),
  );
}
