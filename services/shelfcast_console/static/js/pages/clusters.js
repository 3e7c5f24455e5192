// Sale points that sell alike, and what they might add or drop.

import { changed, go, productLink } from "../address.js";
import { get, isPlanner } from "../api.js";
import { colourOf, dendrogram } from "../charts/dendrogram.js";
import { card, empty, h, heading } from "../dom.js";
import { fixed, period } from "../format.js";
import { chooser, form, skuInput, tabs, text } from "../forms.js";
import { live } from "../live.js";
import { column, listing, numbers, prose, table } from "../table.js";
import { acceptAsTrial, trials } from "./trials.js";

const COUNTS = [2, 3, 4, 5, 6, 8, 10, 12];
const ACTIONS = [
  ["try", "Try"],
  ["withdraw", "Withdraw"],
  ["place", "Place"],
];
const NOTHING = {
  try: "Every sale point has tried what its cluster sells.",
  withdraw: "No title is doing badly enough to withdraw.",
  place: "Every sale point that suits it already has it.",
};

export default function clusters({ count, action = "try", sku, content }) {
  const load = () => get("/api/clusters", { count });
  const cuts = [["", "Most distinct cut"], ...COUNTS.map((n) => [n, `${n} clusters`])];
  const tree = (found) => [
    dendrogram(found),
    h(
      "p.padded.soft",
      `Units a period, as studied for ${period(found.period)}. Each class has its own shading.`,
    ),
  ];
  return [
    heading(
      "Clusters",
      "Sale points by sales per content class: Manhattan distance, Ward linkage.",
      chooser("Cut", "count", cuts, count ?? ""),
    ),
    h(
      ".columns",
      h(".stack", card("Dendrogram and heat map", null, live(load, tree)), trials()),
      h(
        ".stack",
        card("Profiles", null, live(load, profiles)),
        recommendations(action, { sku, content }, count),
      ),
    ),
  ];
}

function profiles({ leaves, classes }) {
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const rows = [...new Set(leaves.map((leaf) => leaf.cluster))].map((cluster) => {
    const own = leaves.filter((leaf) => leaf.cluster === cluster);
    const sales = classes.map((name, i) => [
      name,
      sum(own.map((leaf) => leaf.size * leaf.sales[i])),
    ]);
    const [size, total] = [sum(own.map((leaf) => leaf.size)), sum(sales.map(([, sold]) => sold))];
    const best = sales
      .filter(([, sold]) => sold)
      .sort((a, b) => b[1] - a[1])
      .slice(0, 3);
    const mostly = best.map(([name, sold]) => `${name} ${fixed((100 * sold) / total)}%`).join(", ");
    return { cluster, size, mean: total / size, mostly };
  });
  const columns = [
    column("Cluster", null, ({ cluster }) => h(`strong.${colourOf(cluster)}`, `● ${cluster}`)),
    numbers("Sale points", "size"),
    numbers("Units a period", "mean"),
    prose("Mostly", "mostly"),
  ];
  return table(columns, rows);
}

function recommendations(action, { sku, content }, count) {
  const tools = tabs("action", ACTIONS, action, { page: null, q: null });
  const element =
    action === "place" && !sku
      ? card(
          "Recommendations",
          tools,
          empty("Name a title, to see the sale points that should take it."),
        )
      : listing({
          title: "Recommendations",
          tools,
          path: "/api/recommendations",
          parameters: { action, count, ...(action === "place" && { sku, content }) },
          size: 10,
          nothing: NOTHING[action],
          columns: [
            column("Sale point", "sale_point"),
            column("Title", "sku", (row) => h("a", { href: productLink(row.sku) }, row.sku)),
            numbers("Units a period", "rate"),
            prose("Why", "reason"),
            isPlanner() && column("", null, (row) => acceptAsTrial(row, action === "withdraw")),
          ].filter(Boolean),
        });
  if (action === "place") {
    const title = skuInput("sku", {
      value: sku,
      required: true,
      placeholder: "Title",
      "aria-label": "Title",
    });
    const kind = text("content", {
      value: content,
      placeholder: "Class, if it is new",
      "aria-label": "Content class",
    });
    element.firstChild.after(
      form(
        ".padded.row",
        (values) => go(changed({ content: null, ...values })),
        title,
        kind,
        h("button", "Find places"),
      ),
    );
  }
  return element;
}
