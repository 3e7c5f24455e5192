// How a file was read, and what looks odd in it.

import { card, h, tag } from "../../dom.js";
import { UNKNOWN, capital, count, fixed, units } from "../../format.js";
import { form, submit } from "../../forms.js";
import { column, table } from "../../table.js";
import { choicesForm, fieldLabel } from "./reading-choices.js";
import { day, problem, sentences } from "./wording.js";

export const readingCard = (upload) =>
  upload.part("reading", () => card("How the file was read", null, reading(upload)));

function reading(upload) {
  const { state, result, error } = upload.status.reading;
  if (state === "running") return h(".padded", upload.progressBar());
  if (state === "failed") {
    const again = () => upload.start("reading", upload.status.choices);
    return form(".padded.stack", again, problem(error), h(".row", submit("Read again")));
  }
  const { contents, first_rows: firstRows, mend, sheets } = result;
  const canBeMended = firstRows || mend.length > 0 || sheets.length > 1;
  return [
    h(
      ".padded.stack",
      contents ? summary(contents) : [problem(result.problem), h("p", "Nothing has been changed.")],
    ),
    firstRows && preview(firstRows),
    canBeMended && choicesForm(upload),
  ];
}

const summary = (contents) => [
  h(
    "p.lead",
    `${count(contents.rows, "row")} from ${day(contents.first)} to ${day(contents.last)}: `,
    `${units(contents.units)} units of ${count(contents.skus, "SKU")} `,
    `at ${count(contents.sale_points, "sale point")}.`,
  ),
  sentences(contents.notes),
];

function preview({ headers, rows, found }) {
  function columnAt(header, position) {
    const fields = Object.keys(found).filter((field) => found[field] === header);
    const label = [
      h("span.header", header || `Column ${position + 1}`),
      fields.map((field) => tag(fieldLabel(field), "settled")),
    ];
    return column(label, null, (row) => row[position] ?? UNKNOWN);
  }
  return h(".first-rows", table(headers.map(columnAt), rows));
}

export const oddities = (upload) =>
  upload.part("reading", () => {
    if (!upload.contents) return null;
    const kinds = upload.contents.findings.map(findingsOfOneKind);
    return card("What looks odd", null, h(".padded.stack", kinds.length ? kinds : "Nothing does."));
  });

const findingsOfOneKind = ({ kind, count: total, texts }, position) =>
  h(
    "details",
    { open: position === 0 },
    h("summary", `${capital(kind)}: ${fixed(total)}`),
    sentences(texts),
    total > texts.length && h("p.soft", `And ${fixed(total - texts.length)} more.`),
  );
