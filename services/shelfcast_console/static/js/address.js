// All that a page shows follows from its address, so any view can be shared as a link.

export const NETWORK = "*";

export const here = () => Object.fromEntries(new URLSearchParams(location.search));

export function link(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const changed = (changes) => link(location.pathname, { ...here(), ...changes });

export const productLink = (sku, salePoint) =>
  link("/product", { sku, sale_point: salePoint === NETWORK ? null : salePoint });

/** Shows another address. */
export function go(url) {
  history.pushState(null, "", url);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** Notes in the address what the page already shows. */
export const remember = (changes) => history.replaceState(null, "", changed(changes));

/** Shows another address in place of this one, so that Back does not return here. */
export function redirect(url) {
  history.replaceState(null, "", url);
  dispatchEvent(new PopStateEvent("popstate"));
}
