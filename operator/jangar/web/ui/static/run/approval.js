import { send } from "../api/client.js";
import { askFirst } from "../dom/confirmation.js";
import { h } from "../dom/elements.js";
import { runPath } from "../links.js";

/** Null unless the run waits for an approval that this user may give. */
export function approvalButtons(run) {
  if (!run.canApprove) return null;
  return [
    h("button.primary", { onclick: () => answer(run, "Approve") }, "Approve"),
    h("button.danger", { onclick: () => answer(run, "Deny") }, "Deny"),
  ];
}

function answer(run, verb) {
  const deny = verb === "Deny";
  const comment = h("input", { "aria-label": "Comment", placeholder: "Comment", maxlength: 1024 });
  const dialog = {
    question: `${verb} the run "${run.name}"?`,
    body: [
      h("p", {}, "The answer is given in your name, and holds for its present plan only."),
      h("p", {}, comment),
    ],
    no: "Not now",
    yes: `${verb} the run`,
    isDangerous: deny,
  };
  askFirst(dialog, () => {
    const body = { deny, comment: comment.value || null, planHash: run.policy.planHash };
    return send("POST", `${runPath(run)}/approval`, { parameters: { uid: run.uid }, body });
  });
}
