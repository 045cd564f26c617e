// Finds out who is there, then shows the pages or the sign-in form.

import { actAs, get, onUnauthenticated } from "./api/client.js";
import { failure } from "./dom/notices.js";
import { keepTimesCurrent } from "./dom/times.js";
import { removeAllDrafts } from "./shell/drafts.js";
import { frame } from "./shell/frame.js";
import { findProvider, finishSignIn, takeProviderAnswer } from "./shell/oidc.js";
import { onOtherWindow, tellOtherWindows } from "./shell/other-windows.js";
import { signInPage } from "./shell/sign-in.js";
import { restoreTheme } from "./shell/theme.js";
import { sentence } from "./text/figures.js";

let showing = new AbortController();
let provider = null;
/** Whose pages this window shows, or showed until the sign-in lapsed. */
let user = null;

/** Ends whatever the last screen had under way. */
function show(screen) {
  showing.abort();
  showing = new AbortController();
  document.body.replaceChildren(screen(showing.signal));
  (document.querySelector("[autofocus]") ?? document.querySelector("main"))?.focus();
}

function enter(session) {
  user = session.user;
  actAs(user);
  const lapsed = provider ? "Your session has ended." : "Your token is no longer accepted.";
  show((signal) => {
    onUnauthenticated(() => askToSignIn(lapsed), signal);
    return frame({ session, signal, onSignedOut });
  });
}

function askToSignIn(cause) {
  show(() => signInPage({ cause, provider, onSignedIn }));
}

function onSignedIn(session) {
  enter(session);
  tellOtherWindows(session.user);
}

function onSignedOut() {
  leave();
  tellOtherWindows(null);
}

/** Unlike a lapse, a sign-out leaves nothing for whoever uses the browser next. */
function leave(cause) {
  user = null;
  askToSignIn(cause);
  removeAllDrafts();
}

/** `signedIn` is the user whose cookie the browser now has, or null after a sign-out. */
function followOtherWindow(signedIn) {
  if (signedIn === null) leave("You signed out in another window.");
  else if (signedIn === user) start();
  else if (user !== null) askToSignIn("Someone else has signed in in another window.");
}

/** `cause` is why a sign-in has just failed. It matters only if there is no session anyway. */
async function start(cause) {
  const { signal } = showing;
  const [found, session] = await Promise.allSettled([findProvider(), get("/session")]);
  if (signal.aborted) return;
  provider = found.value ?? provider;
  const error = session.reason?.code === "unauthenticated" ? found.reason : session.reason;
  if (error) show(() => failure(error, () => start(cause)));
  else if (session.value) enter(session.value);
  else askToSignIn(cause);
}

async function returnFromProvider(answer) {
  try {
    tellOtherWindows((await finishSignIn(answer)).user);
    await start("The browser did not keep the session's cookie.");
  } catch (error) {
    await start(sentence(error.message));
  }
}

restoreTheme();
keepTimesCurrent();
onOtherWindow(followOtherWindow);
// Back can revive a page as it was before its user signed out.
addEventListener("pageshow", (event) => event.persisted && location.reload());
const answer = takeProviderAnswer();
if (answer) returnFromProvider(answer);
else start();
