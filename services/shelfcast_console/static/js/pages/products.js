// Finding a product.

import { changed, go, productLink } from "../address.js";
import { get } from "../api.js";
import { h, heading, tag } from "../dom.js";
import { UNKNOWN, money, period, units } from "../format.js";
import { form, salePointInput } from "../forms.js";
import { live } from "../live.js";
import { column, listing, numbers } from "../table.js";

export default function products({ sale_point: salePoint }) {
  const about = live(
    () => get("/api/products", { sale_point: salePoint, size: 1 }),
    (page) =>
      `Forecasts for ${period(page.period)}, ${salePoint ? `at ${salePoint}` : "over the network"}`,
  );
  const name = (row) => [
    h("a", { href: productLink(row.sku, salePoint) }, row.sku),
    " ",
    row.delisted && tag("Delisted"),
  ];
  const interval = (row) => (row.mean == null ? UNKNOWN : `${units(row.q10)} to ${units(row.q90)}`);
  return [
    heading("Products", about, placeChooser(salePoint)),
    listing({
      title: "Range",
      path: "/api/products",
      parameters: { sale_point: salePoint },
      size: 20,
      nothing: salePoint
        ? `${salePoint} has no forecast yet.`
        : "No product has been sold or described yet.",
      columns: [
        column("SKU", "sku", name),
        column("Name", "name"),
        column("Family", "family"),
        numbers("Price", "price", money),
        numbers("Forecast", "mean"),
        column("80% interval", "q90", interval, "number"),
      ],
    }),
  ];
}

/** Switches the page between one sale point and, when it is left empty, the network. */
export function placeChooser(salePoint) {
  const choose = ({ sale_point }) => go(changed({ sale_point, page: null }));
  const attributes = { value: salePoint, placeholder: "Whole network", "aria-label": "Sale point" };
  return form(".row", choose, salePointInput("sale_point", attributes), h("button", "Show"));
}
