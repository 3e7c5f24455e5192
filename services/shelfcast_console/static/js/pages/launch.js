// New products, forecast from their analogues.

import { here, link, productLink, remember } from "../address.js";
import { isPlanner, post, session } from "../api.js";
import { card, empty, figure, h, heading, show } from "../dom.js";
import { UNKNOWN, count, fixed, period, units, words } from "../format.js";
import { button, field, form, number, select, skuInput, submit, text, valuesOf } from "../forms.js";
import { failure } from "../live.js";
import { column, listing, numbers, prose, table } from "../table.js";
import { codeChanges } from "./code-changes.js";
import { knownProduct, saveProduct } from "./master-data/products.js";

const WAITING = "Describe the product, score its analogues, and preview its forecast.";

export default function launch() {
  const draft = savedDraft();
  const result = h(".stack", h(".card", empty(WAITING)));
  async function preview(product) {
    remember({ draft: JSON.stringify(product) });
    show(result, h(".card", empty("Studying the analogues…")));
    const asked = [post("/api/launches/preview", product), knownProduct(product.sku)];
    const content = await Promise.all(asked).then(
      ([study, known]) => [known && existing(known), scenarios(study, product, known, result)],
      (error) =>
        h(
          ".card",
          failure(error, () => preview(product)),
        ),
    );
    show(result, content);
  }
  if (draft.analogues?.length) preview(draft);
  const editor = draftForm(draft, preview);
  // A preview of another draft must not be there to launch.
  editor.addEventListener("input", () => show(result, h(".card", empty(WAITING))));
  return [
    heading(
      "Launch",
      "A new product borrows its forecast from analogues, until it has sales of its own.",
    ),
    h(".columns", card("New product", null, editor), result),
    h(".columns", launches(), codeChanges()),
  ];
}

function savedDraft() {
  try {
    return JSON.parse(here().draft) ?? {};
  } catch {
    return {};
  }
}

function draftForm(draft, preview) {
  const kinds = session.launch_kinds;
  const facts = h(
    ".stack",
    h(
      ".fields",
      field("SKU", text("sku", { value: draft.sku, required: true })),
      field("Name", text("name", { value: draft.name })),
      field("Family", text("family", { value: draft.family })),
    ),
    h(
      ".fields",
      field("Price", number("price", { value: draft.price })),
      field("Cost", number("cost", { value: draft.cost })),
      field("Kind", select("launch", [["", "From its analogues"], ...kinds], draft.launch)),
    ),
  );
  const rows = h(
    ".stack",
    (draft.analogues ?? []).map((analogue) => analogueRow(analogue)),
  );
  async function act(_, action) {
    if (action === "suggest" || !rows.children.length) {
      const suggestions = await post("/api/launches/analogues", valuesOf(facts));
      show(
        rows,
        suggestions.slice(0, 3).map(({ analogue, criteria }) => analogueRow(analogue, criteria)),
      );
    }
    await preview({ ...valuesOf(facts), analogues: [...rows.children].map(analogueOf) });
  }
  return form(
    ".padded.stack",
    act,
    facts,
    h(
      "p",
      h("strong", "Analogues"),
      h("small", " Score each attribute from 1 to 10, where 10 is alike."),
    ),
    rows,
    h(
      ".row",
      submit("Preview", "preview"),
      h("button", { value: "suggest" }, "Suggest analogues"),
      button("Add analogue", () => rows.append(analogueRow({}))),
    ),
  );
}

function analogueRow({ sku, scores = [], direction, method }, criteria) {
  const row = h(
    ".analogue",
    field("Analogue", skuInput("analogue", { value: sku, required: true })),
    field(
      "Scores",
      text("scores", {
        value: scores.join(", "),
        placeholder: "5, 9, 7",
        required: true,
        pattern: "[0-9., ]+",
      }),
    ),
    field(
      "Expected",
      select(
        "direction",
        [
          ["below", "Below it"],
          ["above", "Above it"],
        ],
        direction,
      ),
    ),
    field("Method", select("method", ["additive", "multiplicative"], method)),
    button("Remove", remove, { class: "quiet" }),
    criteria && h("small", `Scored on ${criteria.join(", ")}`),
  );
  function remove() {
    row.dispatchEvent(new Event("input", { bubbles: true }));
    row.remove();
  }
  return row;
}

function analogueOf(row) {
  const { analogue: sku, scores = "", ...how } = valuesOf(row);
  return { sku, scores: scores.split(/[, ]+/).filter(Boolean).map(Number), ...how };
}

const existing = ({ id, values }) =>
  h(
    "p.note",
    { role: "alert" },
    h("a", { href: productLink(id) }, id),
    values.name && ` (${values.name})`,
    " exists already. Launching it again replaces its analogues, its sale points and whatever you ",
    "have filled in. For a new product, choose another SKU.",
  );

function scenarios(
  { lines, scenarios: outcomes, sources, notes, kind, period: first },
  product,
  known,
  result,
) {
  if (!lines.length) return h(".card", empty(["There is no forecast. ", notes.join(" ")]));
  const total = lines.reduce((sum, line) => sum + line.mean, 0);
  const scenario = ({ name, factor, probability }) =>
    figure(
      words(name),
      units(total * factor),
      h("small", `units a period, ${fixed(100 * probability)}% likely`),
    );
  const columns = [
    column("Analogue", null, ({ name }) => h("a", { href: productLink(name) }, name)),
    numbers("Per sale point", "mean"),
    numbers("Similarity", "factor", (factor) => fixed(factor, 2)),
    numbers("Network's R²", "r2", (r2) => fixed(r2, 2)),
  ];
  async function publish() {
    const salePoints = lines.map((line) => line.sale_point);
    await saveProduct(product.sku, { ...product, sale_points: salePoints }, known);
    remember({ draft: null });
    show(
      result,
      h(
        ".card",
        empty([
          `${product.sku} is launched.`,
          h("a", { href: productLink(product.sku) }, "Product page"),
        ]),
      ),
    );
  }
  const consent =
    known &&
    h(
      "label.tick",
      h("input", { type: "checkbox", required: true }),
      `Change the existing ${known.id}`,
    );
  const action = `${known ? "Relaunch" : "Launch"} at ${count(lines.length, "sale point")}`;
  return [
    h(".figures", outcomes.map(scenario)),
    card(
      `${words(kind)}, from ${period(first)}`,
      null,
      table(columns, sources),
      h(
        ".padded.soft",
        notes.map((note) => h("p", note)),
      ),
      isPlanner() && form(".padded.row", publish, consent, submit(action)),
    ),
  ];
}

function launches() {
  const name = ({ sku, sale_point }) =>
    h("a", { href: sku ? productLink(sku) : link("/products", { sale_point }) }, sku ?? sale_point);
  return listing({
    title: "Launches",
    path: "/api/launches",
    size: 8,
    nothing: "Nothing is being launched.",
    columns: [
      column("New", "sku", (row) => [
        name(row),
        h("small.below", row.kind ? words(row.kind) : UNKNOWN),
      ]),
      prose("Borrows from", "sources"),
      numbers("Low", "pessimistic"),
      numbers("Neutral", "mean"),
      numbers("High", "optimistic"),
    ],
  });
}
