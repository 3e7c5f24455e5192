// Tables. A column is `{label, field, cell, kind}`; one with a `field` can be sorted by.
// One with a `total` has that below it.

import { here, remember } from "./address.js";
import { get } from "./api.js";
import { card, empty, h } from "./dom.js";
import { UNKNOWN, fixed, units } from "./format.js";
import { button } from "./forms.js";
import { live } from "./live.js";

const TYPING_PAUSE = 150; // milliseconds

export const column = (label, field, cell, kind) => ({
  label,
  field,
  kind,
  cell: cell ?? ((row) => row[field] ?? UNKNOWN),
});
export const numbers = (label, field, format = units) =>
  column(label, field, (row) => format(row[field]), "number");
export const prose = (label, field, cell) => column(label, field, cell, "prose");

export function table(columns, rows, { sort, onSort, rowClass } = {}) {
  function head({ label, field, kind }) {
    if (!label) return h("td"); // a column of buttons has no header
    const order = field && { [field]: "ascending", [`-${field}`]: "descending" }[sort];
    const first = kind === "number" ? `-${field}` : field;
    const next = { ascending: `-${field}`, descending: field }[order] ?? first;
    const content = onSort && field ? button(label, () => onSort(next)) : label;
    return h("th", { scope: "col", class: kind, "aria-sort": order }, content);
  }
  const line = (row) =>
    h(
      "tr",
      { class: rowClass?.(row) },
      columns.map(({ cell, kind }) => h("td", { class: kind }, cell(row))),
    );
  const totals = columns.map(({ total, kind }) => h("td", { class: kind }, total));
  const foot = columns.some(({ total }) => total) && h("tfoot", h("tr", totals));
  return h(
    ".scroll",
    { tabindex: 0 }, // so that the arrow keys can scroll a wide table
    h("table", h("thead", h("tr", columns.map(head))), h("tbody", rows.map(line)), foot),
  );
}

/**
 * A card with a live table. Its search, order and page are in the address, after `id`.
 * Rows come from the API's `path`, or from `load(choice)`. `columns` may be a function of the page.
 */
export function listing(options) {
  const { id = "", title, tools, path, parameters, size = 12, searchable = true } = options;
  const key = (name) => (id ? `${id}.${name}` : name);
  const choice = () => {
    const [q, sort, page] = ["q", "sort", "page"].map((name) => here()[key(name)]);
    return { q, sort, page, size };
  };
  const load = options.load ?? ((chosen) => get(path, { ...parameters, ...chosen }));

  function choose(changes) {
    const named = Object.entries({ page: null, ...changes }).map(([name, v]) => [key(name), v]);
    remember(Object.fromEntries(named));
    body.refresh();
  }
  function render(page) {
    const { q, sort } = choice();
    if (!page.total) return empty(q ? `Nothing matches “${q}”.` : options.nothing);
    const how = { sort, onSort: (next) => choose({ sort: next }), rowClass: options.rowClass };
    const columns = Array.isArray(options.columns) ? options.columns : options.columns(page);
    return [options.lead?.(page), table(columns, page.rows, how), pager(page, choose)];
  }
  const body = live(() => load(choice()), render);
  return card(title, [tools, searchable && searchBox(title, choice().q, choose)], body);
}

/** A page of rows that the browser already has. */
export function pageOf(rows, { sort, page, size }) {
  const field = sort?.replace(/^-/, "");
  const direction = field === sort ? 1 : -1;
  const compare = ({ [field]: a }, { [field]: b }) =>
    a == null || b == null ? (a == null) - (b == null) : direction * ((a > b) - (a < b));
  const sorted = sort ? [...rows].sort(compare) : rows;
  const shown = Math.max(Math.min(Number(page) || 1, Math.ceil(rows.length / size)), 1);
  return {
    rows: sorted.slice((shown - 1) * size, shown * size),
    total: rows.length,
    page: shown,
    size,
  };
}

function searchBox(title, value, choose) {
  let timer;
  function oninput({ target }) {
    clearTimeout(timer);
    timer = setTimeout(() => target.isConnected && choose({ q: target.value }), TYPING_PAUSE);
  }
  return h("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": `Search ${title}`,
    value,
    oninput,
  });
}

export function pager({ total, page, size }, choose) {
  if (total <= size) return null;
  const last = Math.min(page * size, total);
  const turn = (label, to, disabled) =>
    button(label, () => choose({ page: to }), { class: "quiet", disabled });
  return h(
    ".pager",
    h("span", `${fixed((page - 1) * size + 1)}–${fixed(last)} of ${fixed(total)}`),
    turn("Previous", page - 1, page === 1),
    turn("Next", page + 1, last === total),
  );
}
