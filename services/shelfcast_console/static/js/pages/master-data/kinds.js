// The kinds of master data, and their values in words.

import { link } from "../../address.js";
import { get } from "../../api.js";
import { UNKNOWN, capital, fixed } from "../../format.js";

const NAMES_SHOWN = 3; // of a list, in a table

export const NOUNS = {
  products: "product",
  "sale-points": "sale point",
  depots: "depot",
  campaigns: "campaign",
};

/** The server's description of a kind, with its `topic`, its `noun` and its API's `path`. */
export async function kindOf(topic) {
  const path = `/api/master-data/${topic}`;
  const described = await get(`${path}/fields`);
  const field = (name) => described.fields.find((each) => each.name === name);
  return { ...described, topic, path, field, noun: NOUNS[topic] };
}

export const editorLink = (topic, id) => link("/master-data", { kind: topic, id });

/** With `brief`, a long list is cut short. */
export function inWords(field, value, brief = false) {
  if (value == null) return UNKNOWN;
  switch (field.type) {
    case "flag":
      return value ? "Yes" : "No";
    case "number":
      return value.toLocaleString("en", { maximumFractionDigits: 10 });
    case "date":
      return new Date(value).toLocaleDateString("en-GB", { timeZone: "UTC", dateStyle: "medium" });
    case "time":
      return value.replace(/(?<=:..):00$/, "");
    case "picture":
      return "A picture";
    case "choice":
      return capital(value);
    case "list":
      return listed(
        value.map((item) => inWords(field.item, item)),
        field,
        brief,
      );
    case "mapping":
      return listed(
        Object.entries(value).map(([name, item]) => `${name}: ${inWords(field.item, item)}`),
        field,
        brief,
      );
    case "record":
      return field.parts
        .filter((part) => part.name in value)
        .map((part) => `${part.label} ${inWords(part, value[part.name])}`)
        .join(", ");
    default:
      return value;
  }
}

function listed(texts, { item }, brief) {
  const shown = brief && item.type !== "choice" ? texts.slice(0, NAMES_SHOWN) : texts;
  const more = shown.length < texts.length ? ` and ${fixed(texts.length - shown.length)} more` : "";
  return (shown.join(item.type === "record" ? "; " : ", ") || "None") + more;
}
