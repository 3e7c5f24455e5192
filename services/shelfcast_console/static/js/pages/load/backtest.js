// What Shelfcast would have ordered in a file's last periods, beside the usual rule.

import { card, h } from "../../dom.js";
import { count, fixed, money, percent } from "../../format.js";
import { date, field, form, number } from "../../forms.js";
import { column, prose, table } from "../../table.js";
import { day, problem } from "./wording.js";

const withShare = (name) => (outcome) => [
  fixed(outcome[name]),
  h("small", ` (${percent(outcome[`${name}_share`])})`),
];
const UNIT_ROWS = [
  ["Units unsold", withShare("unsold")],
  ["Units of sales missed", withShare("missed")],
];
const MONEY_ROWS = [
  ["waste", "Cost of the unsold units"],
  ["lost_margin", "Margin on the missed sales"],
  ["holding", "Cost of holding stock"],
  ["cost", "Money lost in all"],
];

export const backtestCard = (upload) =>
  upload.part("backtest", () => upload.contents && card("Backtest", null, backtest(upload)));

function backtest(upload) {
  const job = upload.status.backtest;
  if (!upload.contents.backtest) return h("p.padded", "The file is too short for a backtest.");
  if (job?.state === "running") return h(".padded", upload.progressBar());
  const about =
    "See what Shelfcast's orders would have left unsold and missed at the end of this file, " +
    "beside a usual rule. It changes nothing.";
  return [
    job?.result ? result(job.result) : h(".padded", job ? problem(job.error) : h("p", about)),
    backtestForm(upload),
  ];
}

function backtestForm(upload) {
  const offer = upload.contents.backtest;
  const chosen = upload.status.backtest_choices;
  const start = ({ margin, ...rest }) =>
    upload.start("backtest", { ...rest, margin: margin && margin / 100 });
  const range = { min: offer.earliest, max: offer.latest, required: true };
  const margin = chosen.margin && +(100 * chosen.margin).toFixed(6);
  const lacking = [
    offer.without_price > 0 && `a price for ${count(offer.without_price, "SKU")}`,
    offer.without_cost > 0 && `a cost for ${count(offer.without_cost, "SKU")}`,
  ].filter(Boolean);
  return form(
    ".padded.stack",
    start,
    lacking.length > 0 &&
      h(
        "p.soft",
        `The file and the master data lack ${lacking.join(" and ")}. `,
        "To see money for those, say what is typical.",
      ),
    h(
      ".fields",
      field("Try from", date("start", chosen.start ?? offer.start, range)),
      offer.without_price > 0 &&
        field("Price of a unit", number("price", { min: 0.01, value: chosen.price })),
      offer.without_cost > 0 &&
        field("Margin, % of price", number("margin", { min: 0.1, max: 99.9, value: margin })),
    ),
    h(".row", h("button", "Run the backtest")),
  );
}

function result(tried) {
  const { shelfcast, rule } = tried;
  const moneyRows = MONEY_ROWS.filter(([name]) => shelfcast[name] || rule[name]).map(
    ([name, label]) => [label, (outcome) => money(outcome[name])],
  );
  const columns = [
    prose(
      `${count(tried.periods, tried.period)} from ${day(tried.first)}`,
      null,
      ([label]) => label,
    ),
    column("Shelfcast", null, ([, cell]) => cell(shelfcast), "number"),
    column("Usual rule", null, ([, cell]) => cell(rule), "number"),
  ];
  return [
    h("p.padded.lead", verdict(tried)),
    table(columns, [...UNIT_ROWS, ...moneyRows]),
    h("p.padded.soft", method(tried)),
  ];
}

function verdict({ shelfcast, rule }) {
  function difference(name, format, less, more) {
    const saved = rule[name] - shelfcast[name];
    return `${format(Math.abs(saved))} ${saved < 0 ? more : less}`;
  }
  return [
    "Against the usual rule, Shelfcast would have left ",
    `${difference("unsold", fixed, "fewer", "more")} units unsold, and missed `,
    `${difference("missed", fixed, "fewer", "more")} sales. `,
    rule.cost !== null &&
      `It would have lost ${difference("cost", money, "less", "more")} in money.`,
  ];
}

function method({ period, like_periods: like, safety_factor: factor, ...counts }) {
  const { series, priced_series: priced } = counts;
  const past =
    period === "day" ? `the same weekday in the last ${like} weeks` : `the last ${like} ${period}s`;
  return [
    `The usual rule orders the median sales of ${past}, with a safety factor of ${factor}. `,
    priced
      ? "In hindsight, that factor lost the least money. Unless you have set another aim, " +
        "Shelfcast orders for the least loss wherever it knows a price and a cost. "
      : "That factor came nearest to Shelfcast's missed sales. ",
    "The file's sales are taken as all that was asked for. ",
    priced > 0 &&
      priced < series &&
      `Money leaves out the ${percent(1 - priced / series)} of the range that has no known margin.`,
  ];
}
