// Exceptions, each resolved in its own row.

import { link, productLink } from "../address.js";
import { isPlanner, send } from "../api.js";
import { h, tag } from "../dom.js";
import { joined, money, period, units, words } from "../format.js";
import { inPlace, number, submit, tabs, text } from "../forms.js";
import { column, listing, numbers, prose } from "../table.js";

/** The `remark` stands above the list, whether or not that is empty. */
export function exceptions(status, forecastKinds, remark) {
  const isOpen = status === "open";
  const resolve = (notice) => resolver(notice, forecastKinds.includes(notice.kind));
  const element = listing({
    title: "Exceptions",
    tools: tabs(
      "status",
      [
        ["open", "Open"],
        ["resolved", "Resolved"],
      ],
      status,
      { page: null },
    ),
    path: "/api/exceptions",
    parameters: { status },
    size: 8,
    nothing: isOpen ? "No exception is open." : "None has been resolved yet.",
    columns: [
      column("Where", "sku", where),
      column("What", "kind", what, "prose wide"),
      numbers("At stake", "cost", money),
      isOpen
        ? isPlanner() && column("", null, resolve, "number")
        : prose("Outcome", "status", outcome),
    ].filter(Boolean),
  });
  element.firstChild.after(remark);
  return element;
}

function where({ sku, sale_point: salePoint, depot, period: day }) {
  const href =
    depot && !salePoint
      ? link("/depot", { depot, period: day, q: sku })
      : productLink(sku, salePoint, day);
  return [
    sku && h("a", { href }, sku),
    h("small.below", joined(salePoint ?? depot ?? "Network", period(day))),
  ];
}

const what = ({ kind, cause }) => [
  words(kind).replace("sell out", "sell-out").replace("cutoff", "cut-off"),
  h("small.below", cause),
];

const outcome = ({ status, agreed, author, reason }) => [
  tag(agreed == null ? words(status) : `${words(status)}: ${units(agreed)}`, "settled"),
  h("small.below", joined(author, reason)),
];

function resolver({ id, system }, needsQuantity) {
  async function resolve({ quantity, reason }, chosen) {
    await send("resolutions", {
      id,
      outcome: chosen,
      reason,
      quantity: chosen === "corrected" ? quantity : null,
    });
    return `Exception ${chosen}.`;
  }
  const fields = () => [
    needsQuantity && number("quantity", { value: system, "aria-label": "Agreed quantity" }),
    text("reason", { placeholder: "Reason", "aria-label": "Reason" }),
    needsQuantity && h("small.below", "The quantity is demand, not an order."),
    submit("Correct", "corrected"),
    h("button", { value: "accepted" }, "Accept"),
  ];
  return inPlace("Resolve", { "aria-label": `Resolve ${id}` }, ".row.editor", resolve, fields);
}
