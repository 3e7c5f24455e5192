// Whether the lines that planners set did better than what the system would have ordered.

import { productLink } from "../../address.js";
import { figure, h, tag } from "../../dom.js";
import {
  count,
  fixed,
  joined,
  money,
  ordered,
  period,
  periods,
  units,
  words,
} from "../../format.js";
import { column, listing, prose } from "../../table.js";

const TONES = { better: "settled", worse: "alert" };

export const outcomes = ({ depot }) =>
  listing({
    title: "Planners beside the system",
    path: "/api/desk/outcomes",
    parameters: { depot },
    nothing: "No changed line has been traded yet. Each shows here once its sales are in.",
    lead: scores,
    columns: [
      column("Delivery", "period", (row) => period(row.period)),
      column("Sale point", "sale_point"),
      column("Product", "sku", ({ sku, sale_point: salePoint }) =>
        h("a", { href: productLink(sku, salePoint) }, sku),
      ),
      prose("By", "author", (row) => [row.author, h("small.below", row.reason)]),
      column("Planner", null, (row) => ordered(row.planner.quantity), "number"),
      column("System", null, (row) => ordered(row.system.quantity), "number"),
      column(
        "Demand",
        "demand",
        (row) => `${row.estimated ? "≈ " : ""}${units(row.demand)}`,
        "number",
      ),
      column("Saved", null, (row) => money(saved(row)), "number"),
      column("Planner did", "verdict", ({ verdict }) => tag(words(verdict), TONES[verdict])),
    ],
  });

const saved = ({ planner, system }) => (planner.cost == null ? null : system.cost - planner.cost);

function scores(page) {
  const { better = 0, worse = 0, same = 0 } = page.verdicts;
  const beside = (label, name) =>
    figure(label, units(page.planner[name]), h("small", `system ${units(page.system[name])}`));
  const gain = saved(page);
  return h(
    ".padded.stack",
    h(
      ".figures",
      figure(
        "Changes that did better",
        `${fixed(better)} of ${fixed(better + worse + same)}`,
        h("small", joined(`${fixed(worse)} worse`, `last ${periods(page.window)}`)),
      ),
      beside("Units of sales missed", "missed"),
      beside("Units left over", "left"),
      gain != null &&
        figure(
          gain < 0 ? "Money lost" : "Money saved",
          money(Math.abs(gain)),
          h("small", `on ${count(page.costed, "line")} with costs`),
        ),
    ),
    h("p.soft", "≈ marks a sell-out, after which demand is the model's estimate."),
  );
}
