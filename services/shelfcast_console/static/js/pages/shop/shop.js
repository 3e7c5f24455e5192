// One sale point's own page, made for a phone: its day so far, its next delivery, and its entries.

import { link } from "../../address.js";
import { get, session } from "../../api.js";
import { card, figure, h, heading, tag } from "../../dom.js";
import {
  UNKNOWN,
  clock,
  count,
  fixed,
  joined,
  ordered,
  period,
  signed,
  units,
} from "../../format.js";
import { tabs } from "../../forms.js";
import { live } from "../../live.js";
import { productName } from "../../product-name.js";
import { column, listing, numbers, prose, table } from "../../table.js";
import { entries, mayEnter } from "./entries.js";

const SELL_OUTS_SHOWN = 8;
const DELIVERY_STATES = {
  planned: "Planned, and may still change",
  firm: "Ordered, and may change until the cut-off",
  final: "Final",
};

export default async function shop(given) {
  const own = await get("/api/sale-points", { size: 2 });
  const salePoint = given.sale_point ?? (own.total === 1 ? own.rows[0].sale_point : null);
  if (!salePoint) return [heading("Shop", "Choose a sale point"), h(".shop", salePoints())];

  const views = [
    ["today", session.period === "day" ? "Today" : `This ${session.period}`],
    ["delivery", "Delivery"],
    ["entries", mayEnter() ? "Enter" : "Entries"],
  ];
  const draw = { today, delivery, entries };
  const view = Object.hasOwn(draw, given.view) ? given.view : "today";
  const content = await draw[view](salePoint, given);
  return h(
    ".shop.stack",
    heading(salePoint, null, own.total > 1 && h("a.button", { href: "/shop" }, "Other sale point")),
    tabs("view", views, view, { q: null, sort: null, page: null, kind: null, period: null }),
    content,
  );
}

const salePoints = () =>
  listing({
    title: "Sale points",
    path: "/api/sale-points",
    nothing: "There is no sale point yet.",
    columns: [
      column("Sale point", "sale_point", ({ sale_point }) =>
        h("a", { href: link("/shop", { sale_point }) }, sale_point),
      ),
      prose("City", "city"),
      prose("Depot", "depot"),
    ],
  });

function today(salePoint) {
  const parameters = { sale_point: salePoint };
  return [
    live(
      () => get("/api/shop", { ...parameters, size: 1 }),
      (day) => h(".stack", h("p.soft", state(day)), totals(day), sellOuts(day)),
    ),
    listing({
      title: "By product",
      path: "/api/shop",
      parameters,
      nothing: "Nothing has been sold or forecast here yet.",
      columns: ({ nowcast }) =>
        [
          prose("Product", "sku", (row) => productName(row)),
          numbers("Sold", "sold"),
          nowcast != null && numbers("Heading for", "nowcast", fixed),
          numbers("Forecast", "forecast", fixed),
        ].filter(Boolean),
    }),
  ];
}

function state({ period: day, ended, has_till: hasTill, sold, as_of: asOf }) {
  if (ended) return joined(period(day), "closed");
  if (!hasTill) return joined(period(day), "no till reports sales here");
  return joined(period(day), sold ? asOf && `outlook as of ${clock(asOf)}` : "no sale yet");
}

function totals({ sold, nowcast, forecast }) {
  const share = nowcast != null && forecast ? Math.round(100 * (nowcast / forecast - 1)) : 0;
  return h(
    ".figures",
    figure("Sold", units(sold)),
    figure(
      "Heading for",
      fixed(nowcast),
      share !== 0 && h("small", `${signed(share, fixed)}% on forecast`),
    ),
    figure("Forecast", fixed(forecast)),
  );
}

function sellOuts({ sell_outs: all, nowcast, ended, unknown_stock: unknown }) {
  const title = ended ? "Sold out" : "Selling out";
  const unforeseen =
    unknown > 0 && `For ${count(unknown, "product")}, it is not known what is on the shelf.`;
  if (!all.length) {
    if (ended) return null;
    const nothing =
      nowcast == null ? "This shows soon after sales come in." : "Nothing is likely to sell out.";
    return card(title, null, h("p.padded.soft", unforeseen || nothing));
  }
  const when = ({ sold_out: isOut, at, chance }) =>
    isOut
      ? [tag("Sold out", "alert"), at && h("small.below", `at ${clock(at)}`)]
      : [at ? `About ${clock(at)}` : "Likely", h("small.below", `${fixed(100 * chance)}% chance`)];
  const columns = [
    prose("Product", null, (row) => productName(row)),
    column("When", null, when),
    column("Short", null, ({ short }) => (short ? fixed(Math.ceil(short)) : UNKNOWN), "number"),
  ];
  const rest = all.slice(SELL_OUTS_SHOWN);
  return card(
    title,
    null,
    table(columns, all.slice(0, SELL_OUTS_SHOWN)),
    rest.length > 0 &&
      h("details", h("summary", `${fixed(rest.length)} more`), table(columns, rest)),
    unforeseen && h("p.padded.soft", unforeseen),
  );
}

const delivery = (salePoint) =>
  listing({
    title: "Next delivery",
    path: "/api/shop/delivery",
    parameters: { sale_point: salePoint },
    size: 30,
    lead: ({ period: day, quantity, status }) =>
      h(
        "p.padded",
        h("b", joined(period(day), `${ordered(quantity)} units`)),
        h("small.below", DELIVERY_STATES[status]),
      ),
    columns: [
      prose("Product", "sku", (row) => productName(row)),
      numbers("Units", "quantity", ordered),
    ],
  });
