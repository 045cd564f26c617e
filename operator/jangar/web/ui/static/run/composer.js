// The box in which a message to the run's agent is written. It never goes away while it has the
// focus or a draft, since the next letters would then act as shortcuts.

import { Outbox } from "../conversation/outbox.js";
import { outboxList } from "../conversation/outbox-list.js";
import { fill, h } from "../dom/elements.js";
import { isUnderWay } from "../runs/phase.js";
import { Drafts } from "../shell/drafts.js";
import { sentence } from "../text/figures.js";

const LABEL = "Message to the agent";

/**
 * Create it once for each page, and leave its `element` in place. It returns `update(run)`,
 * `onShown` for the conversation's panel, and `draft()` and `setDraft(text)`.
 */
export function composer({ session, run, signal }) {
  const drafts = new Drafts(session.user, [run.namespace, run.name, run.uid], signal);
  const attributes = { rows: 1, "aria-label": LABEL, "aria-describedby": "message-box-note" };
  const text = h("textarea", { ...attributes, onkeydown, oninput: keep });
  const button = h("button.primary", {}, "Send");
  const note = h("p.faint", { id: "message-box-note", role: "status" });
  const problem = h("p.problem", { role: "alert" });
  const form = h("form.message-box", { onsubmit }, text, button, note, problem);
  const list = outboxList();
  const outbox = new Outbox(run, drafts, { onChanged: list.show, onRefused }, signal);

  function draw() {
    const why = run.canSend ? "" : whyClosed(run);
    if (note.textContent !== why) fill(note, why);
    if (!run.canSend && document.activeElement === button) text.focus();
    text.placeholder = run.canSend ? LABEL : "";
    button.hidden = !run.canSend;
    form.hidden = !run.canSend && !text.value && document.activeElement !== text;
  }

  function keep() {
    drafts.write("text", text.value);
    draw();
  }

  function setDraft(value) {
    text.value = value;
    fill(problem);
    keep();
  }

  function onkeydown(event) {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  }

  function onsubmit(event) {
    event.preventDefault();
    if (!run.canSend || !text.value.trim()) return;
    if (outbox.add(text.value)) setDraft("");
    else fill(problem, "Too many messages are waiting. Send this one when they have gone.");
  }

  /** What could not be sent goes back into the box, before whatever has been typed since. */
  function onRefused(refused, error) {
    if (text.value) text.setRangeText(`${refused}\n\n`, 0, 0, "preserve");
    else text.value = refused;
    fill(problem, sentence(`Not sent: ${error.message}`));
    keep();
  }

  text.value = drafts.read("text") ?? "";
  text.addEventListener("blur", () => setTimeout(draw));
  draw();
  // After a reload or a new sign-in, whoever was typing goes on where they were.
  requestAnimationFrame(() => {
    const isFocusFree = document.activeElement.matches("body, main, .scroller");
    if (text.value && run.canSend && isFocusFree) text.focus();
  });

  return {
    element: h("div.writing", {}, list.element, form),
    update(current) {
      run = current;
      draw();
    },
    onShown: (messages) => outbox.settle(messages),
    draft: () => text.value,
    setDraft,
  };
}

function whyClosed(run) {
  return isUnderWay(run)
    ? "You may no longer write to this run, so this cannot be sent."
    : "The run has ended, so this can no longer be sent.";
}
