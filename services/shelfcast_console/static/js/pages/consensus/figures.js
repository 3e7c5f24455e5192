// One product's consensus: each figure and its weight by period, and a partner's form.

import { NETWORK, changed, go, link, productLink } from "../../address.js";
import { get, isPlanner, send, session } from "../../api.js";
import { card, h, heading, tag } from "../../dom.js";
import { UNKNOWN, count, fixed, joined, shortPeriod, units } from "../../format.js";
import { button, field, form, number, submit, text } from "../../forms.js";
import { live } from "../../live.js";
import { column, table } from "../../table.js";

const SURELY_OPEN = 0.95; // a lower chance visibly lowers the forecast

export async function figures(sku, salePoint, partner) {
  const load = () => get("/api/consensus", { sku, sale_point: salePoint, partner });
  const { name, sampled } = await load();
  const isPartner = session.role === "partner";
  const tools = !session.signed_in && partnerChooser(partner);
  return h(
    ".consensus.stack",
    heading(
      `Consensus for ${name ?? sku}`,
      joined(
        name && sku,
        salePoint === NETWORK ? "Whole network" : salePoint,
        sampled && `scaled up from ${count(sampled, "sale point")}`,
      ),
      h("a.button", { href: link("/consensus", { sale_point: salePoint }) }, "Other product"),
      !isPartner && h("a.button", { href: productLink(sku, salePoint) }, "Product page"),
    ),
    card("Figures and weights", tools, live(load, sheet)),
  );
}

/** With sign-in, an estimate's author is who sent it, so only a partner can give its figures. */
const partnerChooser = (partner) =>
  form(
    ".row",
    (values) => go(changed({ partner: values.partner })),
    text("partner", {
      value: partner,
      placeholder: "Partner's name",
      "aria-label": "Partner's name",
    }),
    h("button", "Enter its figures"),
  );

function sheet({ partner, sale_point: salePoint, periods }) {
  const named = periods.flatMap((row) => row.figures.map((figure) => figure.partner));
  const others = [...new Set(named)].filter((name) => name !== partner).sort();
  const figureOf = (row, name) => row.figures.find((figure) => figure.partner === name);
  const isPartial = (figure) => figure?.for_network && salePoint !== NETWORK;
  const ofPartner = (name) => (row) => {
    const figure = figureOf(row, name);
    return figure
      ? [units(figure.quantity), weight(figure.weight, isPartial(figure)), reason(figure)]
      : UNKNOWN;
  };
  function own(row) {
    const figure = figureOf(row, partner);
    return [ownInput(row, figure), figure && weight(figure.weight, isPartial(figure))];
  }
  const rest = (row) => (row.others_weight ? weight(row.others_weight) : UNKNOWN);
  const member = (label, cell) => column(label, null, cell, "number member");
  const columns = [
    column("Period", null, (row) => shortPeriod(row.period)),
    member("Model", (row) => [units(row.model), weight(row.model_weight)]),
    partner && member(session.signed_in ? "Your figure" : partner, own),
    ...others.map((name) => member(name, ofPartner(name))),
    periods.some((row) => row.others_weight) && member("Other partners", rest),
    column("Forecast", null, result, "number"),
  ].filter(Boolean);
  const content = table(columns, periods, { rowClass: (row) => row.overridden && "overridden" });
  return [h("p.padded.soft", explanation(partner)), partner ? editor(periods, content) : content];
}

const explanation = (partner) => [
  "Below each figure is its weight, which grows as it proves right. A figure very far from the ",
  "model's counts only in part. ",
  !partner && isPlanner() && session.signed_in && "Partners sign in to give their own figures.",
];

const weight = (share, isPartial) => [
  h("small.below", h("span.unseen", "weight "), `${fixed(100 * share)}%`),
  isPartial && h("small.below.reason", "part of a network figure"),
];

const reason = (figure) => figure.reason && h("small.below.reason", figure.reason);

const result = ({ forecast, overridden, chance_open: chance }) => [
  h("b", units(forecast)),
  overridden && h(".below", tag("Overridden", "offer")),
  !overridden && chance < SURELY_OPEN && h("small.below", `${fixed(100 * (1 - chance))}% shut`),
];

function ownInput({ period: day, draft }, figure) {
  const input = number(day, {
    value: draft.withdrawn ? null : draft.quantity,
    // Its part of a figure for the network stands until it gives one for this sale point.
    placeholder: draft.withdrawn && figure && units(figure.quantity),
    "aria-label": `Figure for ${shortPeriod(day)}`,
  });
  function withdraw() {
    input.value = "";
    input.form.requestSubmit();
  }
  const named = { class: "quiet", "aria-label": `Withdraw ${shortPeriod(day)}` };
  return h(".own", !draft.withdrawn && button("Withdraw", withdraw, named), input);
}

function editor(periods, content) {
  // What was last sent, which is ahead of the page until that has refreshed.
  const standing = new Map(periods.map(({ period: day, draft }) => [day, draft]));

  async function save(values) {
    const estimates = [...standing].flatMap(([day, draft]) => {
      const quantity = values[day];
      if (quantity === (draft.withdrawn ? undefined : draft.quantity)) return [];
      const change = quantity === undefined ? { withdrawn: true } : { quantity, withdrawn: false };
      return { ...draft, ...change, reason: values.reason, undo: false };
    });
    if (!estimates.length) return "Nothing has changed.";
    await send("estimates", estimates);
    for (const estimate of estimates) standing.set(estimate.period, estimate);
    const withdrawn = estimates.filter((estimate) => estimate.withdrawn).length;
    const given = estimates.length - withdrawn;
    const done = [
      given && `${count(given, "figure")} saved`,
      withdrawn && `${count(withdrawn, "figure")} withdrawn`,
    ];
    return `${done.filter(Boolean).join(", ")}.`;
  }
  const foot = h(
    ".padded.row",
    field("Reason, if you like", text("reason")),
    submit("Save figures"),
  );
  return form("", save, content, foot);
}
