// Small pieces that the cards of the Load page share.

import { h } from "../../dom.js";

/** A date of the file, which need not start a period. */
export const day = (date) =>
  new Date(date).toLocaleDateString("en-GB", { timeZone: "UTC", dateStyle: "long" });

export const sentences = (texts) =>
  texts.length > 0 &&
  h(
    "ul.sentences",
    texts.map((text) => h("li", text)),
  );

/** It may begin with the file's name, so it keeps its case. */
export const problem = (text) => h("p.note.refused", { role: "alert" }, text);
