// Shared planning: finding a product, and the figures that partners have given.

import { NETWORK, changed, link } from "../../address.js";
import { get, session } from "../../api.js";
import { h, heading } from "../../dom.js";
import { shortPeriod } from "../../format.js";
import { productName } from "../../product-name.js";
import { column, listing, numbers, prose } from "../../table.js";
import { figures } from "./figures.js";

export default async function consensus({ sale_point: chosen, sku, partner }) {
  const own = await get("/api/sale-points", { size: 2 });
  const salePoint = chosen ?? (own.total === 1 ? own.rows[0].sale_point : null);
  const isPartner = session.role === "partner";
  if (sku) return figures(sku, salePoint ?? NETWORK, partner);

  const hasScope = session.sale_points != null;
  const about = isPartner
    ? "Give your own forecast, and see how it is weighed with the model's"
    : "Partners' forecasts, and how they are weighed with the model's";
  return [
    heading("Consensus", about),
    h(
      ".columns",
      salePoint ? products(salePoint, own.total > 1) : salePoints(hasScope),
      listing({
        id: "given",
        title: isPartner ? "Your figures" : "Partners' figures",
        path: "/api/consensus/figures",
        nothing: "There is none for the coming periods.",
        columns: [
          column("Period", "period", (row) => shortPeriod(row.period)),
          prose("Product", "sku", (row) => productName(row, figuresLink(row.sku, row.sale_point))),
          column("Sale point", "sale_point", (row) => placeName(row.sale_point)),
          !isPartner && column("Partner", "partner"),
          numbers("Units", "quantity"),
        ].filter(Boolean),
      }),
    ),
  ];
}

const placeName = (salePoint) => (salePoint === NETWORK ? "Network" : salePoint);

const figuresLink = (sku, salePoint) => link("/consensus", { sale_point: salePoint, sku });

const choosing = (salePoint) => changed({ sale_point: salePoint, q: null, sort: null, page: null });

const salePoints = (hasScope) =>
  listing({
    title: "Choose a sale point",
    tools: !hasScope && h("a.button", { href: choosing(NETWORK) }, "Whole network"),
    path: "/api/sale-points",
    nothing: "There is no sale point yet.",
    columns: [
      column("Sale point", "sale_point", (row) =>
        h("a", { href: choosing(row.sale_point) }, row.sale_point),
      ),
      column("City", "city"),
      column("Depot", "depot"),
    ],
  });

const products = (salePoint, hasOthers) =>
  listing({
    title: salePoint === NETWORK ? "Choose a product" : `Choose a product at ${salePoint}`,
    tools: hasOthers && h("a.button", { href: choosing(null) }, "Other sale point"),
    path: "/api/consensus/products",
    parameters: { sale_point: salePoint },
    nothing: "Nothing has a forecast here yet.",
    columns: [
      prose("Product", "sku", (row) => productName(row, figuresLink(row.sku, salePoint))),
      column("Family", "family"),
      numbers("Next forecast", "forecast"),
    ],
  });
