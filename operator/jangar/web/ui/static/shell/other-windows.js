// The windows of a browser share one cookie, so each tells the others when it changes.

const channel = new BroadcastChannel("jangar-session");

/** `user` has signed in, or is null after a sign-out. */
export function tellOtherWindows(user) {
  channel.postMessage({ user });
}

export function onOtherWindow(listener) {
  channel.addEventListener("message", ({ data }) => listener(data.user));
}
