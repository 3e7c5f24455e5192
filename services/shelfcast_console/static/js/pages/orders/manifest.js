// A depot's firm orders by product, area and sale point, and the supply that it really has.

import { changed, productLink } from "../../address.js";
import { get, isPlanner, send, session } from "../../api.js";
import { card, empty, h, tag } from "../../dom.js";
import { UNKNOWN, joined, ordered, units } from "../../format.js";
import { form, number } from "../../forms.js";
import { live } from "../../live.js";
import { productName } from "../../product-name.js";
import { column, listing, numbers, table } from "../../table.js";

const NO_AREA = { region: null, city: null };

export function manifestView(round, given) {
  const area = { ...round, region: given.region, city: given.city };
  const byArea = () =>
    live(
      () => get("/api/depot", round),
      (data) => areas(data, given),
    );
  const hasOrders = () => get("/api/desk", round).then((desk) => desk.firm > 0);
  return live(hasOrders, (isFirm) =>
    isFirm
      ? h(
          ".columns.manifest",
          manifest(area),
          h(".stack", card("By region and city", null, byArea()), orders(area)),
        )
      : h(".card", empty("There is a manifest once the orders are made.")),
  );
}

function areas({ areas: rows }, given) {
  const narrow = (label, to) =>
    label == null ? UNKNOWN : h("a", { href: changed({ ...NO_AREA, ...to }) }, label);
  const isChosen = ({ region, city }) =>
    (given.region || given.city) &&
    (given.region ?? region) === region &&
    (given.city ?? city) === city;
  const columns = [
    column("Region", null, ({ region }) => narrow(region, { region })),
    column("City", null, ({ region, city }) => narrow(city, { region, city })),
    numbers("Sale points", "sale_points"),
    numbers("Units", "quantity", ordered),
  ];
  return table(columns, rows, { rowClass: (row) => isChosen(row) && "chosen" });
}

function manifest(area) {
  const part = area.city ?? area.region;
  const isDepot = session.role === "depot";
  const received = (row) => (isPlanner() || isDepot ? supplyEditor(area, row) : units(row.supply));
  return listing({
    title: joined("Manifest", part),
    tools: part && h("a.button", { href: changed(NO_AREA) }, "Whole depot"),
    path: "/api/depot/manifest",
    parameters: area,
    size: 16,
    nothing: "Nothing is ordered.",
    columns: [
      column("Product", "sku", (row) => productName(row, !isDepot && productLink(row.sku))),
      column("Family", "family", null, "family"),
      numbers("Units", "quantity", ordered),
      !part && column("Supply received", "supply", received, "number"),
    ].filter(Boolean),
  });
}

function supplyEditor({ depot: name, period: day }, { sku, supply }) {
  async function save({ quantity }) {
    await send("supply", { depot: name, period: day, sku, quantity });
    return `${units(quantity)} units of ${sku} will be shared out.`;
  }
  const input = number("quantity", {
    value: supply,
    required: true,
    "aria-label": `Supply of ${sku}`,
  });
  return form(
    ".row",
    save,
    input,
    h("button.quiet", { "aria-label": `Set supply of ${sku}` }, "Set"),
  );
}

const orders = (area) =>
  listing({
    id: "orders",
    title: "Orders",
    path: "/api/depot/orders",
    parameters: area,
    nothing: "No sale point here has an order.",
    columns: [
      column("Sale point", "sale_point", ({ sale_point }) =>
        h(
          "a",
          {
            href: changed({ ...NO_AREA, view: null, q: null, page: null, sort: null, sale_point }),
          },
          sale_point,
        ),
      ),
      column("Region", "region"),
      column("City", "city"),
      column("Status", "final", (row) => (row.final ? tag("Final", "settled") : tag("Open"))),
      numbers("Units", "quantity", ordered),
    ],
  });
