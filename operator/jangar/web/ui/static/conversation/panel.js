// A conversation with its controls. The Excerpt is what is held, and the Timeline what is seen.

import { toggle } from "../dom/controls.js";
import { fill, h } from "../dom/elements.js";
import { oncePerFrame } from "../dom/frames.js";
import { icon } from "../dom/icons.js";
import { Banner, CONNECTION_LOST, failure, loading } from "../dom/notices.js";
import { SEARCH, withQuery } from "../links.js";
import { queryField, queryIn } from "../search/field.js";
import { markWords } from "../search/marking.js";
import { go } from "../shell/navigation.js";
import { sentence } from "../text/figures.js";
import { searchedText } from "./content.js";
import { Excerpt } from "./excerpt.js";
import { watchOutages } from "./outages.js";
import { Timeline } from "./timeline.js";

/**
 * `silence` is shown while there are no messages. `query.message` is the one to open at. `onShown`
 * gets the messages whenever they are drawn.
 */
export function conversationPanel({ source, silence, query, signal, onShown = () => {} }) {
  const target = query.message;
  const view = {
    source,
    target,
    isPlain: false,
    unfoldAll: null,
    unfolded: new Map(),
    whole: new Set([target]),
    longer: new Map(),
  };
  const [trouble, remark] = [new Banner(), new Banner()];
  trouble.element.classList.add("connection");
  const troubles = { outage: null, request: null };
  const notice = h("div.instead", {}, loading());
  const latest = h("button.latest", { hidden: true, onclick: toEnd }, icon("down"), "Latest");
  const timeline = new Timeline(view, onMoved, signal);
  const excerpt = new Excerpt(
    source,
    {
      place: () => (timeline.isFollowing ? null : timeline.place),
      onChanged: draw,
      onGrown: oncePerFrame(draw),
      onConnected: (isConnected) => report({ request: isConnected ? null : CONNECTION_LOST }),
      onDelayed: (error) => report({ request: `${sentence(error.message)} Trying again…` }),
      onFailed,
    },
    signal,
  );

  /** An outage is the cause of whatever else fails during it. */
  function report(change) {
    const { outage, request } = Object.assign(troubles, change);
    trouble.say(outage ? `${outage} Trying again…` : request);
  }

  function draw() {
    timeline.show(excerpt);
    onShown(excerpt.messages);
    const instead = excerpt.messages.length ? null : silence;
    if (notice.firstChild !== instead) fill(notice, instead);
    latest.hidden = timeline.isFollowing;
  }

  function onMoved() {
    latest.hidden = timeline.isFollowing;
    if (excerpt.isLoading || timeline.isFollowing) return;
    const isAtEdge =
      (excerpt.hasOlder && timeline.isNearStart) || (excerpt.hasNewer && timeline.isNearEnd);
    if (isAtEdge) excerpt.load({ around: timeline.place });
  }

  function onFailed(error, place) {
    if (place.around && ["not_found", "invalid"].includes(error.code)) {
      remark.say(
        "That message is not here: it may have expired. This is the end of the conversation.",
      );
      toEnd();
    } else {
      timeline.show(excerpt);
      fill(notice, failure(error));
    }
  }

  function toStart() {
    excerpt.load({ after: "start" }, () => timeline.toStart());
  }

  function toEnd() {
    const mayTakeFocus = watchFocus();
    excerpt.load({}, () => {
      timeline.toEnd();
      latest.hidden = true;
      if (mayTakeFocus()) timeline.element.focus({ focusVisible: false, preventScroll: true });
    });
  }

  function toTarget() {
    const mayTakeFocus = watchFocus();
    excerpt.load({ around: target }, async () => {
      const row = timeline.reveal(target);
      if (mayTakeFocus()) row.focus({ preventScroll: true });
      markWords(row, query.q, signal);
      const message = excerpt.messages.find(({ id }) => id === target);
      // Of a message in the object store, only the start that is already here is searched.
      if (!query.q || !message.truncated || message.attrs.contentRef) return;
      const text = await searchedText(message, source, signal).catch(() => null);
      if (!text || !row.isConnected) return;
      view.longer.set(target, text);
      timeline.show(excerpt);
      markWords(timeline.reveal(target), query.q, signal);
    });
  }

  function change(settings) {
    Object.assign(view, settings);
    timeline.show(excerpt);
  }

  if (target) toTarget();
  else toEnd();
  watchOutages((outage) => report({ outage }), signal);

  const tools = toolbar(source, {
    toStart,
    toEnd,
    onUnfoldAll: (unfoldAll) => change({ unfoldAll, unfolded: new Map() }),
    onPlain: (isPlain) => change({ isPlain }),
  });
  const stage = h("div.stage", {}, timeline.element, notice, latest);
  return h("div.conversation", {}, tools, trouble.element, remark.element, stage);
}

/** The function that it returns says whether the reader has left the focus alone since now. */
function watchFocus() {
  const before = document.activeElement;
  return () => {
    const now = document.activeElement;
    const isInUse = now.closest("input, textarea, dialog, [role=tab]");
    return now.matches("body, main") || (now === before && !isInUse);
  };
}

function toolbar(source, { toStart, toEnd, onUnfoldAll, onPlain }) {
  const label = `Search ${source.name}`;
  const field = queryField({
    placeholder: label,
    "aria-label": label,
    "data-key": "/",
    required: true,
  });
  const onsubmit = (event) => {
    event.preventDefault();
    go(withQuery(SEARCH, { q: queryIn(field), ...source.scope }));
  };
  return h(
    "div.toolbar",
    {},
    h("form", { role: "search", onsubmit }, field),
    toggle("Unfold tools", "e", onUnfoldAll),
    toggle("Plain text", "p", onPlain),
    h("button", { "data-key": "Home", onclick: toStart }, "Start"),
    h("button", { "data-key": "End", onclick: toEnd }, "End"),
  );
}
