// The box in which a message to the run's agent is written.

import { send } from "../api/client.js";
import { fill, h } from "../dom/elements.js";
import { runPath } from "../links.js";
import { sentence } from "../text/figures.js";

/** It is created once for each page, so that an update of the run keeps the typed text. */
export function composer(run) {
  const label = "Message to the agent";
  const text = h("textarea", { rows: 1, "aria-label": label, placeholder: label, onkeydown });
  const button = h("button.primary", {}, "Send");
  const problem = h("p.problem", { role: "alert" });
  const form = h("form.composer", { onsubmit }, text, button, problem);
  let tried = null;

  function onkeydown(event) {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (button.disabled || !text.value.trim()) return;
    // After an answer that was lost, the same id keeps the message from going twice.
    if (tried?.text !== text.value) tried = { text: text.value, id: newId() };
    button.disabled = text.readOnly = true;
    try {
      await send("POST", `${runPath(run)}/inbox`, { parameters: { uid: run.uid }, body: tried });
      [text.value, tried] = ["", null];
      fill(problem);
    } catch (error) {
      fill(problem, sentence(error.message));
    }
    button.disabled = text.readOnly = false;
  }

  return form;
}

function newId() {
  const bytes = crypto.getRandomValues(new Uint8Array(6));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
