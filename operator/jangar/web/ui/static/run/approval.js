import { send } from "../api/client.js";
import { askFirst } from "../dom/confirmation.js";
import { h } from "../dom/elements.js";
import { runPath } from "../links.js";

/** Null unless the run waits for an approval that this user may give. */
export function approvalButtons(run, { review, showPlan }) {
  if (!run.canApprove) return null;

  function approve() {
    showPlan();
    if (review.hasUnseenChanges) review.showChanges();
    else answer(run, review.planHash, "Approve");
  }

  return [
    h("button.primary", { onclick: approve }, "Approve"),
    h("button.danger", { onclick: () => answer(run, review.planHash, "Deny") }, "Deny"),
  ];
}

function answer(run, planHash, verb) {
  const deny = verb === "Deny";
  const comment = h("input", { maxlength: 1024 });
  const dialog = {
    question: `${verb} the run "${run.name}"?`,
    body: [
      h("p", {}, "The answer is given in your name, and holds only for the plan that is shown."),
      h("label.stacked", {}, "Comment", comment),
    ],
    no: "Not now",
    yes: `${verb} the run`,
    isDangerous: deny,
  };
  askFirst(dialog, () => {
    const body = { deny, comment: comment.value || null, planHash };
    return send("POST", `${runPath(run)}/approval`, { parameters: { uid: run.uid }, body });
  });
}
