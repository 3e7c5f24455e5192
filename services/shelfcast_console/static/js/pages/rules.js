// What the master sets: standards for exceptions, and indices of new promotions.

import { get, isMaster, send } from "../api.js";
import { card, empty, h, heading } from "../dom.js";
import { UNKNOWN, fixed, percent, signed, units } from "../format.js";
import { field, form, number, submit, text } from "../forms.js";
import { live } from "../live.js";
import { column, numbers, table } from "../table.js";

export default function rules() {
  const load = () => get("/api/rules");
  return [
    heading(
      "Rules",
      isMaster()
        ? "What all planners work by."
        : "What all planners work by. A master can change them.",
    ),
    h(
      ".columns",
      card(
        "Standards",
        null,
        h(
          "p.padded.soft",
          "Two figures raise an exception when they differ by more than the share and the units.",
        ),
        isMaster() && standardEditor(),
        live(load, standards),
      ),
      card(
        "Promotions without a history",
        null,
        h("p.padded.soft", "A new kind of promotion sells like a known one, or by a stated index."),
        isMaster() && promotionEditor(),
        live(load, promotions),
      ),
    ),
  ];
}

function standards({ standards: rows, default_standard: usual }) {
  if (!rows.length) {
    return empty(
      `None is agreed. Partners' estimates are held to ${percent(usual.share)} and ${units(usual.units)} units.`,
    );
  }
  const family = column("Family", null, (row) => row.family ?? "All others");
  return table(
    [family, numbers("Share", "share", percent), numbers("Units", "units", (n) => units(n ?? 0))],
    rows,
  );
}

function promotions({ promotions: rows }) {
  const stated = (unit) => (value) =>
    value == null ? UNKNOWN : signed(value, (n) => fixed(n, 1)) + unit;
  const columns = [
    column("Promotion", "name"),
    column("Like", "like"),
    numbers("Index number", "index_number", stated("")),
  ];
  if (rows.some((row) => row.index != null)) {
    columns.push(numbers("Or more units by", "index", stated("%")));
  }
  return rows.length ? table(columns, rows) : empty("None is stated.");
}

const standardEditor = () =>
  form(
    ".padded.stack",
    ({ share, ...rest }) =>
      send("standards", { ...rest, share: share / 100 }).then(() => "Standard sent."),
    h(
      ".fields",
      field("Family", text("family", { placeholder: "All families" })),
      field("Share, %", number("share", { required: true })),
      field("Units", number("units")),
    ),
    h(".row", submit("Set standard")),
  );

const promotionEditor = () =>
  form(
    ".padded.stack",
    (values) => send("promotions", values).then(() => "Promotion sent."),
    h(
      ".fields",
      field("Promotion", text("name", { required: true })),
      field("Like", text("like")),
      field("Index number", number("index_number", { min: -50, max: 100 })),
    ),
    h(
      "small",
      "As on the Models page, it is the percent by which the logarithm of demand rises. At 10, a forecast of 100 becomes 158.",
    ),
    h(".row", submit("Set promotion")),
  );
