// A depot's purchase orders, with a card for each supplier.

import { here, link, remember } from "../../address.js";
import { get, session } from "../../api.js";
import { card, empty, h } from "../../dom.js";
import { count, ordered, shortPeriod, units } from "../../format.js";
import { live } from "../../live.js";
import { productName } from "../../product-name.js";
import { column, numbers, pager, prose, table } from "../../table.js";

const LINES_TO_A_PAGE = 40;

const reason = (label, field) => column(label, null, (row) => units(row[field]), "number reason");
const COLUMNS = [
  prose("Product", null, (row) => productName(row)),
  numbers("Units", "quantity", ordered),
  column("Order by", null, (row) => [
    shortPeriod(row.order_by),
    row.placed && h("small.below", "placed"),
  ]),
  column("Needed by", null, (row) => shortPeriod(row.needed_by)),
  reason("For orders", "orders"),
  reason("Safety", "safety"),
  reason("In stock", "stock"),
];

export function purchases(depot) {
  function turnPage({ page }) {
    remember({ page });
    body.refresh();
  }
  function tools({ suppliers }, supplier) {
    const toOrder = suppliers.find((each) => each.supplier === supplier).to_order;
    const href = link("/api/purchases.csv", { depot, supplier });
    const named = { href, download: true, "aria-label": `CSV for ${supplier}` };
    return [
      h("span.soft", toOrder ? `${count(toOrder, "unit")} to order` : "Nothing more to order"),
      toOrder > 0 && supplier && h("a.button", named, "CSV"),
    ];
  }
  const body = live(
    () => get("/api/purchases", { depot, page: here().page, size: LINES_TO_A_PAGE }),
    (page) => bySupplier(page, (supplier) => tools(page, supplier), pager(page, turnPage)),
  );
  return body;
}

export const purchasesToPrint = (whole) => bySupplier(whole, () => null);

function bySupplier({ rows, buys, complete }, tools, foot) {
  if (!rows.length)
    return h(".card", empty(buys ? "Nothing needs to be bought now." : noSupplier()));
  const suppliers = [...new Set(rows.map((row) => row.supplier))];
  const ofSupplier = (supplier) =>
    card(
      supplier ?? "No supplier named",
      tools(supplier),
      table(
        COLUMNS,
        rows.filter((row) => row.supplier === supplier),
        { rowClass: (row) => row.placed && "placed" },
      ),
    );
  return h(
    ".stack.purchases",
    !complete &&
      h("p.note", `Some sale points have not ended their ${session.period}, so these may change.`),
    suppliers.map(ofSupplier),
    foot,
    h(
      "p.soft",
      `Shelfcast sends nothing to suppliers. It takes a line as placed once its ${session.period} `,
      "for ordering is over. Units are orders plus safety, less stock, in the supplier's packs.",
    ),
  );
}

const noSupplier = () =>
  h(
    "p",
    "There are no purchase orders, because no product has a supplier. ",
    session.role === "depot"
      ? "A planner can name one for each product"
      : ["Name one for each product in ", h("a", { href: "/master-data" }, "Master data")],
    ". For what you bake or make yourselves, any name will do.",
  );
