// One run: its state, kept current, beside its conversation.

import { get } from "../api/client.js";
import { poll } from "../api/polling.js";
import { follow } from "../api/stream.js";
import { conversationPanel } from "../conversation/panel.js";
import { runSource } from "../conversation/sources.js";
import { fill, h } from "../dom/elements.js";
import { KeyedList } from "../dom/keyed.js";
import { Banner, empty, failure, loading } from "../dom/notices.js";
import { runPath } from "../links.js";
import { isUnderWay } from "../runs/phase.js";
import { approvalButtons } from "./approval.js";
import { Artifacts } from "./artifacts.js";
import { cancelButton } from "./cancel.js";
import { changesView } from "./changes.js";
import { composer } from "./composer.js";
import { detailSections } from "./details.js";
import { runHeading } from "./heading.js";
import { Pulse } from "./pulse.js";
import { restartButtons } from "./restart.js";
import { Review } from "./review.js";
import { taskView } from "./task.js";
import { Views } from "./views.js";

const RELATED_EVERY_MS = 5_000;

export function runPage(context) {
  const { namespace, name, query, signal, setTitle } = context;
  setTitle(name);
  const page = h("div.run");

  async function load() {
    fill(page, loading());
    try {
      const run = await get(runPath({ namespace, name }), { uid: query.uid }, signal);
      showRun(page, run, context);
    } catch (error) {
      fill(page, failure(error, load));
    }
  }

  load();
  return page;
}

function showRun(page, run, { session, query, signal, setTitle }) {
  const [top, aside, silence] = [h("div"), h("aside", { "aria-label": "Details" }), h("div")];
  const [heading, details, banner] = [new KeyedList(top), new KeyedList(aside), new Banner()];
  const [box, pulse, review] = [
    composer({ session, run, signal }),
    new Pulse(signal),
    new Review(),
  ];
  const extras = { related: { runs: [] }, artifacts: new Artifacts(draw, signal) };
  const conversation = () =>
    session.store
      ? conversationPanel({ source: runSource(run), silence, query, signal, onShown: box.onShown })
      : silence;
  const views = new Views(
    {
      plan: { label: "Plan", render: () => review.element },
      conversation: { label: "Conversation", render: conversation },
      task: { label: "Task", render: () => taskView(run, signal) },
      changes: { label: "Changes", render: () => changesView(run, () => !isUnderWay(run), signal) },
    },
    query,
  );
  const actions = () => [
    approvalButtons(run, { review, showPlan: () => views.choose("plan") }),
    cancelButton(run),
    restartButtons(run, box),
  ];

  function draw() {
    setTitle(run.deleted ? run.name : `${run.name} (${run.phase})`);
    page.classList.toggle("under-way", isUnderWay(run));
    heading.update([{ key: "heading", version: run, render: () => runHeading(run, actions()) }]);
    extras.artifacts.follow(run);
    details.update(detailSections(run, extras));
    views.offer(viewsOf(run, query));
    if (review.update(run)) showChangedPlan();
    box.update(run);
    pulse.follow(run);
    fill(silence, whySilent(run, session));
  }

  function showChangedPlan() {
    const dialog = document.querySelector("dialog");
    views.choose("plan");
    dialog?.close();
    if (dialog) review.showChanges();
  }

  /** The stream follows the name, which may pass to another run. */
  function take({ type, data }) {
    const ours = (type === "snapshot" ? data.runs : [data]).find(({ uid }) => uid === run.uid);
    if (!ours && type !== "snapshot") return;
    run = ours && type !== "deleted" ? ours : gone(run);
    draw();
  }

  draw();
  const main = h("div.run-main", {}, banner.element, views.element, pulse.element, box.element);
  fill(page, top, h("div.run-body", {}, main, aside));
  if (run.deleted) return;
  const source = { path: `${runPath(run)}/related`, parameters: { uid: run.uid }, signal };
  poll({ ...source, everyMs: RELATED_EVERY_MS }, (related) => {
    extras.related = related;
    draw();
  });
  follow(
    "/runs/events",
    { namespace: run.namespace, name: run.name },
    {
      signal,
      onConnected: banner.showConnection,
      onEvents: (events) => events.forEach(take),
    },
  ).catch((error) => {
    // The box stays, since someone may be typing in it.
    top.hidden = aside.hidden = true;
    views.element.replaceWith(failure(error));
  });
}

/** The first is shown unless the reader chooses another. */
function viewsOf({ deleted, needs }, query) {
  if (deleted) return ["conversation", "changes"];
  const always = ["conversation", "task", "changes"];
  if (needs?.kind !== "approval") return always;
  return query.message ? [...always, "plan"] : ["plan", ...always];
}

function gone(run) {
  const finishedAt = run.finishedAt ?? new Date().toISOString();
  const rights = ["canCancel", "canSend", "canApprove", "canRetry", "canResume"];
  const none = Object.fromEntries(rights.map((right) => [right, false]));
  return { ...run, ...none, deleted: true, needs: null, finishedAt };
}

function whySilent(run, { store }) {
  const notice = (iconName, title, text) => empty(iconName, title, h("p", {}, text));
  if (!store) {
    return notice(
      "info",
      "Conversations are not kept",
      "Jangar has no database. Set JANGAR_DATABASE_URL to keep them.",
    );
  }
  if (!isUnderWay(run)) {
    const cause = run.startedAt
      ? "None has reached the store, or they have expired."
      : "The run ended before its agent started.";
    return notice("inbox", "No messages", cause);
  }
  const title = run.phase === "Pending" ? "The run has not started" : "Waiting for the agent";
  return notice("clock", title, "Its messages will appear here as they come.");
}
