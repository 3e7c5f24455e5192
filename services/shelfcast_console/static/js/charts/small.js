// Trends, bars, residuals and a matrix.

import { h, svg } from "../dom.js";
import { compact, fixed } from "../format.js";
import { canvas, labelAxis, legend, line, scale, ticks, valueAxis } from "./canvas.js";

const LEFT = 36;
const PLOT_FLOOR = 148;

/** From zero, so that a small wobble looks small. */
export function sparkline(label, values) {
  const known = values.slice(
    Math.max(
      values.findIndex((value) => value != null),
      0,
    ),
  );
  const y = scale(0, Math.max(...known), 42, 8);
  return canvas(label, 44, (width) => [
    svg("line.grid", { x1: 0, x2: width, y1: y(0), y2: y(0) }),
    line("forecast", known, scale(0, known.length - 1, 1, width - 1), y),
  ]);
}

/** Columns in groups, one group per label. A series is `{kind, label, values}`. */
export function columns(label, labels, series) {
  const height = 180;
  const levels = ticks(0, Math.max(...series.flatMap(({ values }) => values)));
  const y = scale(0, levels.at(-1), height - 22, 8);
  const chart = canvas(label, height, (width) => {
    const x = scale(-0.5, labels.length - 0.5, LEFT, width);
    const thick = Math.min(((x(1) - x(0)) * 0.7) / series.length, 32);
    const column = (kind, place) => (value, i) =>
      svg(`rect.mark.${kind}`, {
        x: x(i) + (place - series.length / 2) * thick,
        y: y(value),
        width: thick * 0.92,
        height: y(0) - y(value),
      });
    return [
      valueAxis(levels, y, LEFT, width),
      labelAxis(labels, x, height - 4),
      series.map(({ kind, values }, place) => values.map(column(kind, place))),
    ];
  });
  return [series.length > 1 && legend(series.map((s) => [`${s.kind}.block`, s.label])), chart];
}

/** `[label, value, text]` each. Negative values grow to the left. */
export function bars(entries, { least = 0, most = 0 } = {}) {
  const values = entries.map(([, value]) => value);
  const at = scale(Math.min(least, ...values), Math.max(most, ...values), 0, 100);
  const bar = ([label, value, text]) => {
    const style = { left: `${at(Math.min(value, 0))}%`, width: `${Math.abs(at(value) - at(0))}%` };
    return [
      h("dt", { title: label }, label),
      h("dd.track", h(value < 0 ? "i.negative" : "i", { style })),
      h("dd.number", text),
    ];
  };
  return h("dl.bars", entries.map(bar));
}

/**
 * `[x, y]` points, on a y axis that reaches `reach` either way. `across` names the x axis, which is
 * bare without it. `guide` is a straight line to compare with, as a function of x.
 */
export function scatter(label, points, reach, { across, guide } = {}) {
  const levels = ticks(-reach, reach);
  const y = scale(levels[0], levels.at(-1), PLOT_FLOOR, 8);
  const places = points.map(([place]) => place);
  const [low, high] = [Math.min(...places), Math.max(...places)];
  return canvas(label, PLOT_FLOOR + (across ? 36 : 8), (width) => {
    const x = scale(low, high, LEFT + 8, width - 12);
    return [
      valueAxis(levels, y, LEFT, width),
      across && numberAxis(across, low, high, x),
      guide &&
        svg("line.guide", { x1: x(low), y1: y(guide(low)), x2: x(high), y2: y(guide(high)) }),
      points.map(([place, value]) => svg("circle.dot", { cx: x(place), cy: y(value), r: 2 })),
    ];
  });
}

/** A column between each two `edges`, on an axis that reaches `most`. */
export function histogram(label, { edges, counts }, most, across) {
  const levels = ticks(0, most);
  const y = scale(0, levels.at(-1), PLOT_FLOOR, 8);
  return canvas(label, PLOT_FLOOR + 36, (width) => {
    const x = scale(edges[0], edges.at(-1), LEFT + 8, width - 12);
    const column = (count, i) =>
      svg("rect.mark.forecast", {
        x: x(edges[i]),
        y: y(count),
        width: (x(edges[i + 1]) - x(edges[i])) * 0.92,
        height: y(0) - y(count),
      });
    return [
      valueAxis(levels, y, LEFT, width),
      numberAxis(across, edges[0], edges.at(-1), x),
      counts.map(column),
    ];
  });
}

/** Round values from `low` to `high` under a plot, and the axis' name under those. */
function numberAxis(name, low, high, x) {
  const step = ticks(0, high - low, 6)[1];
  const first = Math.ceil(low / step);
  const values = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, i) => (first + i) * step,
  );
  return [
    values.map((value) => svg("text.middle", { x: x(value), y: PLOT_FLOOR + 16 }, compact(value))),
    svg("text.middle", { x: x((low + high) / 2), y: PLOT_FLOOR + 32 }, name),
  ];
}

/** Correlations, from −1 to 1. Columns go by the rows' numbers. */
export function matrix(names, rows) {
  const cell = (value) => {
    const background = `rgb(${value < 0 ? "194 87 12" : "21 146 160"} / ${Math.abs(value) * 0.6})`;
    return h("td", { style: { background } }, fixed(value, 2));
  };
  const head = h(
    "tr",
    h("td"),
    names.map((name, i) => h("th", { title: name }, i + 1)),
  );
  const body = rows.map((row, i) =>
    h("tr", h("th", { scope: "row" }, `${names[i]} (${i + 1})`), row.map(cell)),
  );
  return h(".scroll", h("table.matrix", h("thead", head), h("tbody", body)));
}
