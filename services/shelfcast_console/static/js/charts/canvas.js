// What all charts share: a surface that follows its width, scales, axes and paths.

import { h, show, svg } from "../dom.js";
import { compact } from "../format.js";

/** Shows `draw(width)` at true size, so that text is as large on a tablet as on a desk. */
export function canvas(label, height, draw) {
  const surface = svg("svg", { height, width: "100%", role: "img", "aria-label": label });
  const frame = h(".chart", { style: { height: `${height}px` } }, surface);
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width) show(surface, draw(contentRect.width));
  }).observe(frame);
  return frame;
}

export const scale = (low, high, from, to) => (value) =>
  from + ((value - low) / (high - low || 1)) * (to - from);

/** Round values that take in `low`, `high` and zero. */
export function ticks(low, high, about = 4) {
  [low, high] = [Math.min(low, 0), Math.max(high, 0)];
  if (low === high) high = 1;
  const rough = (high - low) / about;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 2.5, 5, 10].find((multiple) => multiple * unit >= rough * 0.999);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

export const valueAxis = (values, y, left, right) =>
  values.map((value) => [
    svg("line.grid", { x1: left, x2: right, y1: y(value), y2: y(value) }),
    svg("text.end", { x: left - 6, y: y(value) + 4 }, compact(value)),
  ]);

/** As many of the labels as fit, in whole weeks where there are many. */
export function labelAxis(labels, x, y) {
  const least = Math.ceil(64 / (x(1) - x(0)));
  const every = least > 3 ? Math.ceil(least / 7) * 7 : least;
  return labels.map((label, i) => i % every === 0 && svg("text.middle", { x: x(i), y }, label));
}

/** The stretches of consecutive positions in `items` that pass the test. */
export function runs(items, test) {
  const found = [];
  items.forEach((item, i) => {
    if (!test(item)) return;
    if (found.at(-1)?.at(-1) === i - 1) found.at(-1).push(i);
    else found.push([i]);
  });
  return found;
}

/** A line that breaks where a value is unknown. A lone value shows as a dot. */
export function line(kind, values, x, y) {
  const stretch = (run) => `M${run.map((i) => `${x(i)},${y(values[i])}`).join("L")}h0`;
  return svg(`path.line.${kind}`, {
    d: runs(values, (v) => v != null)
      .map(stretch)
      .join(""),
  });
}

export const legend = (entries) =>
  h(
    ".legend",
    entries.map(([kind, label]) => h("span", h(`i.${kind}`), label)),
  );
