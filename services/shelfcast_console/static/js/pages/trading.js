// The open period: what each sale point has sold so far, and where that is heading.

import { changed, productLink } from "../address.js";
import { get } from "../api.js";
import { h } from "../dom.js";
import { UNKNOWN, clock, fixed, percent, units } from "../format.js";
import { column, listing, numbers, pageOf } from "../table.js";

const unsorted = (label, field, format = fixed) =>
  column(label, null, (row) => format(row[field]), "number");

export const trading = (salePoint) => (salePoint ? lines(salePoint) : salePoints());

const salePoints = () =>
  listing({
    id: "trading",
    title: "Sold so far",
    path: "/api/trading",
    size: 6,
    nothing: "No sale point has ended a period yet.",
    columns: [
      column("Sale point", "sale_point", ({ sale_point, as_of: asOf }) =>
        asOf ? h("a", { href: changed({ sale_point }) }, sale_point) : sale_point,
      ),
      unsorted("As of", "as_of", (time) => (time ? clock(time) : h("span.soft", "No sales yet"))),
      unsorted("Sold", "sold"),
      unsorted("Forecast", "forecast"),
      unsorted("Heading for", "nowcast"),
      unsorted("Selling out", "selling_out", (skus) =>
        skus ? h("span.bad", fixed(skus)) : UNKNOWN,
      ),
    ],
  });

const lines = (salePoint) =>
  listing({
    id: "sold",
    title: `Sold so far at ${salePoint}`,
    tools: h("a.button", { href: changed({ sale_point: null }) }, "All sale points"),
    load: async (chosen) =>
      pageOf((await get("/api/nowcasts", { sale_point: salePoint })).lines, chosen),
    searchable: false,
    size: 8,
    nothing: "Nothing is on sale.",
    columns: [
      column("Product", "sku", ({ sku }) => h("a", { href: productLink(sku, salePoint) }, sku)),
      numbers("Sold", "sold"),
      numbers("Heading for", "mean", fixed),
      column("Likely", null, ({ q10, q90 }) => `${units(q10)}–${units(q90)}`, "number"),
      numbers("Sells out", "sell_out_chance", percent),
      numbers("At", "sell_out_at", clock),
      numbers("Short", "short", fixed),
    ],
  });
