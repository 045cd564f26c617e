// The form that starts a run.

import { send } from "../api/client.js";
import { requestId } from "../api/ids.js";
import { polled } from "../api/polling.js";
import { fill, h } from "../dom/elements.js";
import { empty } from "../dom/notices.js";
import { runLink } from "../links.js";
import { Drafts } from "../shell/drafts.js";
import { go } from "../shell/navigation.js";
import { exactDollars, sentence } from "../text/figures.js";

export function newRunPage({ session, query, signal, setTitle }) {
  setTitle("New run");
  const drafts = new Drafts(session.user, ["new-run"], signal);
  const body = polled({ path: "/run-choices", signal }, ({ namespaces }) =>
    namespaces.length ? form(namespaces, query, drafts) : nowhere(session),
  );
  return h("div.page.narrow", {}, h("header", {}, h("h1", {}, "New run")), body);
}

function form(namespaces, query, drafts) {
  const names = namespaces.map(({ name }) => name);
  const namespace = h("select", { onchange: offer }, options(names, query.namespace));
  const [agentSlot, repositories] = [h("div"), h("datalist", { id: "repositories" })];
  const repository = h("input", {
    list: "repositories",
    placeholder: "Optional: a name, or an https:// address",
    maxlength: 2048,
    autocomplete: "off",
  });
  const task = h("textarea", { rows: 10, required: true, onkeydown, oninput });
  const budget = h("input", { type: "number", min: 0.01, max: 1_000_000, step: "any" });
  const [problem, button] = [
    h("p.problem", { role: "alert" }),
    h("button.primary", {}, "Start the run"),
  ];
  const [id, chosen] = [requestId(), () => namespaces[namespace.selectedIndex]];
  let agent;

  /** Someone who may not list the Agents can still name one. */
  function offer() {
    const names = chosen().agents.map(({ name }) => name);
    agent = names.length
      ? h("select", { onchange: showCeiling }, options(names, query.agent))
      : h("input", { required: true, maxlength: 253, value: query.agent });
    fill(agentSlot, field("Agent", agent));
    fill(repositories, options(chosen().repositories));
    showCeiling();
  }

  function showCeiling() {
    const most = chosen().agents.find(({ name }) => name === agent.value)?.budget?.maxCostUsd;
    budget.placeholder = most == null ? "Optional" : `At most ${exactDollars(most)}`;
  }

  function oninput() {
    drafts.write("task", task.value);
  }

  function onkeydown(event) {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) element.requestSubmit();
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (button.disabled) return;
    const body = {
      id,
      agent: agent.value.trim(),
      task: task.value,
      repository: repository.value.trim() || null,
      budget: budget.value ? { maxCostUsd: budget.valueAsNumber } : null,
    };
    button.disabled = true;
    try {
      const run = await send("POST", `/runs/${encodeURIComponent(namespace.value)}`, { body });
      drafts.write("task", "");
      go(runLink(run));
    } catch (error) {
      fill(problem, sentence(error.message));
    }
    button.disabled = false;
  }

  offer();
  task.value = drafts.read("task") ?? "";
  const element = h(
    "form.new-run",
    { onsubmit },
    h("div.pair", {}, field("Namespace", namespace), agentSlot),
    field("Task", task),
    h("div.pair", {}, field("Repository", repository), field("Budget in US dollars", budget)),
    repositories,
    problem,
    h("footer", {}, button),
  );
  return element;
}

function field(label, control) {
  control.setAttribute("aria-label", label);
  return h("label.stacked", {}, label, control);
}

function options(values, chosen) {
  return values.map((value) => h("option", { value, selected: value === chosen }, value));
}

function nowhere({ user }) {
  const why = `No namespace has an Agent and lets "${user}" create agentruns.`;
  return empty("lock", "You cannot start a run", h("p", {}, why));
}
