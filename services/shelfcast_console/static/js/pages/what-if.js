// Trying a change beside the current plan, and then saving it.

import { go, link, productLink } from "../address.js";
import { isPlanner, post, send } from "../api.js";
import { columns } from "../charts/small.js";
import { card, empty, figure, h, heading } from "../dom.js";
import { count, money, percent, period, signed, tick, units } from "../format.js";
import { date, field, form, number, salePointInput, skuInput, submit, text } from "../forms.js";
import { live } from "../live.js";
import { column, table } from "../table.js";
import { override, stageField } from "./estimates.js";

const MEASURES = [
  ["demand", "Demand", units],
  ["order", "Order", units],
  ["revenue", "Revenue", money],
  ["gross_profit", "Gross profit", money],
];

export default function whatIf(given) {
  const editor = questionForm(given);
  async function ask() {
    const numeric = (name) => (given[name] ? Number(given[name]) : undefined);
    const answer = await post("/api/what-if", {
      ...given,
      price: numeric("price"),
      representatives: numeric("representatives"),
    });
    for (const [name, value] of Object.entries(answer.plan))
      editor.elements[name].placeholder = value ?? "none";
    editor.elements.from.value ||= answer.periods[0].period;
    return answer;
  }
  const href = productLink(given.sku, given.sale_point, given.from);
  const back = given.sku && h("a.button", { href }, "Product page");
  return [
    heading(
      "What if",
      "Try a change beside the current plan. Nothing changes until you save it.",
      back,
    ),
    h(
      ".columns.wide-last",
      card("Change", null, editor),
      given.sku
        ? live(ask, (answer) => comparison(answer, given.sale_point))
        : h(
            ".card",
            empty(
              "Choose a product, and a price, promotion, exposure or number of representatives.",
            ),
          ),
    ),
  ];
}

const questionForm = (given) =>
  form(
    ".padded.stack",
    (values) => go(link("/what-if", values)),
    h(
      ".fields",
      field("Product", skuInput("sku", { value: given.sku, required: true })),
      field(
        "Sale point",
        salePointInput("sale_point", { value: given.sale_point, placeholder: "Whole network" }),
      ),
    ),
    h(".fields", field("From", date("from", given.from)), field("To", date("to", given.to))),
    h(
      ".fields",
      field("Price", number("price", { value: given.price })),
      field("Promotion", text("promotion", { value: given.promotion })),
    ),
    h(
      ".fields",
      field("Exposure", text("exposure", { value: given.exposure })),
      field("Representatives", number("representatives", { value: given.representatives })),
    ),
    h("p.soft", "An empty field stays as planned, shown in grey."),
    h(".row", submit("Compare")),
  );

function comparison(answer, salePoint) {
  const { periods, current, changed, notes, sampled, campaign, drivers } = answer;
  const demand = (plan) => periods.map((row) => row[plan].demand);
  const series = [
    { kind: "current", label: "Current plan", values: demand("current") },
    { kind: "forecast", label: "With the change", values: demand("changed") },
  ];
  const pair = ([name, label, format]) =>
    column(
      label,
      null,
      (row) => [h("span.soft", `${format(row.current[name])} → `), format(row.changed[name])],
      "number",
    );
  return h(
    ".stack",
    h(
      ".figures",
      MEASURES.map(([name, label, format]) => total(label, current[name], changed[name], format)),
    ),
    notes.map((note) => h("p.note", note)),
    card(
      "Demand by period",
      sampled && h("small", `scaled up from ${count(sampled, "sale point")}`),
      h(
        ".padded",
        columns(
          "Demand by period",
          periods.map((row) => tick(row.period)),
          series,
        ),
      ),
      table([column("Period", null, (row) => period(row.period)), ...MEASURES.map(pair)], periods),
    ),
    isPlanner() && (campaign || drivers.length > 0) && saving(answer, salePoint),
  );
}

function total(label, before, after, format) {
  const change = before && after != null ? (after - before) / Math.abs(before) : 0;
  const tone = label === "Gross profit" ? (change < 0 ? "bad" : "good") : "soft";
  const difference = Math.abs(change) >= 0.0005 && h(`span.${tone}`, signed(change, percent));
  return figure(label, format(after), difference, h("small", `current plan ${format(before)}`));
}

function saving({ sku, periods, campaign, drivers }, salePoint) {
  async function save(values, as) {
    if (as === "estimate") {
      const estimate = ({ period: day, changed }) =>
        override(sku, salePoint, {
          ...values,
          period: day,
          quantity: Number(changed.demand.toFixed(2)),
        });
      await send("estimates", periods.map(estimate));
    } else {
      if (campaign) await send("campaigns", campaign);
      if (drivers.length) await send("drivers", drivers);
    }
    go(productLink(sku, salePoint, periods[0].period));
    return `Saved as ${as === "estimate" ? "an estimate" : "a campaign"}.`;
  }
  const explanation = [
    "An estimate fixes this demand, not the order. ",
    "A campaign changes the plan, and the model goes on forecasting.",
    drivers.length > 0 && " Representatives count for every product.",
  ];
  const editor = form(
    ".padded.stack",
    save,
    h("p.soft", explanation),
    h(
      ".row",
      stageField(),
      field("Reason", text("reason")),
      h("button", { value: "estimate" }, "Save as estimate"),
      submit("Save as campaign", "campaign"),
    ),
  );
  return card("Save", null, editor);
}
