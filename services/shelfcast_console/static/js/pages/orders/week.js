// A depot's firm and planned orders by product and period, to bake or buy by.

import { changed, link, productLink } from "../../address.js";
import { get, session } from "../../api.js";
import { card, download, empty, h, heading, tag } from "../../dom.js";
import { count, joined, ordered, period, shortPeriod } from "../../format.js";
import { button, chooser, tabs } from "../../forms.js";
import { productName } from "../../product-name.js";
import { column, listing, table } from "../../table.js";
import { purchases, purchasesToPrint } from "./purchases.js";

const VIEWS = [
  ["orders", "Orders"],
  ["purchases", "Purchases"],
];
const LARGEST_PAGE = 1000;

export default async function week({ depot: chosen, view, print: isToPrint }) {
  const depots = (await get("/api/depots")).map((each) => each.depot);
  const title = session.period === "day" ? "The week" : `The coming ${session.period}s`;
  if (!depots.length) {
    return [
      heading(title),
      h(".card", empty("No depot has orders yet. They follow the first close.")),
    ];
  }
  const depot = chosen ?? depots[0];
  const isPurchases = view === "purchases";
  if (isToPrint) return toPrint(depot, isPurchases ? "Purchases" : title, isPurchases);
  const names = depots.map((name) => [name, name]);
  return [
    heading(
      `${title}, depot ${depot}`,
      isPurchases
        ? "What to buy or make, and by when"
        : "What is ordered, and what is likely to be",
      depots.length > 1 && chooser("Depot", "depot", names, depot, { page: null }),
      tabs("view", VIEWS, isPurchases ? "purchases" : "orders", {
        q: null,
        sort: null,
        page: null,
      }),
      download("CSV", link(isPurchases ? "/api/purchases.csv" : "/api/week.csv", { depot })),
      !isPurchases && download("Excel", link("/api/week.xlsx", { depot })),
      h("a.button", { href: changed({ print: 1 }) }, "Print"),
    ),
    isPurchases ? purchases(depot) : h(".week", orders(depot)),
  ];
}

const orders = (depot) =>
  listing({
    title: "Units by product",
    path: "/api/week",
    parameters: { depot },
    size: 20,
    nothing: "Nothing is ordered or planned.",
    lead: notes,
    columns,
  });

function notes({ has_plan: hasPlan }) {
  if (hasPlan) {
    return h(
      "p.padded.soft",
      "Firm orders may change until their cut-off, and are then final. Planned ones, in italics, ",
      "are what would be ordered if demand comes as forecast.",
    );
  }
  return h(
    ".padded",
    h(
      "p.note",
      "These are only the firm orders. The services publish no plan, and this depot is too large ",
      "for the console to work one out. The setting plan_ahead turns the plan on.",
    ),
  );
}

function columns({ columns: all }) {
  const most = Math.max(...all.map((each) => each.sale_points));
  const ofPeriod = ({ period: day, firm, final, sale_points: salePoints, quantity }, place) => ({
    label: [
      h(".day", shortPeriod(day)),
      firm ? tag(final ? "Final" : "Firm", "settled") : tag("Planned"),
      salePoints < most && h("small.below", count(salePoints, "sale point")),
    ],
    kind: firm ? "number firm" : "number planned",
    cell: (row) => ordered(row.quantities[place]),
    total: ordered(quantity),
  });
  // A depot has no product pages.
  const name = (row) => productName(row, session.role !== "depot" && productLink(row.sku));
  return [
    { ...column("Product", "sku", name), total: "All products" },
    ...all.map(ofPeriod),
    {
      ...column("Total", "total", (row) => h("b", ordered(row.total)), "number"),
      total: ordered(all.reduce((sum, each) => sum + each.quantity, 0)),
    },
  ];
}

/** Every row, and not live: a sheet must not change between being checked and being printed. */
async function toPrint(depot, title, isPurchases) {
  const whole = await allPages(isPurchases ? "/api/purchases" : "/api/week", { depot });
  const days = whole.columns?.map((each) => period(each.period));
  return [
    heading(
      `${title}, depot ${depot}`,
      joined(days && `${days[0]} to ${days.at(-1)}`, `as of ${new Date().toLocaleString("en-GB")}`),
      h("a.button", { href: changed({ print: null }) }, "Back"),
      button("Print", () => print(), { class: "primary" }),
    ),
    isPurchases
      ? purchasesToPrint(whole)
      : h(".week", card("Units by product", null, notes(whole), table(columns(whole), whole.rows))),
  ];
}

async function allPages(path, parameters) {
  const pageOf = (page) => get(path, { ...parameters, page, size: LARGEST_PAGE });
  const first = await pageOf(1);
  const rows = [...first.rows];
  for (let page = 2; page <= Math.ceil(first.total / LARGEST_PAGE); page++) {
    rows.push(...(await pageOf(page)).rows);
  }
  return { ...first, rows };
}
