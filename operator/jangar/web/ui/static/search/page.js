// Full-text search, in every conversation, one namespace, one run or the general channel.

import { get, send } from "../api/client.js";
import { fill, h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { SEARCH, withQuery } from "../links.js";
import { go } from "../shell/navigation.js";
import { PagedList } from "../shell/paged-list.js";
import { queryField, queryIn } from "./field.js";
import { hit, runHit } from "./hit.js";

/** Servers and proxies refuse long addresses, also as the referrer. */
const MAX_ADDRESS_BYTES = 2_000;
const TITLE_CHARACTERS = 80;

export function searchPage({ session, query, signal, setTitle }) {
  const { namespace, workflowUid, channel } = query;
  const scope = { namespace, workflowUid, channel };
  const q = query.q ?? new URLSearchParams(location.hash.slice(1)).get("q") ?? "";
  const isLong = withQuery("", { q }).length > MAX_ADDRESS_BYTES;
  // The fragment is never sent to a server, so a long search survives a reload there.
  const fragment = `#${new URLSearchParams({ q })}`;
  if (isLong) history.replaceState(history.state, "", withQuery(SEARCH, scope) + fragment);
  setTitle(q ? `Search: ${q.slice(0, TITLE_CHARACTERS)}` : "Search");
  const runs = h("ul.hits.named-runs", { "aria-label": "Runs with such a name" });
  const [remark, hits] = [h("div"), h("ol.hits", { "aria-label": "Results" })];
  const list = new PagedList(hits, {
    signal,
    pageSize: 50,
    maxPageSize: 200,
    moreLabel: "Show older",
    nothing: () => (runs.firstChild ? null : syntax("Nothing was found")),
    async read(page, signal) {
      const parameters = { ...scope, ...page };
      const found = await (isLong
        ? send("POST", "/search/text", { parameters, body: { text: q } })
        : get("/search", { q, ...parameters }, signal));
      if (!page.before) fill(runs, found.runs.map(runHit));
      fill(remark, found.line && onlyOneLine(found.line));
      return { rows: found.hits.map((each) => hit(each, q)), next: found.next };
    },
  });

  if (q.trim()) list.open();
  else fill(list.below, syntax("Search all that agents have said"));
  return h(
    "div.page.narrow",
    {},
    h("header", {}, h("h1", {}, "Search")),
    form(q, scope, session),
    runs,
    remark,
    hits,
    list.below,
  );
}

function onlyOneLine(line) {
  const words = "No message has all of the text. These have its line ";
  return h("p.faint.search-remark", {}, words, h("code", {}, line));
}

function form(q, scope, session) {
  const field = queryField({
    value: q,
    placeholder: "Words, a run's name or a pasted error",
    "aria-label": "Search for",
    "data-key": "/",
    autofocus: !q,
  });
  const places = placesFor(scope, session);
  const options = places.map(([label, place]) =>
    h("option", { selected: isSame(place, scope) }, label),
  );
  const where = h("select", { "aria-label": "Search in", onchange: submit }, options);

  function submit(event) {
    event.preventDefault();
    go(withQuery(SEARCH, { q: queryIn(field), ...places[where.selectedIndex][1] }));
  }

  return h(
    "form.filters",
    { role: "search", onsubmit: submit },
    field,
    where,
    h("button.primary", {}, "Search"),
  );
}

function placesFor(scope, { namespaces, general }) {
  const places = [
    ["All conversations", {}],
    ...(general ? [["General channel", { channel: "general" }]] : []),
    ...namespaces.map(({ name }) => [`Namespace ${name}`, { namespace: name }]),
  ];
  if (places.some(([, place]) => isSame(place, scope))) return places;
  return [
    [scope.workflowUid ? "This run" : (scope.channel ?? `Namespace ${scope.namespace}`), scope],
    ...places,
  ];
}

function isSame(one, other) {
  return ["namespace", "workflowUid", "channel"].every((key) => one[key] === other[key]);
}

function syntax(title) {
  const advice = h(
    "p",
    {},
    "A message must hold every word. Write ",
    h("code", {}, '"an exact phrase"'),
    " in quotes, and ",
    h("code", {}, "migrat*"),
    " for the start of a word. You can also paste a whole error, or give a run's name.",
  );
  return empty("search", title, advice);
}
