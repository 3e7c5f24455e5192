// The tree of sale points, beside a heat map of what each sells.

import { h, svg } from "../dom.js";
import { units } from "../format.js";
import { canvas, scale } from "./canvas.js";

const [ROW, NAMES, COLOURS] = [18, 112, 6];

export const colourOf = (cluster) => `cluster-${(cluster - 1) % COLOURS}`;

export function dendrogram({ leaves, linkage, classes, cut }) {
  const slanted = classes.length > 6;
  const top = slanted ? 80 : 22;
  const middle = (leaf) => top + (leaf + 0.5) * ROW;
  const bottom = top + leaves.length * ROW;
  const chart = canvas("Dendrogram and heat map", bottom + 4, (width) => {
    const treeWidth = width * 0.27;
    const x = scale(0, Math.max(cut, linkage.at(-1)?.[2] ?? 0), treeWidth, 2);
    const left = treeWidth + NAMES;
    const cell = (width - left - (slanted ? 40 : 0)) / classes.length;
    return [
      branches(leaves, linkage, x, middle),
      svg("line.guide", { x1: x(cut), x2: x(cut), y1: top - 4, y2: bottom }),
      svg("text.middle", { x: Math.max(x(cut), 10), y: top - 8 }, "cut"),
      leaves.map(({ label, cluster }, i) =>
        svg(
          `text.mark.${colourOf(cluster)}`,
          { x: treeWidth + 6, y: middle(i) + 4 },
          shortened(label, 17),
        ),
      ),
      classes.map((name, i) => columnHead(name, left + (i + 0.5) * cell, top - 8, slanted)),
      heatMap(leaves, classes, left, top, cell),
    ];
  });
  return h(".padded", chart);
}

/** A merge has its cluster's colour until it joins two clusters. */
function branches(leaves, linkage, x, middle) {
  const nodes = leaves.map(({ cluster }, i) => ({ x: x(0), y: middle(i), cluster }));
  return linkage.map(([left, right, height]) => {
    const [a, b] = [nodes[left], nodes[right]];
    const cluster = a.cluster === b.cluster ? a.cluster : null;
    nodes.push({ x: x(height), y: (a.y + b.y) / 2, cluster });
    const d = `M${a.x},${a.y}H${x(height)}V${b.y}H${b.x}`;
    return svg(`path.branch.${cluster ? colourOf(cluster) : "trunk"}`, { d });
  });
}

/** Each class is shaded against its own best seller, or small classes would all look blank. */
function heatMap(leaves, classes, left, top, cell) {
  return classes.map((name, column) => {
    const most = Math.max(...leaves.map(({ sales }) => sales[column])) || 1;
    return leaves.map(({ label, sales }, row) => {
      const [x, y, heat] = [left + column * cell, top + row * ROW, sales[column] / most];
      const shade = { fill: "#0f6e78", "fill-opacity": 0.05 + 0.95 * heat };
      const text = units(sales[column]);
      return [
        svg(
          "rect",
          { x, y, width: cell - 1, height: ROW - 1, ...shade },
          svg("title", `${label}, ${name}: ${text}`),
        ),
        cell > 40 &&
          svg(
            `text.middle.${heat > 0.76 ? "light" : "dark"}`,
            { x: x + cell / 2, y: y + 12.5 },
            text,
          ),
      ];
    });
  });
}

const columnHead = (name, x, y, slanted) =>
  svg(
    slanted ? "text" : "text.middle",
    { x, y, transform: slanted && `rotate(-50 ${x} ${y})` },
    shortened(name, 14),
  );

const shortened = (text, most) => [
  text.length > most ? `${text.slice(0, most - 1)}…` : text,
  svg("title", text),
];
