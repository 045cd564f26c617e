// Who is signed in, and the way out.

import { send } from "../api/client.js";
import { h } from "../dom/elements.js";

export function accountControls({ session, banner, onSignedOut }) {
  function signOut() {
    const refused = (error) => banner.say(`You are still signed in: ${error.message}.`);
    send("DELETE", "/session").then(() => onSignedOut(), refused);
  }

  return [
    h("span.user", { title: session.user }, session.user),
    session.signedInBy === "cookie" && h("button", { onclick: signOut }, "Sign out"),
  ];
}
