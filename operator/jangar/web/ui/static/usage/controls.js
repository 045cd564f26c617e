// The form that chooses a report. Its state is the page's query.

import { Choice } from "../dom/controls.js";
import { h } from "../dom/elements.js";
import { addDays, DEFAULT_PERIOD, isDay, PERIODS } from "./periods.js";
import { GROUPINGS, labelGrouping, labelKey } from "./words.js";

const CUSTOM = "custom";
const LABEL = "label";

export class ReportForm {
  #state;
  #onChange;

  /** `onChange` gets the new query. */
  constructor(query, session, onChange) {
    this.#state = { ...query };
    this.#onChange = onChange;
    const groupings = query.by.split(",");
    const pickers = Array.from({ length: Math.max(2, groupings.length) }, (_, at) =>
      groupingPicker(at, groupings[at], () => {
        const by = pickers.map((picker) => picker.value()).filter(Boolean);
        if (by.length) this.#change({ by: by.join(",") });
      }),
    );
    const namespaces = new Choice("Namespace", "All namespaces", (namespace) =>
      this.#change({ namespace }),
    ).offer(
      session.namespaces.map(({ name }) => name),
      query.namespace,
    );
    this.element = h(
      "form.usage-form",
      { "aria-label": "Report", onsubmit: (event) => event.preventDefault() },
      this.#periodFields(),
      this.#zoneField(),
      field("Namespace", namespaces.element),
      pickers.map((picker) => picker.fields),
    );
  }

  /** Fills in the days of the report that is shown, unless one of them is being typed. */
  showDays(first, last) {
    if ([this.from, this.to].includes(document.activeElement)) return;
    [this.from.value, this.to.value] = [first, last];
  }

  #change(changes) {
    Object.assign(this.#state, changes);
    this.#onChange({ ...this.#state });
  }

  #periodFields() {
    const { period, since, until } = this.#state;
    const useDays = () => {
      const [from, to] = [this.from, this.to];
      // A year passes through 0002, 0020 and 0202 while it is typed.
      if (![from, to].every((input) => input.validity.valid && isDay(input.value))) return;
      periods.value = CUSTOM;
      this.#change({ period: null, since: from.value, until: addDays(to.value, 1) });
    };
    const day = () => h("input", { type: "date", min: "1970-01-01", max: "2999-12-30" });
    [this.from, this.to] = [day(), day()];
    for (const input of [this.from, this.to]) input.addEventListener("change", useDays);
    const labels = Object.entries(PERIODS).map(([value, [label]]) => [value, label]);
    const chosen = Object.hasOwn(PERIODS, period) ? period : DEFAULT_PERIOD;
    const periods = select([...labels, [CUSTOM, "Custom"]], since || until ? CUSTOM : chosen, () =>
      periods.value === CUSTOM
        ? useDays()
        : this.#change({ period: periods.value, since: null, until: null }),
    );
    return [field("Period", periods), field("First day", this.from), field("Last day", this.to)];
  }

  #zoneField() {
    const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
    const chosen = this.#state.timeZone || "UTC";
    const names = [...new Set(["UTC", own, chosen])].map((name) => [name, name]);
    const zones = select(names, chosen, () =>
      this.#change({ timeZone: zones.value === "UTC" ? null : zones.value }),
    );
    return names.length > 1 && field("Time zone", zones);
  }
}

function groupingPicker(at, by = "", onChange) {
  const title = at ? "Then by" : "Group by";
  const key = h("input", {
    value: labelKey(by),
    placeholder: "team",
    maxlength: 317,
    autocapitalize: "off",
    spellcheck: "false",
    onchange: onChange,
  });
  const keyField = field(at ? "Then by label" : "Label", key);
  const options = [...(at ? [["", "Nothing"]] : []), ...Object.entries(GROUPINGS)];
  const kinds = select([...options, [LABEL, "Label"]], labelKey(by) == null ? by : LABEL, () => {
    keyField.hidden = kinds.value !== LABEL;
    if (keyField.hidden || key.value) onChange();
  });
  keyField.hidden = kinds.value !== LABEL;
  const value = () =>
    kinds.value === LABEL ? key.value.trim() && labelGrouping(key.value.trim()) : kinds.value;
  return { fields: [field(title, kinds), keyField], value };
}

function select(options, chosen, onchange) {
  const offered = options.map(([value, label]) =>
    h("option", { value, selected: value === chosen }, label),
  );
  return h("select", { onchange }, offered);
}

function field(label, control) {
  control.setAttribute("aria-label", label);
  return h("label", {}, h("span", {}, label), control);
}
