// How the network is doing, and what needs a planner.

import { link } from "../address.js";
import { get, session } from "../api.js";
import { columns, sparkline } from "../charts/small.js";
import { card, empty, figure, h, heading } from "../dom.js";
import { count, fixed, joined, percent, period, periods, signed, tick } from "../format.js";
import { live } from "../live.js";
import { column, listing, prose } from "../table.js";
import { exceptions } from "./exceptions.js";
import { firstRun } from "./load/first-run.js";
import { receiverNotice } from "./orders/receiver-notice.js";
import { trading } from "./trading.js";

const LARGE_ERROR = 0.5; // of demand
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
    heading("Today", live(load, summary), h("a.button.primary", { href: "/depot" }, "Next orders")),
    receiverNotice(),
    await firstRun(load),
    live(load, (data) =>
      h(
        ".figures",
        MEASURES.map((measure) => trend(data, ...measure)),
      ),
    ),
    h(
      ".columns.wide-first",
      h(
        ".stack",
        trading(salePoint),
        exceptions(status, forecastKinds, live(load, largeError)),
        refused(),
      ),
      h(".stack", unreported(), card("Units sold", null, live(load, unitsSold))),
    ),
  ];
}

const summary = ({ sale_points: salePoints, coming }) =>
  salePoints
    ? joined(`Planning ${period(coming)}`, count(salePoints, "sale point"))
    : "No period has ended yet. Figures appear with the first close.";

/** The periods that a share rests on, which may be fewer than the window. */
function basis({ recent_periods: known, window }, name) {
  if (!known[name]) return "nothing is reported yet";
  const last = `the last ${periods(window)}`;
  return known[name] === window ? `over ${last}` : `over ${known[name]} of ${last}`;
}

function trend(data, name, label, describe) {
  const { recent, before, window, periods: past } = data;
  const isComparable = Math.min(data.recent_periods[name], data.before_periods[name]) > window / 2;
  const points = isComparable ? 100 * (recent[name] - before[name]) : null;
  const tone = Math.abs(points) < 0.05 ? "soft" : points > 0 ? "bad" : "good";
  return figure(
    label,
    percent(recent[name]),
    points != null && h(`span.${tone}`, `${signed(points, (value) => fixed(value, 1))} points`),
    h("small", describe(recent)),
    h("small", basis(data, name), isComparable && `, against the ${window} before`),
    sparkline(
      `${label} by period`,
      past.map((day) => day[name]),
    ),
  );
}

/** Exceptions are about single series, so none need be open while all forecasts are far off. */
function largeError(data) {
  const { error, bias } = data.recent;
  if (error == null || error < LARGE_ERROR) return [];
  const leaning = Math.abs(bias) > error / 2 && `, mostly too ${bias > 0 ? "high" : "low"}`;
  return h(
    ".padded",
    h(
      "p.note",
      `Forecasts were off by ${percent(error)} of demand ${basis(data, "error")}`,
      leaning,
      ". That alone raises no exception, so look over ",
      h("a", { href: "/depot" }, "the next orders"),
      ".",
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
    nothing: (page) =>
      page.sale_points
        ? `Every sale point has reported ${period(page.period)}, the last ${session.period} that ` +
          "has ended. Sales since then are under “Sold so far”."
        : "No sale point has reported anything yet.",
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
