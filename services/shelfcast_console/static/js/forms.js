// Forms, their fields, and what they say when they are done or refused.

import { changed, go } from "./address.js";
import { get } from "./api.js";
import { h, show } from "./dom.js";
import { sentence, words } from "./format.js";

let lists = 0;
let toastTimer;

/**
 * Calls `act(values, buttonValue)`. Empty fields are left out, and numbers are numbers.
 * Text that it returns is announced. A refusal is shown in the form, and marks its field.
 */
export function form(selector, act, ...content) {
  const problem = h("p.problem", { role: "alert" });
  const element = h(`form${selector}`, content, problem);
  const isAltered = (input) => input.value !== input.defaultValue;
  const beginsBegun = element.classList.contains("begun");
  element.addEventListener("input", () => {
    const inputs = [...element.querySelectorAll("input, select")];
    element.classList.toggle("begun", beginsBegun || inputs.some(isAltered));
  });
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    problem.textContent = "";
    for (const input of element.elements) input.ariaInvalid = null;
    try {
      const said = await act(valuesOf(element), event.submitter?.value);
      element.classList.remove("begun");
      if (said) toast(said);
    } catch (error) {
      problem.textContent = sentence(error.message);
      for (const { field } of error.problems ?? []) {
        element.elements[field]?.setAttribute("aria-invalid", "true");
      }
    }
    element.ariaBusy = null;
  });
  return element;
}

/**
 * A button that a form with `content()` takes the place of, until it is sent or cancelled.
 * The form counts as begun, so a live table holds still while it is open.
 */
export function inPlace(label, attributes, selector, act, content) {
  const place = h("div");
  const close = () => show(place, opener).firstChild.focus();
  async function finish(...given) {
    const said = await act(...given);
    close();
    return said;
  }
  async function open() {
    const cancel = button("Cancel", close, { class: "quiet" });
    const editor = form(`${selector}.begun`, finish, await content(), cancel);
    editor.addEventListener("keydown", ({ key }) => key === "Escape" && close());
    const first = show(place, editor).querySelector("input, button");
    first.focus();
    first.select?.();
  }
  const opener = button(label, open, attributes);
  return show(place, opener);
}

export function valuesOf(element) {
  const filled = [...element.querySelectorAll("input, select")].filter(
    (e) => e.name && e.value.trim(),
  );
  return Object.fromEntries(
    filled.map((e) => [e.name, e.type === "number" ? e.valueAsNumber : e.value.trim()]),
  );
}

export const field = (label, control) => h("label.field", h("span", label), control);

export const text = (name, attributes) => h("input", { name, autocomplete: "off", ...attributes });

export const number = (name, attributes) =>
  text(name, { type: "number", min: 0, step: "any", inputmode: "decimal", ...attributes });

export const date = (name, value, attributes) => text(name, { type: "date", value, ...attributes });

export const submit = (label, value) => h("button.primary", { value }, label);

export const button = (label, onclick, attributes) =>
  h("button", { type: "button", onclick, ...attributes }, label);

/** Each option is a value, or `[value, label]`. */
export function select(name, options, chosen, attributes) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, words(option)]));
  const option = ([value, label]) =>
    h("option", { value, selected: `${value}` === `${chosen}` }, label);
  return h("select", { name, ...attributes }, pairs.map(option));
}

/** A choice that is part of the address. `also` names the parameters that it outdates. */
export const chooser = (label, name, options, chosen, also) =>
  select(name, options, chosen, {
    "aria-label": label,
    onchange: (event) => go(changed({ ...also, [name]: event.target.value })),
  });

export function tabs(name, options, chosen, also) {
  const tab = ([value, label]) =>
    h(
      "a",
      { href: changed({ ...also, [name]: value }), "aria-current": value === chosen && "true" },
      label,
    );
  return h(".tabs", options.map(tab));
}

export const skuInput = (name, attributes) =>
  suggesting(name, "/api/products", (row) => [row.sku, row.name], attributes);

export const salePointInput = (name, attributes) =>
  suggesting(name, "/api/sale-points", (row) => [row.sale_point, row.city], attributes);

export function toast(message) {
  const element = document.getElementById("toast");
  element.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(element), 4000);
}

/** An input that offers the first few matches, because the whole list may be very long. */
function suggesting(name, path, describe, attributes) {
  const list = h("datalist", { id: `list-${++lists}` });
  const input = text(name, { list: list.id, ...attributes });
  async function offer() {
    const q = input.value;
    const { rows } = await get(path, { q, size: 12 }).catch(() => ({ rows: [] }));
    if (q === input.value)
      show(
        list,
        rows.map(describe).map(([value, label]) => h("option", { value }, label)),
      );
  }
  input.addEventListener("focus", offer);
  input.addEventListener("input", offer);
  return [input, list];
}
