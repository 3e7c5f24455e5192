// From a sales file to the next orders: how it was read, its import, and a backtest on it.

import { link } from "../../address.js";
import { get, request } from "../../api.js";
import { card, h, heading } from "../../dom.js";
import { sentence } from "../../format.js";
import { backtestCard } from "./backtest.js";
import { dropZone } from "./drop-zone.js";
import { FollowedUpload } from "./followed-upload.js";
import { importCard } from "./import.js";
import { oddities, readingCard } from "./reading.js";

export default async function load({ upload: id }) {
  if (!id) return chooseFile();
  try {
    return filePage(new FollowedUpload(await request("GET", link("/api/upload", { id }))));
  } catch (error) {
    if (error.status !== 404) throw error;
    return chooseFile(h("p.note", { role: "alert" }, sentence(error.message)));
  }
}

async function chooseFile(notice) {
  const list = await get("/api/uploads");
  const entry = ({ id, name }) => h("li", h("a", { href: link("/load", { upload: id }) }, name));
  return [
    heading("Load sales", "Past sales teach Shelfcast what to order. A corrected file mends them."),
    notice,
    dropZone(list),
    list.uploads.length > 0 &&
      card(
        "Your recent files",
        h("small", `Kept for up to ${list.kept_hours} hours`),
        h(".padded", h("ul.sentences", list.uploads.map(entry))),
      ),
  ];
}

const filePage = (upload) => [
  heading("Load sales", upload.status.name, h("a.button", { href: "/load" }, "Load another file")),
  h(
    ".columns.loading",
    h(".stack", readingCard(upload), oddities(upload)),
    h(".stack", importCard(upload), backtestCard(upload)),
  ),
];
