// The lines of a depot's orders, whose units a planner sets in their own rows.

import { changed, productLink } from "../../address.js";
import { isPlanner, send, session } from "../../api.js";
import { h, tag } from "../../dom.js";
import { capital, joined, money, ordered, percent, words } from "../../format.js";
import { form, inPlace, number, submit, tabs, text } from "../../forms.js";
import { productName } from "../../product-name.js";
import { column, listing, numbers } from "../../table.js";

const FILTERS = [
  ["", "All"],
  ["look", "Need a look"],
  ["changed", "Changed"],
];
const NOTHING = { look: "No line needs a look.", changed: "No planner has changed a line." };
const RULE_TONES = { supply: "offer", planner: "settled" };
const USUAL_REASONS = ["Local event", "Weather", "Customer order", "Shop asked", "Stock is wrong"];

export function orderLines(round, { only = "", sale_point: salePoint }, desk) {
  const href = (line) =>
    session.role !== "depot" && productLink(line.sku, line.sale_point, round.period);
  const lines = listing({
    title: salePoint ? `Order for ${salePoint}` : "Lines",
    tools: [
      salePoint && h("a.button", { href: changed({ sale_point: null }) }, "All sale points"),
      tabs("only", FILTERS, only, { page: null }),
    ],
    path: "/api/desk/lines",
    parameters: { ...round, sale_point: salePoint, only },
    size: 16,
    nothing: NOTHING[only] ?? "Nothing is ordered.",
    rowClass: (line) => line.look && !line.change && "flagged",
    columns: [
      !salePoint &&
        column("Sale point", "sale_point", ({ sale_point }) =>
          h("a", { href: changed({ sale_point, page: null }) }, sale_point),
        ),
      column("Product", "sku", (line) => productName(line, href(line))),
      column("Set by", "rule", why, "prose wide"),
      ...[
        numbers("Forecast", "forecast"),
        numbers("Safety", "safety"),
        numbers("Stock", "stock"),
        numbers("Sells out", "sell_out_chance", percent),
        numbers("Waste", "waste"),
        numbers("Cost", "cost", money),
        numbers(session.period === "day" ? "Last week" : "Last order", "before", ordered),
      ].map((detail) => ({ ...detail, kind: "number detail" })),
      column("Units", "quantity", (line) => h("strong", ordered(line.quantity)), "number"),
      isPlanner() && !desk.is_over && column("", null, (line) => editor(round, line), "number"),
    ].filter(Boolean),
  });
  lines.classList.add("order-lines");
  const reasons = USUAL_REASONS.map((value) => h("option", { value }));
  return [lines, h("datalist", { id: "usual-reasons" }, reasons)];
}

const why = ({ rule, look, change, overridden_by: overrider }) => [
  tag(words(rule), RULE_TONES[rule]),
  change &&
    h("small", " ", joined(change.author, change.reason, `system ${ordered(change.system)}`)),
  overrider && !change && h("small", ` on the demand that ${overrider} set`),
  look && h("small.below", capital(look)),
];

function editor({ period }, { sale_point, sku, quantity, pack, change }) {
  const about = { sale_point, sku, period };
  const where = `${sku} at ${sale_point}`;
  async function set(values) {
    await send("order-changes", { ...about, ...values });
    return `${where} is set to ${ordered(values.quantity)}.`;
  }
  async function undo() {
    await send("order-changes", { ...about, withdrawn: true });
    setter.querySelector("button").focus(); // this button is about to go
    return `${where} is back with the system.`;
  }
  const fields = () => [
    number("quantity", { value: quantity, step: pack ?? 1, required: true, "aria-label": "Units" }),
    text("reason", {
      value: change?.reason,
      required: true,
      maxlength: 200,
      list: "usual-reasons",
      placeholder: "Reason",
      "aria-label": "Reason",
    }),
    submit("Set"),
  ];
  const setter = inPlace("Change", { "aria-label": `Change ${where}` }, ".row.editor", set, fields);
  return h(
    ".actions",
    change && form("", undo, h("button.quiet", { "aria-label": `Undo ${where}` }, "Undo")),
    setter,
  );
}
