// Links between codes: one replaces another, or counts as another.

import { productLink } from "../address.js";
import { isMaster } from "../api.js";
import { h } from "../dom.js";
import { field, form, select, skuInput, submit } from "../forms.js";
import { column, listing } from "../table.js";
import { knownProduct, saveProduct } from "./master-data/products.js";

export function codeChanges() {
  const element = listing({
    id: "codes",
    title: "Code changes",
    path: "/api/code-changes",
    size: 8,
    nothing: "No code has changed.",
    columns: [
      column("Old code", "old"),
      column("Link", "link"),
      column("Current code", "new", (row) => h("a", { href: productLink(row.new) }, row.new)),
    ],
  });
  if (isMaster()) element.firstChild.after(editor());
  return element;
}

const editor = () =>
  form(
    ".padded.stack",
    save,
    h(
      ".fields",
      field("Old code", skuInput("old", { required: true })),
      field(
        "Link",
        select("link", [
          ["replaces", "is replaced by"],
          ["counts_as", "counts as"],
        ]),
      ),
      field("Current code", skuInput("current", { required: true })),
    ),
    h(".row", submit("Link codes")),
  );

async function save({ old, link, current }) {
  const [sku, other] = link === "replaces" ? [current, old] : [old, current];
  const known = await knownProduct(sku);
  const linked = known?.values[link];
  if (linked && linked !== other) {
    const how = link.replace("_", " ");
    throw new Error(`the product ${sku} already ${how} ${linked}. Change that under Master data.`);
  }
  await saveProduct(sku, { [link]: other }, known);
  return `${old} now counts under ${current}.`;
}
