// A depot's picking list, to check and to print.

import { link } from "../../address.js";
import { get } from "../../api.js";
import { card, empty, h, heading } from "../../dom.js";
import { capital, joined, ordered, periodInWords } from "../../format.js";
import { button } from "../../forms.js";
import { column, numbers, table } from "../../table.js";

/** Not live: a list must not change between being checked and being printed. */
export async function pickingList(round) {
  const [picks, { final }] = await Promise.all([
    get("/api/depot/picking", round),
    get("/api/depot", round),
  ]);
  const stops = new Map();
  for (const pick of picks) {
    if (!stops.has(pick.sale_point)) stops.set(pick.sale_point, []);
    stops.get(pick.sale_point).push(pick);
  }
  const columns = [
    column("", null, () => h("span.box")),
    column("Product", null, ({ sku, name }) => [sku, h("small", ` ${name}`)], "wide"),
    numbers("Units", "quantity", ordered),
  ];
  const sheet = ([name, lines]) =>
    card(name, h("small", joined(lines[0].region, lines[0].city)), table(columns, lines));
  return [
    heading(
      `Picking list, depot ${round.depot}`,
      joined(
        capital(periodInWords(round.period)),
        final ? "final" : "may still change",
        `as of ${new Date().toLocaleString("en-GB")}`,
      ),
      h("a.button", { href: link("/depot", round) }, "Back"),
      button("Print", () => print(), { class: "primary" }),
    ),
    stops.size
      ? h(".sheets", [...stops].map(sheet))
      : h(".card", empty("There is nothing to pick.")),
  ];
}
