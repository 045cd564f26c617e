import { send } from "../api/client.js";
import { askFirst } from "../dom/confirmation.js";
import { h } from "../dom/elements.js";
import { runPath } from "../links.js";
import { isRollingBack } from "../runs/phase.js";

/** Null if the run cannot be cancelled, or not by this user. */
export function cancelButton(run) {
  if (!run.canCancel || run.cancelRequested) return null;
  return h("button.danger", { onclick: () => cancel(run) }, "Cancel run");
}

function cancel(run) {
  const dialog = {
    question: `Cancel the run "${run.name}"?`,
    body: [
      h("p", {}, "Its agent is stopped and not started again. The conversation is kept."),
      run.hasCompensations && h("p.callout", { "data-tone": "bad" }, rollbackWarning(run)),
    ],
    no: "Keep it",
    yes: "Cancel the run",
    isDangerous: true,
  };
  askFirst(dialog, () => send("POST", `${runPath(run)}/cancel`, { parameters: { uid: run.uid } }));
}

function rollbackWarning(run) {
  return isRollingBack(run)
    ? "This stops the rollback. The steps that have not been undone yet stay as they are."
    : "A cancelled workflow is not rolled back. The steps that have succeeded stay as they are.";
}
