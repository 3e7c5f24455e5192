// The pages, in the groups of the navigation. A page's code is fetched when it is first shown.

import { session } from "./api.js";

const READERS = ["viewer", "planner", "master"];
const PLANNERS = ["planner", "master"];

// `key` goes to the page when it follows G. `also` has the other addresses of the same section.
const section = (path, label, key, file, roles = READERS, also = {}) => ({
  path,
  label,
  key,
  roles,
  files: { [path]: file, ...also },
});

const GROUPS = {
  Today: [section("/", "Today", "t", "today")],
  Orders: [
    section("/depot", "Order desk", "d", "orders/desk", [...READERS, "depot"]),
    section("/week", "The week", "k", "orders/week", [...READERS, "depot"]),
    section("/shop", "Shop", "s", "shop/shop", [...READERS, "shop"]),
    section("/receivers", "Receivers", "e", "orders/receivers", [...READERS, "depot"]),
  ],
  Forecasts: [
    section("/products", "Products", "p", "products", READERS, { "/product": "product" }),
    section("/what-if", "What if", "w", "what-if"),
    section("/consensus", "Consensus", "n", "consensus/consensus", [...READERS, "partner"]),
    section("/models", "Models", "m", "models"),
  ],
  Range: [
    section("/launch", "Launch", "l", "launch"),
    section("/clusters", "Clusters", "c", "clusters"),
  ],
  Data: [
    section("/master-data", "Master data", "a", "master-data/master-data"),
    section("/load", "Load sales", "f", "load/load", PLANNERS),
    section("/rules", "Rules", "r", "rules"),
  ],
  Access: [
    section("/changes", "Changes", "h", "access/changes", PLANNERS),
    section("/users", "Users", "u", "access/users", ["master"]),
  ],
};

/** The groups in which the user has a page, each as `[name, sections]`. */
export const groups = () =>
  Object.entries(GROUPS)
    .map(([name, all]) => [name, all.filter(({ roles }) => roles.includes(session.role))])
    .filter(([, own]) => own.length);

export const sections = () => groups().flatMap(([, own]) => own);

export const sectionAt = (path) => sections().find(({ files }) => path in files);

/** The function that draws the page, given the parameters in its address. */
export const pageAt = async (path) =>
  (await import(`./pages/${sectionAt(path).files[path]}.js`)).default;
