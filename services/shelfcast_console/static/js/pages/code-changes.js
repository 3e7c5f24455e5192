// Links between codes: one replaces another, or counts as another.

import { productLink } from "../address.js";
import { get, isMaster, send } from "../api.js";
import { h } from "../dom.js";
import { field, form, select, skuInput, submit } from "../forms.js";
import { column, listing } from "../table.js";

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

/** A `products` event replaces the one before it whole, so the link is added to that one. */
async function save({ old, link, current }) {
  const [sku, other] = link === "replaces" ? [current, old] : [old, current];
  await send("products", { ...(await described(sku)), [link]: other });
  return `${old} now counts under ${current}.`;
}

export const described = (sku) =>
  get("/api/master-data", { sku }).catch((error) => {
    if (error.status !== 404) throw error;
    return { sku };
  });
