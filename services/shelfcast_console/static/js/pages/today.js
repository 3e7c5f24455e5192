// How the network is doing, and what needs a planner.

import { link } from "../address.js";
import { get } from "../api.js";
import { columns, sparkline } from "../charts/small.js";
import { card, empty, figure, h, heading } from "../dom.js";
import { count, fixed, joined, percent, period, periods, signed, tick } from "../format.js";
import { live } from "../live.js";
import { column, listing, prose } from "../table.js";
import { exceptions } from "./exceptions.js";
import { firstRun } from "./load/first-run.js";
import { trading } from "./trading.js";

const MEASURES = [
  ["returns", "Returns", () => "of units delivered"],
  ["sell_outs", "Sell-outs", () => "of products on sale"],
  ["lost_sales", "Lost sales", () => "of demand"],
  [
    "error",
    "Forecast error",
    ({ bias }) => joined("of demand", bias != null && `bias ${signed(bias, percent)}`),
  ],
];

export default async function today({ status = "open", sale_point: salePoint }) {
  const load = () => get("/api/today");
  const { forecast_kinds: forecastKinds } = await load();
  return [
    heading("Today", live(load, summary)),
    await firstRun(load),
    live(load, (data) =>
      h(
        ".figures",
        MEASURES.map((measure) => trend(data, ...measure)),
      ),
    ),
    h(
      ".columns.wide-first",
      h(".stack", trading(salePoint), exceptions(status, forecastKinds), refused()),
      h(".stack", unreported(), card("Units sold", null, live(load, unitsSold))),
    ),
  ];
}

const summary = ({ sale_points: salePoints, coming, window }) =>
  salePoints
    ? joined(
        `Planning ${period(coming)}`,
        count(salePoints, "sale point"),
        `the last ${periods(window)}, against the ${window} before`,
      )
    : "No period has ended yet. Figures appear with the first close.";

function trend({ recent, before, periods: past }, name, label, describe) {
  const points =
    recent[name] == null || before[name] == null ? null : 100 * (recent[name] - before[name]);
  const tone = Math.abs(points) < 0.05 ? "soft" : points > 0 ? "bad" : "good";
  return figure(
    label,
    percent(recent[name]),
    points != null && h(`span.${tone}`, `${signed(points, (value) => fixed(value, 1))} points`),
    h("small", describe(recent)),
    sparkline(
      `${label} by period`,
      past.map((day) => day[name]),
    ),
  );
}

function unitsSold({ periods: past }) {
  if (!past.length) return empty("Nothing has been sold yet.");
  const series = [{ kind: "forecast", values: past.map((day) => Math.max(day.sold, 0)) }];
  return h(
    ".padded",
    columns(
      "Units sold by period",
      past.map((day) => tick(day.period)),
      series,
    ),
  );
}

const unreported = () =>
  listing({
    id: "late",
    title: "Not yet reported",
    path: "/api/unreported",
    size: 6,
    nothing: "Every sale point has reported.",
    lead: (page) =>
      h("p.padded.soft", `${count(page.total, "sale point")}, for ${period(page.period)}`),
    columns: [
      column("Sale point", "sale_point", ({ sale_point }) =>
        h("a", { href: link("/products", { sale_point }) }, sale_point),
      ),
      column("Depot", "depot"),
      column("Last reported", "last_reported", (row) => period(row.last_reported)),
    ],
  });

const refused = () =>
  listing({
    id: "refused",
    title: "Refused events",
    path: "/api/dead-letters",
    size: 5,
    nothing: "No event has been refused.",
    columns: [
      column("Topic", "topic"),
      prose("Why", "error"),
      prose("Event", null, (row) => h("code", row.payload, row.truncated && "…")),
    ],
  });
