// The addresses of the pages.

export const HOME = "/agents";
export const ATTENTION = `${HOME}/attention`;
export const NEW_RUN = `${HOME}/new`;
export const GENERAL = `${HOME}/general`;
export const CONVERSATIONS = `${HOME}/conversations`;
export const POOLS = `${HOME}/pools`;
export const PULL_REQUESTS = `${HOME}/pull-requests`;
export const SEARCH = `${HOME}/search`;
export const USAGE = `${HOME}/usage`;

/** Leaves out the parameters that have no value. */
export function withQuery(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A run's path is the same below the API and below the UI. */
export function runPath({ namespace, name }) {
  return `/runs/${encodeURIComponent(namespace)}/${encodeURIComponent(name)}`;
}

/** With the uid, a link still leads to this run when another has taken its name. */
export function runLink(run, parameters) {
  return withQuery(HOME + runPath(run), { uid: run.uid, ...parameters });
}

export function runOf(message) {
  const { workflow_namespace: namespace, workflow_name: name, workflow_uid: uid } = message;
  return { namespace, name, uid };
}

/** `q` is a search whose words the page should mark in the message. */
export function messageLink(message, q) {
  const place = { message: message.id, q };
  return message.channel === "general" ? withQuery(GENERAL, place) : runLink(runOf(message), place);
}
