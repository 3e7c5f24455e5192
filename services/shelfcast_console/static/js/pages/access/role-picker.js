// Choosing a role, and the sale points or depots to which it is limited.

import { NETWORK } from "../../address.js";
import { get } from "../../api.js";
import { h, show } from "../../dom.js";
import { button, field, salePointInput, select, text } from "../../forms.js";

const ROLES = {
  till: "Sends sales, deliveries, returns, counts and closes. Reads nothing.",
  shop: "Sends what a till does, and reads its own forecasts and orders.",
  depot: "Reads its own orders, and sends its supply, its counts and its sale points' facts.",
  partner: "Enters its own forecasts, which are weighed against the others.",
  viewer: "Reads the whole network's figures. Changes nothing.",
  planner: "Changes plans, orders and master data.",
  master: "Does all that a planner does, sets the rules and manages users.",
};
const PLACES = { till: "sale point", shop: "sale point", partner: "sale point", depot: "depot" };

/** What a role's scope is made of, if it has one. */
export const placeOf = (role) => PLACES[role];

/** `value()` gives `{role, scope}`. */
export function rolePicker(role, scope = []) {
  const choice = select("role", Object.keys(ROLES), role, { onchange: follow });
  const about = h("small", { "aria-live": "polite" });
  const holder = h("div");
  const pickers = { [placeOf(role)]: placeOf(role) && placePicker(placeOf(role), scope) };
  const picker = () => pickers[placeOf(choice.value)];

  function follow() {
    const place = placeOf(choice.value);
    if (place) pickers[place] ??= placePicker(place, []);
    about.textContent = ROLES[choice.value];
    holder.hidden = !place;
    show(holder, picker()?.element);
  }
  follow();
  return {
    fields: [field("Role", choice), about, holder],
    value: () => ({ role: choice.value, scope: picker()?.names() ?? [] }),
  };
}

/** A name that is typed counts too, so that the usual single one needs no Add. */
function placePicker(place, scope) {
  const chosen = new Set(scope.filter((name) => name !== NETWORK));
  const [input, suggestions] = place === "depot" ? depotInput() : salePointInput("scope");
  const list = h("ul.row.chosen-places");
  const entry = h(".row", field(`Its ${place}s`, [input, suggestions]), button("Add another", add));
  const some = h(".stack", list, entry);
  const all = h("input", { type: "checkbox", checked: scope.includes(NETWORK), onchange: draw });

  function add() {
    if (input.value.trim()) chosen.add(input.value.trim());
    input.value = "";
    draw();
    input.focus();
  }
  function drop(name) {
    chosen.delete(name);
    draw();
    input.focus();
  }
  function draw() {
    const item = (name) =>
      h(
        "li",
        button(`${name} ×`, () => drop(name), { "aria-label": `Take away ${name}` }),
      );
    show(list, [...chosen].map(item));
    list.hidden = !chosen.size;
    some.hidden = all.checked;
  }
  draw();
  return {
    element: h(".stack", some, h("label.check", all, `All ${place}s, and the whole network`)),
    names: () => (all.checked ? [NETWORK] : [...chosen, input.value.trim()].filter(Boolean)),
  };
}

function depotInput() {
  const list = h("datalist", { id: "depot-names" });
  const option = ({ depot }) => h("option", { value: depot });
  get("/api/depots")
    .catch(() => [])
    .then((depots) => show(list, depots.map(option)));
  return [text("scope", { list: list.id }), list];
}
