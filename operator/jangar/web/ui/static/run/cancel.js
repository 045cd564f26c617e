import { send } from "../api/client.js";
import { askFirst } from "../dom/confirmation.js";
import { h } from "../dom/elements.js";
import { runPath } from "../links.js";

/** Null if the run cannot be cancelled, or not by this user. */
export function cancelButton(run) {
  if (!run.canCancel || run.cancelRequested) return null;
  return h("button.danger", { onclick: () => cancel(run) }, "Cancel run");
}

function cancel(run) {
  const dialog = {
    question: `Cancel the run "${run.name}"?`,
    body: h("p", {}, "Its agent is stopped and not started again. The conversation is kept."),
    no: "Keep it",
    yes: "Cancel the run",
    isDangerous: true,
  };
  askFirst(dialog, () => send("POST", `${runPath(run)}/cancel`, { parameters: { uid: run.uid } }));
}
