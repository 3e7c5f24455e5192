// A product's demand, forecast, estimates and offers over time.

import { h, show, svg } from "../dom.js";
import { period, tick, units } from "../format.js";
import { canvas, labelAxis, legend, line, runs, scale, ticks, valueAxis } from "./canvas.js";

const [HEIGHT, LEFT, TOP, BOTTOM, TIP_WIDTH] = [290, 40, 14, 268, 180];
const PLOTTED = ["demand", "mean", "q90", "estimate", "last_year"];
const LEGEND = [
  ["demand", "Demand"],
  ["forecast", "Forecast"],
  ["band", "80% interval"],
  ["estimate", "Planner's estimate"],
  ["last-year", "Last year"],
  ["promotion", "Promotion"],
  ["sold-out", "Sold out"],
];

export function timeline(rows) {
  const levels = ticks(
    0,
    Math.max(...rows.flatMap((row) => PLOTTED.map((name) => row[name] ?? 0))),
    5,
  );
  const y = scale(0, levels.at(-1), BOTTOM, TOP);
  const across = (width) => scale(-0.5, rows.length - 0.5, LEFT, width);
  const values = (name) => rows.map((row) => row[name]);
  const firstAhead = rows.findIndex((row) => row.ahead);

  const chart = canvas("Demand and forecast by period", HEIGHT, (width) => {
    const x = across(width);
    return [
      runs(rows, (row) => row.promotion).map((run) => promotion(run, x)),
      valueAxis(levels, y, LEFT, width),
      labelAxis(values("period").map(tick), x, HEIGHT - 4),
      runs(rows, (row) => row.q90 != null).map((run) => band(run, rows, x, y)),
      firstAhead > 0 && divider(x(firstAhead - 0.5)),
      line("last-year", values("last_year"), x, y),
      line("forecast", values("mean"), x, y),
      line("demand", values("demand"), x, y),
      rows.map((row, i) => [
        row.sold_out > 0 && sellOut(x(i), row.sold_out / row.sale_points),
        row.estimate != null &&
          svg("path.mark.estimate", { d: `M${x(i)},${y(row.estimate) - 6}l6,6l-6,6l-6,-6z` }),
      ]),
    ];
  });
  addReadout(chart, rows, across, Math.max(firstAhead, 0));
  return [legend(LEGEND), chart];
}

function promotion(run, x) {
  const [left, right] = [x(run[0] - 0.5), x(run.at(-1) + 0.5)];
  return svg("rect.mark.promotion", { x: left, y: TOP, width: right - left, height: BOTTOM - TOP });
}

function band(run, rows, x, y) {
  const edge = (name) => run.map((i) => `${x(i)},${y(rows[i][name])}`);
  return svg("polygon.mark.band", { points: [...edge("q90"), ...edge("q10").reverse()].join(" ") });
}

/** In a network something always sells out, so the mark grows with the share that did. */
function sellOut(x, share) {
  const size = 5 * Math.sqrt(share);
  return svg("path.mark.sold-out", {
    d: `M${x - size},${BOTTOM}l${size},${-2 * size}l${size},${2 * size}z`,
  });
}

const divider = (x) => [
  svg("line.guide", { x1: x, x2: x, y1: 0, y2: BOTTOM }),
  svg("text", { x: x + 5, y: 9 }, "Ahead"),
];

/** One period's figures, under the pointer or chosen with the arrow keys. */
function addReadout(chart, rows, across, start) {
  const tip = h(".tip", { hidden: true, role: "status" });
  let chosen = start;
  function point(place) {
    chosen = Math.max(0, Math.min(rows.length - 1, place));
    const at = across(chart.clientWidth)(chosen);
    tip.style.left = `${at > chart.clientWidth / 2 ? at - TIP_WIDTH - 12 : at + 12}px`;
    show(tip, readout(rows[chosen])).hidden = false;
  }
  function follow(event) {
    const x = across(chart.clientWidth);
    point(Math.round((event.clientX - chart.getBoundingClientRect().left - x(0)) / (x(1) - x(0))));
  }
  chart.append(tip);
  chart.tabIndex = 0;
  chart.ariaLabel = "Chart. The arrow keys read out each period.";
  chart.onpointermove = chart.onpointerdown = follow;
  chart.onfocus = () => point(chosen);
  chart.onmouseleave = chart.onblur = () => (tip.hidden = true);
  chart.onkeydown = ({ key }) => point(chosen + (key === "ArrowRight") - (key === "ArrowLeft"));
}

function readout(row) {
  const figures = [
    ["Demand", row.demand],
    ["Forecast", row.mean],
    ["Interval", row.q90 == null ? null : `${units(row.q10)} to ${units(row.q90)}`],
    ["Estimate", row.estimate],
    ["Last year", row.last_year],
    ["Promotion", row.promotion],
    ["Sold out at", row.sold_out ? `${row.sold_out} of ${row.sale_points}` : null],
  ];
  const entry = ([label, value]) =>
    value != null &&
    h("p", h("span.soft", label), typeof value === "number" ? units(value) : value);
  return [h("h3", period(row.period)), figures.map(entry)];
}
