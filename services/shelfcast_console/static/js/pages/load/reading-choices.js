// The form in which a planner corrects how a file is read.

import { h } from "../../dom.js";
import { words } from "../../format.js";
import { date, field, form, select, submit, valuesOf } from "../../forms.js";

const MAIN_FIELDS = ["date", "sku", "quantity", "sale_point"];
const LABELS = { sku: "SKU", unmet: "Unmet demand", cost: "Unit cost" };
const NONE = "none";
const AUTOMATIC = ["", "Automatic"];
const ENCODINGS = [
  ["utf-8", "UTF-8"],
  ["cp1252", "Western European"],
  ["cp1250", "Central European"],
  ["cp1251", "Cyrillic"],
  ["cp1253", "Greek"],
  ["cp1254", "Turkish"],
  ["cp1255", "Hebrew"],
  ["cp1256", "Arabic"],
  ["cp1257", "Baltic"],
  ["cp874", "Thai"],
  ["cp932", "Japanese"],
  ["gbk", "Simplified Chinese"],
  ["cp950", "Traditional Chinese"],
  ["cp949", "Korean"],
  ["cp850", "DOS, Western European"],
  ["mac_roman", "Mac, Western European"],
];

export const fieldLabel = (name) => LABELS[name] ?? words(name);

/** The main columns, and whatever was chosen or is at fault, are in view. The rest folds away. */
export function choicesForm(upload) {
  const { choices, fields, reading } = upload.status;
  const { first_rows: firstRows, mend, sheets, problem } = reading.result;
  const controls = [
    ...(firstRows ? fields.map((name) => columnControl(name, firstRows, choices)) : []),
    ...spellingControls(choices, sheets),
  ];
  for (const [, control] of controls) control.ariaInvalid = mend.includes(control.name) || null;
  const isInView = ([, { name, value, ariaInvalid }]) =>
    value || ariaInvalid || ["sheet", ...MAIN_FIELDS].includes(name.replace("columns.", ""));
  const grid = (own) =>
    h(
      ".fields",
      own.map(([label, control]) => field(label, control)),
    );
  const element = form(
    ".choices.stack",
    (values) => upload.start("reading", choicesFrom(values, reading.result, choices)),
    h("h3", problem ? "Say how to read it" : "Correct the reading"),
    grid(controls.filter(isInView)),
    h(
      "details",
      h("summary", "More columns and formats"),
      grid(controls.filter((each) => !isInView(each))),
    ),
    h(".row", problem ? submit("Read again") : h("button", "Read again")),
  );
  const entered = () => JSON.stringify(valuesOf(element));
  const asRead = entered();
  upload.hasUnreadChoices = () => entered() !== asRead;
  return element;
}

/** An option's value is its column's position, since a header may be any text. */
function columnControl(name, { headers, found }, { columns }) {
  const isChosen = name in columns;
  const automatic = isChosen
    ? AUTOMATIC
    : ["", name in found ? `Found: ${found[name]}` : "Not found"];
  const named = headers.map((header, at) => [at, header]).filter(([, header]) => header.trim());
  const chosen = isChosen ? (columns[name] ? headers.indexOf(columns[name]) : NONE) : "";
  const options = [automatic, ...named, [NONE, "None"]];
  return [fieldLabel(name), select(`columns.${name}`, options, chosen)];
}

function spellingControls(choices, sheets) {
  const choice = (label, name, ...options) => [label, select(name, options, choices[name] ?? "")];
  const sheetOptions = sheets.map((sheet) => [sheet, sheet]);
  return [
    sheets.length > 1 && choice("Sheet", "sheet", AUTOMATIC, ...sheetOptions),
    choice("Order of dates", "day_first", AUTOMATIC, [true, "Day first"], [false, "Month first"]),
    choice("Decimal mark", "decimal", AUTOMATIC, [".", "Point: 1.5"], [",", "Comma: 1,5"]),
    choice("Encoding", "encoding", AUTOMATIC, ...ENCODINGS),
    choice("Typing slips", "as_written", ["", "Mend them"], [true, "Keep them"]),
    ["First date", date("first_date", choices.first_date)],
  ].filter(Boolean);
}

function choicesFrom(values, { first_rows: firstRows, sheets }, before) {
  const { day_first: dayFirst, as_written: asWritten, decimal, encoding } = values;
  const sheet = sheets.find((name) => name.trim() === values.sheet);
  const columns = Object.entries(values)
    .filter(([name]) => name.startsWith("columns."))
    .map(([name, at]) => [name.replace("columns.", ""), at === NONE ? "" : firstRows.headers[at]]);
  const hasOtherHeaders =
    (sheet ?? null) !== before.sheet || (encoding ?? null) !== before.encoding;
  return {
    columns: hasOtherHeaders ? {} : Object.fromEntries(columns),
    day_first: dayFirst && dayFirst === "true",
    as_written: Boolean(asWritten),
    first_date: values.first_date,
    decimal,
    encoding,
    sheet,
  };
}
