// One product, at one sale point or over the network.

import { link } from "../address.js";
import { get, session } from "../api.js";
import { bars } from "../charts/small.js";
import { timeline } from "../charts/timeline.js";
import { card, empty, figure, h, heading, tag } from "../dom.js";
import {
  UNKNOWN,
  capital,
  count,
  fixed,
  joined,
  money,
  percent,
  period,
  periods,
  tick,
  units,
} from "../format.js";
import { chooser } from "../forms.js";
import { live } from "../live.js";
import { column, listing, numbers, pageOf, prose, table } from "../table.js";
import { estimates } from "./estimates.js";
import { editorLink } from "./master-data/kinds.js";
import { placeChooser } from "./products.js";

const SPANS = {
  day: [28, 56, 182, 364],
  week: [26, 52, 104],
  month: [12, 24, 60],
  campaign: [12, 24, 60],
};
const NO_PROMOTION = "none";
const ERRORS = {
  forecast: "Forecast",
  planners: "Planners, where they overrode",
  model: "Model, in those periods",
};

export default async function product(given) {
  const { sku, sale_point: salePoint, period: day, back, explain = day, promotion } = given;
  const load = () => get("/api/product", { sku, sale_point: salePoint, back, explain });
  const detail = await load();
  const spans = SPANS[session.period];
  const ahead = detail.rows
    .filter((row) => row.ahead)
    .map((row) => [row.period, period(row.period)]);
  const span = chooser(
    "History",
    "back",
    spans.map((n) => [n, `Last ${periods(n)}`]),
    back ?? spans[1],
  );
  return [
    title(detail, salePoint, day),
    live(load, nextPeriod),
    card("Demand and forecast", span, live(load, chart)),
    h(
      ".columns.three",
      card(
        "Why this forecast",
        detail.why &&
          chooser("Period to explain", "period", ahead, detail.explained, { explain: null }),
        live(load, why),
      ),
      card("Errors", h("small", "as shares of demand"), live(load, errors)),
      estimates(load, detail.product.sku, salePoint, ahead[0]?.[0], day),
    ),
    history(load, detail.rows, promotion),
  ];
}

function title(
  { product: { sku, name, family, price, cost, picture, delisted }, former_codes: former, rows },
  salePoint,
  day,
) {
  const about = joined(
    name && sku,
    salePoint ?? "Whole network",
    family,
    price != null && `price ${money(price)}`,
    cost != null && `cost ${money(cost)}`,
    former.length && `includes ${former.join(", ")}`,
    delisted && "delisted",
  );
  const from = day >= rows.find((row) => row.ahead)?.period ? day : null;
  const whatIf = h(
    "a.button.primary",
    { href: link("/what-if", { sku, sale_point: salePoint, from }) },
    "What if",
  );
  const masterData = h("a.button", { href: editorLink("products", sku) }, "Master data");
  const element = heading(name ?? sku, about, placeChooser(salePoint), masterData, whatIf);
  element.prepend(
    picture?.startsWith("data:image/")
      ? h("img.picture", { src: picture, alt: `Picture of ${name ?? sku}` })
      : h(".picture", { "aria-hidden": "true" }, [...(name ?? sku)][0].toUpperCase()),
  );
  return element;
}

function nextPeriod({ rows, explained }) {
  const row = rows.find(({ period: day }) => day === explained);
  if (!row) return h("p.note", "It has no forecast: no sale point here carries it now.");
  const offer = joined(row.price != null && `at ${money(row.price)}`, row.promotion, row.exposure);
  return h(
    ".figures",
    figure(
      `Forecast, ${tick(row.period)}`,
      units(row.mean),
      h("small", `80%: ${units(row.q10)} to ${units(row.q90)}`),
    ),
    figure("Gross profit", money(row.gross_profit), h("small", offer || "no price is known")),
    figure(
      "Cost",
      money(row.cost),
      h("small", row.cost == null ? "no cost is known" : "of the forecast units"),
    ),
    figure(
      "Units per representative",
      perRepresentative(row.per_representative),
      h(
        "small",
        row.per_representative == null
          ? "no number is known"
          : `of ${fixed(row.mean / row.per_representative || null)}`,
      ),
    ),
  );
}

const perRepresentative = (value) => fixed(value, value < 1 ? 4 : 2);

function chart({ rows, sampled }) {
  if (!rows.length) return empty("It has no history yet.");
  const note =
    sampled && h("p.soft", `The periods ahead are scaled up from ${count(sampled, "sale point")}.`);
  return h(".padded", timeline(rows), note);
}

function why({ why: reasons }) {
  if (!reasons) return empty("There is no forecast to explain.");
  const factors = Object.entries(reasons.factors).map(([name, factor]) => [
    capital(name),
    Math.log(Math.max(factor, 0.1)),
    `× ${fixed(factor, 2)}`,
  ]);
  const reach = Math.max(0.4, ...factors.map(([, size]) => Math.abs(size)));
  const entries = [
    ["Base level", 0, units(reasons.level)],
    ...factors,
    ["Forecast", 0, `= ${units(reasons.mean)}`],
  ];
  const weights = Object.entries(reasons.weights).map(
    ([name, weight]) => `${name} ${fixed(100 * weight)}%`,
  );
  return h(
    ".padded.stack",
    bars(entries, { least: -reach, most: reach }),
    weights.length > 1 && h("p.soft", `Members: ${weights.join(", ")}`),
  );
}

function errors({ errors: misses }) {
  const rows = Object.keys(ERRORS)
    .filter((who) => misses[who])
    .map((who) => ({
      who: ERRORS[who],
      ...misses[who],
      total: misses[who].over + misses[who].under,
    }));
  if (!rows.length) return empty("No forecast period has ended yet.");
  const shares = [
    ["Over", "over"],
    ["Under", "under"],
    ["In all", "total"],
  ].map((c) => numbers(...c, percent));
  const none = !misses.planners && empty("No period with an override has ended yet.");
  const who = prose("Of", null, (row) => [
    row.who,
    h("small.below", `over ${periods(row.periods)}`),
  ]);
  return [table([who, ...shares], rows), none];
}

function history(load, rows, promotion) {
  const kindOf = (row) => row.promotion ?? NO_PROMOTION;
  const next = rows.find((row) => row.ahead);
  const describe = (kind) =>
    joined(
      kind === NO_PROMOTION ? "No promotion" : kind,
      next && kind === kindOf(next) && "as next period",
    );
  const options = [
    ["", "All periods"],
    ...[...new Set(rows.map(kindOf))].map((kind) => [kind, describe(kind)]),
  ];
  async function page(choice) {
    const past = (await load()).rows.filter(
      (row) => !row.ahead && (!promotion || kindOf(row) === promotion),
    );
    const demands = past.map((row) => row.demand).filter((demand) => demand != null);
    const mean = demands.length ? demands.reduce((a, b) => a + b) / demands.length : null;
    return { ...pageOf(past.reverse(), choice), mean, known: demands.length };
  }
  const offer = (row) =>
    row.promotion || row.exposure ? tag(joined(row.promotion, row.exposure), "offer") : UNKNOWN;
  return listing({
    title: "History",
    tools: chooser("Promotion", "promotion", options, promotion ?? "", { page: null }),
    load: page,
    searchable: false,
    size: 10,
    nothing: "No such period has ended.",
    lead: ({ known, mean }) =>
      h("p.padded.soft", `Mean demand ${units(mean)} over ${periods(known)}`),
    columns: [
      column("Period", "period", (row) => period(row.period)),
      column("Promotion", "promotion", offer),
      numbers("Price", "price", money),
      numbers("Demand", "demand"),
      numbers("Forecast", "mean"),
      numbers("Estimate", "estimate"),
      numbers("Returned", "returned"),
      numbers("Lost", "lost"),
      numbers("Last year", "last_year"),
      numbers("Per rep.", "per_representative", perRepresentative),
      numbers("Cost", "cost", money),
      numbers("Gross profit", "gross_profit", money),
    ],
  });
}
