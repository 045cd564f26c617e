// The way to the OpenID Connect provider, and back to the address that was opened.

import { get, send } from "../api/client.js";
import { HOME } from "../links.js";

const CALLBACK = `${HOME}/oidc/callback`;
/** The address stays in this window, so no link can choose where a sign-in leads. */
const RETURN_KEY = "jangar-return-to";

/** Null if only a Kubernetes token can sign in. */
export async function findProvider() {
  return (await get("/oidc")).provider;
}

export async function goToProvider({ publicUrl }) {
  const address = location.pathname + location.search + location.hash;
  // The provider comes back only to the public address, which has cookies of its own.
  if (location.origin !== publicUrl) return location.assign(publicUrl + address);
  const { url } = await send("POST", "/oidc/authorization");
  sessionStorage.setItem(RETURN_KEY, address);
  location.assign(url);
}

/** On the way back, returns the provider's answer and puts the first address in its place. */
export function takeProviderAnswer() {
  if (location.pathname !== CALLBACK) return null;
  const query = new URLSearchParams(location.search);
  history.replaceState(null, "", location.origin + (sessionStorage.getItem(RETURN_KEY) ?? HOME));
  sessionStorage.removeItem(RETURN_KEY);
  return {
    state: query.get("state") ?? "",
    code: query.get("code"),
    error: (query.get("error_description") ?? query.get("error"))?.slice(0, 300),
  };
}

export function finishSignIn(answer) {
  return send("POST", "/oidc/session", { body: answer });
}
