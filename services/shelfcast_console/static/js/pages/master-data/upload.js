// A file of master data: first what it would change, and then that change.

import { changed, go, link } from "../../address.js";
import { post } from "../../api.js";
import { card, empty, figure, h, show, tag } from "../../dom.js";
import { count, fixed, sentence } from "../../format.js";
import { field, form, select, submit, text, valuesOf } from "../../forms.js";
import { column, listing, pageOf, prose } from "../../table.js";
import { inWords } from "./kinds.js";

const DATE_ORDERS = [
  ["", "As the file shows"],
  ["true", "Day first"],
  ["false", "Month first"],
];
const DECIMAL_MARKS = [
  ["", "As the file shows"],
  [".", "Point: 1.25"],
  [",", "Comma: 1,25"],
];

export function upload(kind) {
  const result = h(".stack");
  const tableLink = changed({ view: null, "preview.page": null });
  const limit = `${fixed(kind.upload_bytes / 1e6)} MB`;
  const chooser = h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xls,.ods" });
  const spelling = h(
    ".fields",
    field("Order of dates", select("day_first", DATE_ORDERS)),
    field("Decimal mark", select("decimal", DECIMAL_MARKS)),
    field("Sheet", text("sheet")),
  );
  let file = null;
  let turn = 0;

  const send = (action, token) =>
    post(link(`${kind.path}/${action}`, { name: file.name, ...valuesOf(spelling), token }), file);

  async function preview(warning) {
    const mine = ++turn;
    show(result, h(".card", empty(`Reading ${file.name}…`)));
    const content = await (
      file.size > kind.upload_bytes
        ? Promise.reject(new Error(`${file.name} is larger than ${limit}. Upload it in parts.`))
        : send("preview")
    ).then((answer) => outcome(kind, file.name, answer, () => apply(answer)), refusal);
    if (mine === turn) show(result, warning && h("p.note", { role: "alert" }, warning), content);
  }

  async function apply({ token }) {
    try {
      const done = await send("upload", token);
      go(tableLink);
      return `${fixed(done.new)} added, ${fixed(done.changed)} changed.`;
    } catch (error) {
      if (error.status !== 409) throw error;
      await preview(sentence(error.message));
    }
  }

  // A copy stays as it was previewed, and the same file can be chosen again once it is mended.
  chooser.addEventListener("change", async () => {
    const [chosen] = chooser.files;
    if (!chosen) return;
    const fits = chosen.size <= kind.upload_bytes;
    file = fits ? new File([await chosen.arrayBuffer()], chosen.name) : chosen;
    chooser.value = "";
    preview();
  });
  spelling.addEventListener("change", () => file && preview());
  return [
    card(
      `Upload ${kind.noun}s`,
      h("a.button", { href: tableLink }, "Back to the table"),
      h(
        ".padded.stack.record",
        field(`CSV or Excel, up to ${limit} and ${fixed(kind.upload_rows)} rows`, chooser),
        h(
          "p.soft",
          "A downloaded table has every column. Rows and columns that the file lacks keep their ",
          "values, and an empty cell puts its field back to the default. Nothing changes until you ",
          "have seen the preview.",
        ),
        h("details", h("summary", "How the file is written"), spelling),
      ),
    ),
    result,
  ];
}

function refusal({ message, problems = [] }) {
  const causes = problems.length > 1 ? problems.map(({ cause }) => cause) : [message];
  const lines = causes.map((cause) => h("p", cause.replaceAll("`", "")));
  return h(".card.state.failed", { role: "alert" }, lines, h("p.soft", "Nothing was changed."));
}

function outcome(kind, name, preview, apply) {
  const { fields, cleared, kept, overwritten, notes, records } = preview;
  const total = preview.new + preview.changed;
  const counts = (byField) =>
    Object.entries(byField)
      .map(([each, number]) => `${kind.field(each).label} (${fixed(number)})`)
      .join(", ");
  const consent =
    overwritten > 0 &&
    h(
      "label.tick.note",
      h("input", { type: "checkbox", required: true }),
      `Overwrite ${count(overwritten, "value")} that somebody else has changed since the download`,
    );
  const summary = form(
    ".padded.stack",
    apply,
    counts(fields) && h("p", `It changes: ${counts(fields)}.`),
    counts(cleared) && h("p.note", `It empties: ${counts(cleared)}.`),
    kept > 0 &&
      h("p", `Kept: ${count(kept, "value")} that somebody else has changed since the download.`),
    notes.length > 0 &&
      h(
        ".soft",
        notes.map((note) => h("p", note)),
      ),
    consent,
    total
      ? h(".row", submit(`Save ${count(total, kind.noun)}`))
      : h("p", "The file changes nothing."),
  );
  return [
    h(
      ".figures.counts",
      figure("New", fixed(preview.new)),
      figure("Changed", fixed(preview.changed)),
      figure("Unchanged", fixed(preview.unchanged)),
    ),
    card(`Preview of ${name}`, null, summary),
    total > 0 && changes(kind, records, total),
  ];
}

function changes(kind, records, total) {
  function describe({ field: name, before, after, overwrites }, isNew) {
    const own = kind.field(name);
    const [from, to] = [before, after].map((v) => (v == null ? "not set" : inWords(own, v)));
    return h(
      "p",
      h("span.soft", `${own.label}: `),
      isNew ? to : `${from} → ${to} `,
      overwrites && tag("Changed since the download", "alert"),
    );
  }
  return listing({
    id: "preview",
    title: "Changes",
    tools: records.length < total && h("small", `The first ${fixed(records.length)}`),
    load: async (chosen) => pageOf(records, chosen),
    searchable: false,
    size: 20,
    columns: [
      column("Line", null, (row) => fixed(row.line)),
      prose(kind.field(kind.key).label, null, (row) => [
        row.id,
        " ",
        row.is_new && tag("New", "settled"),
      ]),
      column(
        "Fields",
        null,
        (row) => row.fields.map((each) => describe(each, row.is_new)),
        "prose wide",
      ),
    ],
  });
}
