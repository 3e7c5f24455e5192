// Trials of titles: begun from a recommendation, and ended by a verdict.

import { productLink } from "../address.js";
import { get, isPlanner, send } from "../api.js";
import { h, tag } from "../dom.js";
import { joined, period, units, words } from "../format.js";
import { date, field, form, inPlace, number, submit } from "../forms.js";
import { column, listing, numbers } from "../table.js";

/** A button that opens the form for a recommendation's trial. To withdraw is to try 0 units. */
export function acceptAsTrial({ sale_point, sku, rate, reason }, withdraws) {
  async function begin(values) {
    await send("trials", { sale_point, sku, reason, quantity: 0, ...values });
    return "Trial sent.";
  }
  async function fields() {
    const dates = await get("/api/trial-dates", { sale_point }).catch(() => ({}));
    return [
      !withdraws && field("Units", number("quantity", { value: Math.ceil(rate), required: true })),
      field("From", date("from", dates.first, { required: true })),
      field("To", date("to", dates.last, { required: true })),
      submit("Begin"),
    ];
  }
  return inPlace(
    "Trial",
    { "aria-label": `Trial of ${sku} at ${sale_point}` },
    ".stack",
    begin,
    fields,
  );
}

export const trials = () =>
  listing({
    id: "trials",
    title: "Trials",
    path: "/api/trials",
    size: 8,
    nothing: "No title is on trial.",
    columns: [
      column("Title", "sku", ({ sku, sale_point, quantity }) => [
        h("a", { href: productLink(sku, sale_point) }, sku),
        h("small.below", joined(sale_point, quantity ? `${units(quantity)} units` : "withdrawn")),
      ]),
      column("Until", "last", ({ last, status }) => [
        period(last),
        h("small.below", words(status)),
      ]),
      numbers("Delivered", "delivered"),
      numbers("Sold", "sold"),
      column("Verdict", "verdict", verdict, "number"),
    ],
  });

function verdict(trial) {
  const { sale_point, sku, quantity, first: from, last: to, advice } = trial;
  const advised = advice && h("small.below", `The figures say ${advice}.`);
  if (trial.verdict) return tag(trial.verdict === "keep" ? "Kept" : "Dropped", "settled");
  if (!isPlanner()) return advised;
  async function decide(_, chosen) {
    const decision = chosen === "cancel" ? { cancelled: true } : { verdict: chosen };
    await send("trials", { sale_point, sku, quantity, from, to, ...decision });
    return chosen === "cancel" ? "Trial cancelled." : "Verdict sent.";
  }
  const choices = trial.status === "ended" ? ["keep", "drop"] : ["cancel"];
  const buttons = choices.map((value) => h("button", { value }, words(value)));
  return [form(".row", decide, buttons), advised];
}
