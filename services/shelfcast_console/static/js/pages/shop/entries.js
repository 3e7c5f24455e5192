// What a shop enters by hand: returns, a stock count, a sell-out, and a sale to take back.
//
// Each entry states a total, as a revision of one event that the server drafts. So sending it
// again changes nothing, and the browser's clock plays no part.

import { link } from "../../address.js";
import { forgetAnswers, get, isPlanner, request, send, session } from "../../api.js";
import { card, empty, h, show, tag } from "../../dom.js";
import { joined, ordered, period } from "../../format.js";
import { chooser, form, number, tabs } from "../../forms.js";
import { productName } from "../../product-name.js";
import { column, listing, prose } from "../../table.js";

export const mayEnter = () => isPlanner() || session.role === "shop";

const stated = (units, what) => units != null && `${ordered(units)} ${what}`;
const rounded = (units) => Number(units.toFixed(6));

// `value` is the total that a line shows, and `event` changes it. With `isOwn`, it can be undone.
const KINDS = {
  returns: {
    label: "Returns",
    topic: "returns",
    title: "Returned",
    help: "All the units of this delivery that go back unsold. A new figure replaces the one shown.",
    about: (line) => joined(stated(line.delivered, "delivered"), stated(line.sold, "sold")),
    value: (line) => line.returned,
    isOwn: (line) => line.returned_here != null,
    draft: "returns",
    // Returns add up, so this entry is what other senders' leave of the total.
    event: (draft, total, line) => ({
      ...draft,
      quantity: rounded(total - (line.returned ?? 0) + (line.returned_here ?? 0)),
    }),
  },
  stock: {
    label: "Count",
    topic: "stock",
    title: "On hand",
    help: "What is left after closing. 0 means that it sold out. A new count replaces the one shown.",
    about: (line) => joined(stated(line.delivered, "delivered"), stated(line.sold, "sold")),
    value: (line) => line.stock,
    isOwn: () => false,
    draft: "stock",
    event: (draft, quantity) => ({ ...draft, quantity }),
  },
  "sell-out": {
    label: "Sold out",
    topic: "sales",
    title: "Sold out",
    help: "Mark what ran out, so that the forecast knows that more could have sold.",
    about: (line) => stated(line.sold, "sold"),
    isOwn: (line) => line.sold_out_here,
    draft: "sell_out",
    event: (draft) => draft,
  },
  refund: {
    label: "Refund",
    topic: "sales",
    title: "Taken back",
    help: "All the units that were refunded or rung up by mistake, and that the till has not taken back.",
    about: (line) => joined(stated(line.sold, "sold"), stated(line.taken_back, "taken back")),
    value: (line) => line.taken_back,
    most: (line) => rounded(Math.max((line.sold ?? 0) + (line.taken_back ?? 0), 0)),
    isOwn: (line) => line.taken_back != null,
    draft: "refund",
    event: (draft, units) => ({ ...draft, quantity: -units }),
  },
};

export async function entries(salePoint, given) {
  const name = Object.hasOwn(KINDS, given.kind) ? given.kind : "returns";
  const kind = KINDS[name];
  const asked = { sale_point: salePoint, period: given.period };
  const sheet = await get("/api/shop/entries", { ...asked, size: 1 });
  // The period stays the one shown, also if the page is left open past its end.
  const parameters = { ...asked, period: sheet.period };
  const labels = Object.entries(KINDS).map(([key, { label }]) => [key, label]);
  const days = sheet.periods.map((day) => [day, period(day)]);
  const choices = [
    tabs("kind", labels, name, { page: null }),
    chooser(name === "returns" ? "Delivered for" : "Period", "period", days, sheet.period),
  ];
  if (kind.topic === "sales" && !sheet.takes_sales) {
    const why = `No till has reported sales for this ${session.period}, so they are what was delivered`;
    const how = "and not returned. For a product that sold out, enter returns of 0.";
    return [choices, card(kind.label, null, empty(`${why} ${how}`))];
  }
  const product = (line) => [productName(line), h("small.below.about", kind.about(line))];
  const entry = (line) => (mayEnter() ? editor(kind, line, parameters) : reading(kind, line));
  const list = listing({
    title: kind.label,
    path: "/api/shop/entries",
    parameters,
    size: 30,
    nothing: "No product is known here yet.",
    lead: () => mayEnter() && h("p.padded.soft", kind.help),
    columns: [prose("Product", "sku", product), column(kind.title, null, entry, "number")],
  });
  return [choices, list];
}

const reading = (kind, line) =>
  kind.value ? ordered(kind.value(line)) : line.sold_out && tag("Sold out", "alert");

function editor(kind, line, parameters) {
  const product = line.name ?? line.sku;
  const current = () => request("GET", link("/api/shop/entry", { ...parameters, sku: line.sku }));

  async function save({ quantity }, action) {
    element.classList.add("begun"); // so that the list holds still, and a refusal stays in sight
    if (element.querySelector("input:focus")) {
      element.closest("tr").nextElementSibling?.querySelector("input")?.focus();
    }
    const before = await current();
    const draft = before[kind.draft];
    const isUndo = action === "undo";
    const event = isUndo ? { ...draft, cancelled: true } : kind.event(draft, quantity, before.line);
    await send(kind.topic, event);
    // It is in Kafka now, so a failure to read it back is no failure to enter it.
    const after = await current().catch(() => null);
    forgetAnswers();
    if (after) redraw(after.line);
    if (isUndo) return `${product}: entry undone.`;
    return `${product}: ${kind.value ? `${ordered(quantity)} ` : ""}${kind.title.toLowerCase()}.`;
  }

  /** Only this row, so that what has been typed in the others stays. */
  function redraw(latest) {
    const hasFocus = element.contains(document.activeElement);
    const next = editor(kind, latest, parameters);
    show(element.closest("tr").querySelector(".about"), kind.about(latest));
    element.replaceWith(next);
    if (hasFocus) next.querySelector("button")?.focus();
  }

  const element = form(".row", save, controls(kind, line, product));
  return element;
}

function controls(kind, line, product) {
  const named = (verb) => ({ "aria-label": `${verb}: ${product}` });
  const undo = h(
    "button.quiet.undo",
    { value: "undo", formnovalidate: true, ...named("Undo") },
    "Undo",
  );
  if (!kind.value) {
    return line.sold_out
      ? [tag("Sold out", "alert"), kind.isOwn(line) && undo]
      : h("button", named("Sold out"), "Sold out");
  }
  const input = number("quantity", {
    value: kind.value(line),
    max: kind.most?.(line),
    required: true,
    enterkeyhint: "send",
    onfocus: ({ target }) => target.select(),
    ...named(kind.title),
  });
  return [
    input,
    h("button.save", named("Save"), "Save"),
    kind.value(line) != null &&
      h("span.entered", tag("Entered", "settled"), kind.isOwn(line) && undo),
  ];
}
