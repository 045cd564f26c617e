// A question before an action that cannot be taken back.

import { sentence } from "../text/figures.js";
import { openDialog } from "./controls.js";
import { fill, h } from "./elements.js";

/** `no` and `yes` label the buttons. If `act` fails, the dialog stays open and says why. */
export function askFirst({ question, body, no, yes, isDangerous }, act) {
  const problem = h("p.problem", { role: "alert" });
  const back = h("button", { onclick: () => dialog.close() }, no);
  const go = h(isDangerous ? "button.primary.danger" : "button.primary", { onclick }, yes);
  const dialog = openDialog(question, body, problem, h("footer", {}, back, go));

  async function onclick() {
    go.disabled = true;
    try {
      await act();
      dialog.close();
    } catch (error) {
      fill(problem, sentence(error.message));
      go.disabled = false;
    }
  }
}
