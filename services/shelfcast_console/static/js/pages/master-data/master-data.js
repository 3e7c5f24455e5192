// Products, sale points, depots and campaigns, each as a table.

import { changed, link } from "../../address.js";
import { forgetAnswers, isPlanner, post } from "../../api.js";
import { download, h, heading, tag } from "../../dom.js";
import { words } from "../../format.js";
import { form } from "../../forms.js";
import { column, listing } from "../../table.js";
import { editor } from "./editor.js";
import { NOUNS, inWords, kindOf } from "./kinds.js";
import { upload } from "./upload.js";

const IMPORTED = /^file-[0-9a-f]{32}$/; // the id of a campaign that a history's prices implied

export default async function masterData({ kind: topic, id, view }) {
  const kind = await kindOf(Object.hasOwn(NOUNS, topic) ? topic : "products");
  const tab = (each) =>
    h(
      "a",
      { href: link("/master-data", { kind: each }), "aria-current": each === kind.topic && "true" },
      words(each),
    );
  const about = "None is needed to start. Whatever is not stated here has its default.";
  const title = heading("Master data", about, h(".tabs", Object.keys(NOUNS).map(tab)));
  if (isPlanner() && view === "upload") return [title, upload(kind)];
  if (id || (isPlanner() && view === "add")) return [title, await editor(kind, id)];
  return [title, records(kind)];
}

function records(kind) {
  const element = listing({
    title: words(kind.topic),
    tools: [
      isPlanner() &&
        h("a.button.primary", { href: changed({ view: "add" }) }, `Add a ${kind.noun}`),
      isPlanner() && h("a.button", { href: changed({ view: "upload" }) }, "Upload"),
      download("Download CSV", `${kind.path}/table.csv`),
      download("Download Excel", `${kind.path}/table.xlsx`),
    ],
    path: kind.path,
    size: 20,
    nothing: `There is no ${kind.noun} yet.`,
    columns: [
      column(kind.field(kind.key).label, kind.key, name),
      ...kind.columns.map((each) => valueColumn(kind.field(each))),
      isPlanner() && kind.field("cancelled") && column("", null, cancelling, "number"),
    ].filter(Boolean),
  });

  function cancelling({ id, values: { cancelled } }) {
    const [verb, outcome] = cancelled ? ["Restore", "runs again"] : ["Cancel", "is cancelled"];
    async function turn() {
      await post(`${kind.path}/edit`, {
        id,
        changes: { cancelled: !cancelled },
        seen: { cancelled },
      });
      forgetAnswers();
      await element.querySelector(".live").refresh();
      element.querySelector(`[value="${CSS.escape(id)}"]`)?.focus();
      return `${id} ${outcome}.`;
    }
    return form(
      ".row",
      turn,
      h("button.quiet", { value: id, "aria-label": `${verb} ${id}` }, verb),
    );
  }
  return element;
}

const name = ({ id, described, values }) => [
  h("a", { href: changed({ id }) }, IMPORTED.test(id) ? `${id.slice(0, 11)}…` : id),
  " ",
  IMPORTED.test(id) && tag("From a sales file"),
  !described && tag("Defaults"),
  values.delisted && tag("Delisted", "alert"),
  values.cancelled && tag("Cancelled", "alert"),
];

function valueColumn(field) {
  const isList = ["list", "mapping"].includes(field.type);
  const cell = ({ values: { [field.name]: value } }) =>
    field.name === "sale_points" && !value ? "All" : inWords(field, value, true);
  const kind =
    field.type === "number" ? "number" : isList || field.name === "name" ? "prose" : null;
  return column(field.label, isList ? null : field.name, cell, kind);
}
