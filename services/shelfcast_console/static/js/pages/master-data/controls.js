// A control for any field that the server describes. Each is `{element, read}`, and `read` gives
// null for what is left empty.

import { h, show } from "../../dom.js";
import { capital } from "../../format.js";
import { button, date, number, select, suggesting, text } from "../../forms.js";
import { inWords } from "./kinds.js";

const PICTURE_SIDE = 128; // pixels, which is twice what the product page shows
const GROUPED = ["list", "mapping"]; // these have several inputs, under one legend

let helps = 0;

/** The control, with its label and help. */
export function labelled(field, value) {
  const help = field.help && h("small", { id: `help-${++helps}` }, field.help.replaceAll("`", ""));
  const about = { name: field.name, "aria-describedby": help ? help.id : null };
  const { element, read } = control(field, value, about);
  const label = h("span", field.label);
  if (GROUPED.includes(field.type)) {
    const legend = h("legend", field.label);
    return { read, element: h("fieldset.entry.whole", about, legend, element, help) };
  }
  const inner =
    field.type === "flag" ? h("label.tick", element, label) : h("label.field", label, element);
  return { read, element: h(".entry", inner, help) };
}

function control(field, value, about) {
  const attributes = { ...about, required: field.required };
  switch (field.type) {
    case "flag":
      return flag(value, about);
    case "picture":
      return picture(value, about);
    case "list":
      return list(field, value ?? []);
    case "mapping":
      return mapping(field, value ?? {});
    case "record":
      return record(field, value ?? {});
    default:
      return single(field, value, attributes);
  }
}

function single(field, value, attributes) {
  const element = input(field, value, attributes);
  const box = [element].flat()[0];
  const read = () => (field.type === "number" ? box.valueAsNumber : box.value.trim());
  return { element, read: () => (box.value.trim() ? read() : null) };
}

function input(field, value, { name, ...attributes }) {
  const { minimum: min, maximum: max, default: placeholder } = field;
  switch (field.type) {
    case "number":
      return number(name, {
        value,
        min,
        max,
        placeholder,
        step: field.whole ? 1 : "any",
        ...attributes,
      });
    case "date":
      return date(name, value, attributes);
    case "time":
      return text(name, { type: "time", value: value && inWords(field, value), ...attributes });
    case "choice":
      return select(
        name,
        [...(field.default ? [] : [["", "Not set"]]), ...field.choices],
        value,
        attributes,
      );
    default:
      return code(field.refers_to, name, { value, maxlength: max, placeholder, ...attributes });
  }
}

/** A text that offers the codes of a kind of master data, if it refers to one. */
function code(topic, name, attributes) {
  const describe = ({ id, values }) => [id, values.name ?? values.city];
  return topic
    ? suggesting(name, `/api/master-data/${topic}`, describe, attributes)
    : text(name, attributes);
}

function flag(checked, attributes) {
  const element = h("input", { type: "checkbox", checked, ...attributes });
  return { element, read: () => element.checked };
}

function list(field, items) {
  const { item, label } = field;
  if (item.type === "choice") return ticks(item.choices, items);
  if (item.type === "record") return rows(label, items, (each) => record(item, each ?? {}));
  if (item.type === "number") return figures(field, items);
  return tags(field, items);
}

function ticks(choices, chosen) {
  const boxes = choices.map((choice) => flag(chosen.includes(choice)));
  const tick = (choice, at) => h("label.tick", boxes[at].element, capital(choice));
  return {
    element: h(".row", choices.map(tick)),
    read: () => orNull(choices.filter((_, at) => boxes[at].read())),
  };
}

function figures({ label, required }, items) {
  const attributes = { value: items.join(", "), placeholder: "5, 9, 7", pattern: "[0-9., ]+" };
  const element = text(null, { ...attributes, required, "aria-label": label });
  return { element, read: () => orNull(element.value.split(/[, ]+/).filter(Boolean).map(Number)) };
}

/** Names or dates, added one at a time or pasted. What is typed but not yet added counts too. */
function tags({ item, label, refers_to: topic }, items) {
  const chosen = new Set(items);
  const shown = h("ul.chosen");
  const entry = input({ ...item, maximum: null, refers_to: topic }, null, {
    "aria-label": `Add to ${label}`,
  });
  const box = [entry].flat()[0];
  const typed = () =>
    box.value
      .split(";")
      .map((each) => each.trim())
      .filter(Boolean);

  function draw() {
    const remove = (each) => () => {
      chosen.delete(each);
      draw();
      box.focus();
    };
    const tag = (each) =>
      h("li", inWords(item, each), button("×", remove(each), { "aria-label": `Remove ${each}` }));
    show(shown, [...chosen].map(tag));
  }
  function add() {
    for (const each of typed()) chosen.add(each);
    box.value = "";
    draw();
    box.focus();
  }
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !box.value) return;
    event.preventDefault();
    add();
  });
  // A column from a spreadsheet has line breaks, which an input would turn into spaces.
  box.addEventListener("paste", (event) => {
    const pasted = event.clipboardData.getData("text");
    if (box.type !== "text" || !/[\n\t]/.test(pasted)) return;
    event.preventDefault();
    box.value = pasted.replaceAll(/[\r\n\t]/g, ";");
    add();
  });
  draw();
  return {
    element: [shown, h(".row", entry, button("Add", add))],
    read: () => orNull([...new Set([...chosen, ...typed()])]),
  };
}

function record({ parts }, values) {
  const controls = parts.map((part) => labelled({ ...part, help: null }, values[part.name]));
  const entries = () => parts.map(({ name }, at) => [name, controls[at].read()]);
  for (const [at, { element }] of controls.entries()) {
    element.title = parts[at].help ?? "";
    // A refusal marks a field by its name, which is not meant for a part of the same name.
    for (const named of element.querySelectorAll("[name]")) named.removeAttribute("name");
  }
  return {
    element: controls.map(({ element }) => element),
    read: () => Object.fromEntries(entries().filter(([, value]) => value != null)),
  };
}

function mapping({ item, label, refers_to: topic }, values) {
  const keyField = {
    type: "text",
    label: topic ? "SKU" : "Name",
    refers_to: topic,
    required: true,
  };
  function entry([name, value] = []) {
    const key = labelled(keyField, name);
    const rest =
      item.type === "record"
        ? record(item, value ?? {})
        : labelled({ ...item, label: "Value", required: true }, value);
    return { element: [key.element, rest.element], read: () => [key.read(), rest.read()] };
  }
  const { element, read } = rows(label, Object.entries(values), entry);
  function byName(entries) {
    const [twice] = entries.find(([name], at) => entries.findIndex(([n]) => n === name) < at) ?? [];
    if (twice) throw new Error(`${label} has two rows for ${twice}. Remove one.`);
    return Object.fromEntries(entries);
  }
  return { element, read: () => read() && byName(read()) };
}

/** A row of controls for each item, to which more can be added. */
function rows(label, items, controlFor) {
  const readers = new Map();
  const body = h(".stack");
  const adder = button("Add a row", () => append().querySelector("input").focus(), {
    "aria-label": `Add a row to ${label}`,
  });
  function append(item) {
    const { element, read } = controlFor(item);
    function remove() {
      readers.delete(row);
      row.remove();
      adder.focus();
    }
    const row = h(".parts", element, button("Remove", remove, { class: "quiet" }));
    readers.set(row, read);
    return body.appendChild(row);
  }
  for (const item of items) append(item);
  return {
    element: [body, h(".row", adder)],
    read: () => orNull([...readers.values()].map((read) => read())),
  };
}

/** The chosen file is scaled down, since it travels inside the product's event. */
function picture(value, attributes) {
  let url = value ?? null;
  const shown = h("span.row");
  function set(next) {
    url = next;
    const image = url?.startsWith("data:image/") && h("img.picture", { src: url, alt: "" });
    show(shown, image, url && button("Remove", () => set(null), { class: "quiet" }));
  }
  async function onchange({ target }) {
    const image = await createImageBitmap(target.files[0]).catch(() => null);
    target.setCustomValidity(image || !target.files.length ? "" : "This file is not a picture.");
    if (!image) return target.reportValidity();
    const scale = Math.min(PICTURE_SIDE / Math.max(image.width, image.height), 1);
    const [width, height] = [image.width, image.height].map((side) => Math.ceil(side * scale));
    const canvas = h("canvas", { width, height });
    canvas.getContext("2d").drawImage(image, 0, 0, width, height);
    set(canvas.toDataURL());
  }
  set(url);
  const chooser = h("input", { type: "file", accept: "image/*", onchange, ...attributes });
  return { element: [chooser, shown], read: () => url };
}

const orNull = (items) => (items.length ? items : null);
