// A depot's deliveries for one period, and the supply that it really has.

import { changed, link, productLink } from "../../address.js";
import { get, isPlanner, send } from "../../api.js";
import { card, empty, figure, h, heading, tag } from "../../dom.js";
import { UNKNOWN, fixed, joined, money, ordered, percent, period, units, words } from "../../format.js";
import { button, chooser, form, number } from "../../forms.js";
import { live } from "../../live.js";
import { column, listing, numbers, table } from "../../table.js";

const NO_AREA = { region: null, city: null, sale_point: null };

export default async function depot(given) {
  const depots = await get("/api/depots");
  if (!depots.length) {
    return [
      heading("Depot"),
      h(".card", empty("No depot has orders yet. They follow the first close.")),
    ];
  }
  const name = given.depot ?? depots[0].depot;
  const { periods = [], next } = depots.find((each) => each.depot === name) ?? depots[0];
  const round = { depot: name, period: given.period ?? next };
  if (given.view === "picking") return pickingList(round);
  if (given.view === "plan") return plan(round);

  const load = () => get("/api/depot", round);
  const area = { ...round, region: given.region, city: given.city };
  const days = [...new Set([...periods, round.period])].map((day) => [day, period(day)]);
  const download = (label, type) =>
    h("a.button", { href: link(`/api/depot/picking.${type}`, round), download: true }, label);
  return [
    heading(
      `Depot ${name}`,
      `Deliveries for ${period(round.period)}`,
      chooser(
        "Depot",
        "depot",
        depots.map((each) => [each.depot, each.depot]),
        name,
        NO_AREA,
      ),
      chooser("Period", "period", days, round.period),
      h("a.button", { href: link("/depot", { ...round, view: "plan" }) }, "Plan ahead"),
      download("CSV", "csv"),
      download("Excel", "xlsx"),
      h(
        "a.button.primary",
        { href: link("/depot", { ...round, view: "picking" }) },
        "Picking list",
      ),
    ),
    live(load, totals),
    h(
      ".columns",
      given.sale_point ? orderLines(round, given.sale_point) : manifest(area),
      h(
        ".stack",
        card(
          "By region and city",
          null,
          live(load, (data) => areas(data, given)),
        ),
        orders(area, given.sale_point),
      ),
    ),
  ];
}

const totals = ({ quantity, sale_points: salePoints, waiting, final }) =>
  h(
    ".figures",
    figure("Units to deliver", ordered(quantity)),
    figure(
      "Sale points",
      fixed(salePoints),
      waiting > 0 && h("span.bad", `and ${fixed(waiting)} with no order yet`),
    ),
    figure(
      "Orders",
      final ? "Final" : "Open",
      h("span.soft", final ? "past the cut-off" : "may still change"),
    ),
  );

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
  const received = (row) => (isPlanner() ? supplyEditor(area, row) : units(row.supply));
  return listing({
    title: joined("Manifest", part),
    tools: part && h("a.button", { href: changed(NO_AREA) }, "Whole depot"),
    path: "/api/depot/manifest",
    parameters: area,
    size: 16,
    nothing: "Nothing is ordered.",
    columns: [
      column("Product", "sku", (row) => product(row)),
      column("Family", "family"),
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

const orders = (area, chosen) =>
  listing({
    id: "orders",
    title: "Orders",
    path: "/api/depot/orders",
    parameters: area,
    nothing: "No sale point here has an order.",
    rowClass: (row) => row.sale_point === chosen && "chosen",
    columns: [
      column("Sale point", "sale_point", ({ sale_point }) =>
        h("a", { href: changed({ sale_point }), onclick: () => scrollTo(0, 0) }, sale_point),
      ),
      column("Region", "region"),
      column("City", "city"),
      column("Status", "final", (row) => (row.final ? tag("Final", "settled") : tag("Open"))),
      numbers("Units", "quantity", ordered),
    ],
  });

const orderLines = (round, salePoint) =>
  listing({
    id: "lines",
    title: `Order for ${salePoint}`,
    tools: h("a.button", { href: changed({ sale_point: null }) }, "Manifest"),
    path: "/api/depot/order",
    parameters: { sale_point: salePoint, period: round.period },
    size: 16,
    nothing: "This order has no lines.",
    columns: [
      column("Product", "sku", (row) => product(row, salePoint)),
      numbers("Forecast", "forecast"),
      numbers("Safety", "safety"),
      numbers("Stock", "stock"),
      numbers("Sells out", "sell_out_chance", percent),
      numbers("Waste", "waste"),
      numbers("Cost", "cost", money),
      column("Set by", "rule", ({ rule }) => tag(words(rule), rule === "supply" && "offer")),
      numbers("Units", "quantity", ordered),
    ],
  });

const product = ({ sku, name }, salePoint) => [
  h("a", { href: productLink(sku, salePoint) }, sku),
  name && h("small", ` ${name}`),
];

async function plan(round) {
  const path = "/api/planned-orders";
  const parameters = { depot: round.depot };
  const { periods: days } = await get(path, { ...parameters, size: 1 });
  const unitsOn = (day) => (row) => units(row.quantities[row.periods.indexOf(day)]);
  async function load(chosen) {
    const page = await get(path, { ...parameters, ...chosen });
    return { ...page, rows: page.rows.map((row) => ({ ...row, periods: page.periods })) };
  }
  return [
    heading(
      `Plan ahead, depot ${round.depot}`,
      "What is likely to be ordered. It may still change.",
      h("a.button", { href: link("/depot", round) }, "Back"),
    ),
    listing({
      title: "Planned units",
      load,
      size: 20,
      nothing: "Nothing is planned.",
      columns: [
        column("Product", "sku", (row) => product(row)),
        ...days.map((day) => column(period(day), null, unitsOn(day), "number")),
      ],
    }),
  ];
}

/** Not live: a list must not change between being checked and being printed. */
async function pickingList(round) {
  const [picks, { final }] = await Promise.all([
    get("/api/depot/picking", round),
    get("/api/depot", round),
  ]);
  const stops = new Map();
  for (const pick of picks) {
    if (!stops.has(pick.sale_point)) stops.set(pick.sale_point, []);
    stops.get(pick.sale_point).push(pick);
  }
  const columns = [
    column("", null, () => h("span.box")),
    column("Product", null, ({ sku, name }) => [sku, h("small", ` ${name}`)], "wide"),
    numbers("Units", "quantity", ordered),
  ];
  const sheet = ([name, lines]) =>
    card(name, h("small", joined(lines[0].region, lines[0].city)), table(columns, lines));
  return [
    heading(
      `Picking list, depot ${round.depot}`,
      joined(
        period(round.period),
        final ? "final" : "may still change",
        `as of ${new Date().toLocaleString("en-GB")}`,
      ),
      h("a.button", { href: link("/depot", round) }, "Back"),
      button("Print", () => print(), { class: "primary" }),
    ),
    stops.size
      ? h(".sheets", [...stops].map(sheet))
      : h(".card", empty("There is nothing to pick.")),
  ];
}
