// One record as a form. It sends only what was changed, with what it showed there before.

import { changed, go, productLink } from "../../address.js";
import { get, isMaster, isPlanner, post } from "../../api.js";
import { card, h, show } from "../../dom.js";
import { capital, count } from "../../format.js";
import { form, submit } from "../../forms.js";
import { labelled } from "./controls.js";
import { inWords } from "./kinds.js";

const isSame = (one, other) => JSON.stringify(one ?? null) === JSON.stringify(other ?? null);

/** Without an `id`, it adds a record. */
export async function editor(kind, id) {
  const seen = id ? { ...(await get(`${kind.path}/record`, { id })).values } : {};
  const tableLink = changed({ id: null, view: null });
  const fields = kind.fields.filter(({ name }) => (id ? name !== kind.key : name !== "cancelled"));
  const entries = new Map(
    fields.map((field) => [field.name, entry(kind, field, seen[field.name])]),
  );
  const choices = h("div");
  let clashes = [];

  /** Puts the planner's choices into the form. Either way, the other's value has now been seen. */
  function settleClashes() {
    for (const { field, theirs } of clashes) {
      seen[field] = theirs;
      const replacement = entry(kind, kind.field(field), theirs);
      const own = entries.get(field);
      if (choices.querySelector(`[name="choice-${field}"]:checked`).value === "theirs") {
        own.element.replaceWith(replacement.element);
        entries.set(field, replacement);
      } else own.initial = replacement.initial;
    }
    clashes = [];
    show(choices);
  }

  async function save() {
    settleClashes();
    const altered = [...entries].filter(([, { read, initial }]) => !isSame(read(), initial));
    const changes = Object.fromEntries(altered.map(([name, { read }]) => [name, read()]));
    const before = Object.fromEntries(altered.map(([name]) => [name, seen[name] ?? null]));
    const request = id
      ? post(`${kind.path}/edit`, { id, changes, seen: before })
      : post(`${kind.path}/add`, { values: changes });
    const saved = await request.catch(refused);
    go(id ? tableLink : changed({ view: null, q: saved.id, page: null }));
    if (!id) return `${saved.id} is added.`;
    return altered.length
      ? `${id} is saved.${inherited(kind, changes, saved.values)}`
      : "Nothing was changed.";
  }

  function refused(error) {
    clashes = error.clashes ?? [];
    show(
      choices,
      clashes.map((clash) => choice(kind, clash)),
    )
      .querySelector("input")
      ?.focus();
    const atFault = entries.get(error.problems[0]?.field?.match(/^\w+/)[0])?.element;
    atFault?.closest("details")?.setAttribute("open", "");
    atFault?.querySelector("input, select")?.focus();
    error.message = withLabels(kind, error.message);
    throw error;
  }

  const element = form(
    ".padded.stack.record",
    save,
    groups(fields, entries, seen),
    choices,
    h(
      ".row",
      isPlanner() && submit(id ? "Save" : `Add the ${kind.noun}`),
      h("a.button", { href: tableLink }, "Back to the table"),
    ),
  );
  // The browser cannot point at a field in a group that is closed.
  const open = ({ target }) => target.closest("details")?.setAttribute("open", "");
  element.addEventListener("invalid", open, true);
  const toProduct =
    id && kind.topic === "products" && h("a", { href: productLink(id) }, "Product page");
  return card(id ? `${capital(kind.noun)} ${id}` : `New ${kind.noun}`, toProduct, element);
}

function entry(kind, field, value) {
  const isLocked = isPlanner() && field.takes_master && !isMaster();
  const own = {
    ...field,
    refers_to: field.name === kind.key ? null : field.refers_to,
    help: isLocked ? `${field.help} A master can change it.` : field.help,
  };
  const { element, read } = labelled(own, value);
  for (const input of element.querySelectorAll("input, select, button")) {
    input.disabled = isLocked || !isPlanner();
  }
  return { element, read, initial: read() };
}

/** The common fields, and then the others in groups that open. */
function groups(fields, entries, values) {
  const titles = [...new Set(fields.map(({ group }) => group))];
  return titles.map((title, at) => {
    const own = fields.filter(({ group }) => group === title);
    const body = h(
      ".entries",
      own.map(({ name }) => entries.get(name).element),
    );
    const stated = own.filter(
      (field) => field.name in values && values[field.name] !== field.default,
    );
    const note = stated.length > 0 && h("small", ` ${count(stated.length, "field")} set`);
    return at ? h("details", h("summary", title, note), body) : body;
  });
}

function choice(kind, { field: name, yours, theirs }) {
  const field = kind.field(name);
  const option = (value, label, shown) =>
    h(
      "label.tick",
      h("input", { type: "radio", name: `choice-${name}`, value, required: true }),
      `${label}: ${shown == null ? "not set" : inWords(field, shown)}`,
    );
  return h(
    "fieldset.note.clash",
    h("legend", `${field.label}: choose which to keep, and save again`),
    option("theirs", "Theirs", theirs),
    option("yours", "Yours", yours),
  );
}

/** An emptied field of a product comes back if the product that it replaces has one. */
function inherited(kind, changes, values) {
  const names = Object.keys(changes).filter(
    (name) => changes[name] == null && name in values && values[name] !== kind.field(name).default,
  );
  const labels = names.map((name) => kind.field(name).label).join(", ");
  return labels && ` Taken over from ${values.replaces}: ${labels}.`;
}

const withLabels = (kind, message) =>
  message.replaceAll(/`(\w+)`/g, (quoted, name) => kind.field(name)?.label ?? quoted);
