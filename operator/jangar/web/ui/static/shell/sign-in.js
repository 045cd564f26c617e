// The page that asks to sign in: at the provider, if there is one, or with a Kubernetes token.

import { send } from "../api/client.js";
import { fill, h } from "../dom/elements.js";
import { sentence } from "../text/figures.js";
import { logo } from "./logo.js";
import { goToProvider } from "./oidc.js";

export function signInPage({ cause, provider, onSignedIn }) {
  document.title = "Sign in · Jangar";
  const token = h("input", {
    type: "password",
    required: true,
    autofocus: !provider,
    autocomplete: "off",
  });
  const problem = h("p.problem", { role: "alert" }, cause);
  const button = provider ? h("button", {}, "Use the token") : h("button.primary", {}, "Sign in");
  const report = (error) => fill(problem, sentence(error.message));

  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      onSignedIn(await send("POST", "/session", { body: { token: token.value } }));
    } catch (error) {
      report(error);
      button.disabled = false;
      token.select();
    }
  }

  const form = h(
    "form",
    { onsubmit },
    logo(),
    h("h1", {}, "Sign in to Jangar"),
    h("p.faint", {}, "Kubernetes decides what you see."),
    problem,
    provider && providerChoice(provider, report),
    h("label", {}, "Kubernetes token", token),
    button,
  );
  const advice = h(
    "p.faint",
    {},
    h("code", {}, "jangar ui"),
    " opens this page from your kubeconfig, with no sign-in. Or make a token with ",
    h("code", {}, "kubectl create token ACCOUNT"),
    ".",
  );
  return h("main.sign-in", { tabindex: -1 }, form, advice);
}

function providerChoice(provider, report) {
  // The button is not focused, or a space that is typed as the sign-in lapses would press it.
  const onclick = () => goToProvider(provider).catch(report);
  return [
    h("button.primary.provider", { type: "button", onclick }, `Sign in with ${provider.name}`),
    h("p.or.faint", {}, "or"),
  ];
}
