// How other pages change a product, with the same guards as the editor's.

import { link } from "../../address.js";
import { post, request } from "../../api.js";

const PATH = "/api/master-data/products";

/** The record of a SKU that is described or has traded, or else null. */
export const knownProduct = (id) =>
  request("GET", link(`${PATH}/record`, { id })).catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });

/** Changes the product that the planner was shown as `known`, or adds it if there was none. */
export function saveProduct(sku, changes, known) {
  if (!known) return post(`${PATH}/add`, { values: { ...changes, sku } });
  const seen = Object.fromEntries(Object.keys(changes).map((name) => [name, known.values[name]]));
  return post(`${PATH}/edit`, { id: sku, changes, seen });
}
