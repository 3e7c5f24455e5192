// Overriding a forecast, taking that back, and how well each stage has done.

import { isPlanner, post, send, session } from "../api.js";
import { card, empty, h, tag } from "../dom.js";
import { joined, percent, period, periods, units, words } from "../format.js";
import { date, field, form, number, select, submit, text } from "../forms.js";
import { live } from "../live.js";
import { column, prose, table } from "../table.js";

const SHOWN = 8;

export const stageField = () => field("Stage", select("stage", session.stages));

/** Its id is the command line's, so that estimates of one thing are versions of one another. */
export const override = (sku, salePoint, values) => ({
  id: [sku, values.period, salePoint].filter(Boolean).join("/"),
  sku,
  sale_point: salePoint,
  ...values,
});

/** The form opens on the period that is `wanted`, or on the `next` if that one is over. */
export function estimates(load, sku, salePoint, next, wanted) {
  const isOver = wanted < next;
  async function save(values) {
    await send("estimates", override(sku, salePoint, values));
    return `Demand is overridden to ${units(values.quantity)} for ${period(values.period)}.`;
  }
  const step = session.period === "week" ? 7 : 1;
  const editor = form(
    ".padded.stack",
    save,
    isOver && h("p.note", `${period(wanted)} has ended, so this is for ${period(next)}.`),
    h(
      ".fields",
      field(
        "Period",
        date("period", isOver ? next : (wanted ?? next), { min: next, step, required: true }),
      ),
      field("Demand", number("quantity", { required: true })),
      stageField(),
    ),
    h(
      ".row",
      text("reason", { placeholder: "Reason", "aria-label": "Reason", style: { flex: 1 } }),
      submit("Override"),
    ),
    h(
      "p.soft",
      "An override sets demand, not the order: that also allows for stock, a safety margin and ",
      "whole packs. Set an order's units on the ",
      h("a", { href: "/depot" }, "order desk"),
      ".",
    ),
  );
  return card(
    "Estimates",
    null,
    isPlanner() && next && editor,
    live(load, list),
    live(load, errors),
  );
}

function list({ estimates: all, rows, locked, partner_weights: weights }) {
  if (!all.length) return empty("No estimate has been given here.");
  const next = rows.find((row) => row.ahead)?.period;
  const latest = all.slice(0, SHOWN).map((versions) => ({ ...versions.at(-1), versions }));
  const amount = (version) =>
    version.withdrawn ? "withdrawn" : (version.type ?? units(version.quantity));
  const stageOf = (version) => version.stage ?? session.stages[0];
  const before = (row) => (version) =>
    stageOf(version) === stageOf(row) || version.withdrawn
      ? amount(version)
      : `${amount(version)} (${stageOf(version)})`;
  const isOpen = (row) => !row.withdrawn && !Object.hasOwn(locked, row.id);
  const stage = (row) => [
    tag(words(stageOf(row)), isOpen(row) && "settled"),
    Object.hasOwn(locked, row.id) && h("small.below", `locked by ${locked[row.id]}`),
  ];
  function weight(row) {
    const share = row.kind === "partner" && isOpen(row) ? weights[row.period]?.[row.author] : null;
    return share != null && `weight ${percent(share)}`;
  }
  const undo = ({ id }) =>
    form(
      ".row",
      () => post("/api/undo", { id }).then(() => "Undone."),
      h("button.quiet", { "aria-label": `Undo ${id}` }, "Undo"),
    );
  return table(
    [
      prose("Period", null, (row) => [
        period(row.period),
        h("small.below", joined(row.author, row.kind, weight(row), row.reason)),
        row.versions.length > 1 &&
          h("small.below", `before: ${row.versions.slice(-4, -1).map(before(row)).join(", ")}`),
      ]),
      column("Stage", null, stage),
      column("Demand", null, amount, "number"),
      isPlanner() && column("", null, (row) => row.period >= next && isOpen(row) && undo(row)),
    ].filter(Boolean),
    latest,
  );
}

/** Each stage's error as a share of demand, beside the model's in the same periods. */
function errors({ stage_errors: byStage }) {
  const stages = session.stages.filter((stage) => byStage[stage]);
  if (!stages.length) return [];
  const inAll = (who) => (stage) => percent(byStage[stage][who].over + byStage[stage][who].under);
  return table(
    [
      column("Error by stage", null, (stage) => [
        words(stage),
        h("small.below", `over ${periods(byStage[stage].model.periods)}`),
      ]),
      column("Planners", null, inAll("planners"), "number"),
      column("Model", null, inAll("model"), "number"),
    ],
    stages,
  );
}
