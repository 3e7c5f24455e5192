// Overriding a forecast, and taking that back.

import { isPlanner, post, send, session } from "../api.js";
import { card, empty, h, tag } from "../dom.js";
import { joined, period, units, words } from "../format.js";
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

export function estimates(load, sku, salePoint, next) {
  async function save(values) {
    await send("estimates", override(sku, salePoint, values));
    return `Override of ${units(values.quantity)} sent for ${period(values.period)}.`;
  }
  const step = session.period === "week" ? 7 : 1;
  const editor = form(
    ".padded.stack",
    save,
    h(
      ".fields",
      field("Period", date("period", next, { min: next, step, required: true })),
      field("Quantity", number("quantity", { required: true })),
      stageField(),
    ),
    h(
      ".row",
      text("reason", { placeholder: "Reason", "aria-label": "Reason", style: { flex: 1 } }),
      submit("Override"),
    ),
  );
  return card("Estimates", null, isPlanner() && next && editor, live(load, list));
}

function list({ estimates: all, rows }) {
  if (!all.length) return empty("No estimate has been given here.");
  const next = rows.find((row) => row.ahead)?.period;
  const latest = all.slice(0, SHOWN).map((versions) => ({ ...versions.at(-1), versions }));
  const amount = (version) =>
    version.withdrawn ? "withdrawn" : (version.type ?? units(version.quantity));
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
        h("small.below", joined(row.author, row.kind, row.reason)),
        row.versions.length > 1 &&
          h("small.below", `before: ${row.versions.slice(-4, -1).map(amount).join(", ")}`),
      ]),
      column("Stage", null, (row) => tag(words(row.stage ?? session.stages[0]))),
      column("Units", null, amount, "number"),
      isPlanner() && column("", null, (row) => row.period >= next && !row.withdrawn && undo(row)),
    ].filter(Boolean),
    latest,
  );
}
