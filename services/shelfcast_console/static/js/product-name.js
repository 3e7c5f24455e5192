// A product in a table, as people know it: by its name, with its code below.

import { h } from "./dom.js";

/** With an `href`, it is a link. */
export const productName = ({ sku, name }, href) => [
  href ? h("a", { href }, name ?? sku) : (name ?? sku),
  name && h("small.below", sku),
];
