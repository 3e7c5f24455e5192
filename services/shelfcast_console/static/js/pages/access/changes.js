// The log of who changed what.

import { h, heading } from "../../dom.js";
import { UNKNOWN, capital, words } from "../../format.js";
import { column, listing, prose } from "../../table.js";

const MOMENT = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

export default function changes() {
  const when = ({ at }) => h("time", { datetime: at, title: at }, MOMENT.format(new Date(at)));
  const log = listing({
    title: "Log",
    path: "/api/changes",
    size: 25,
    nothing: "Nobody has changed anything in the console yet.",
    columns: [
      column("When", "at", when),
      column("Who", "user"),
      column("Kind", "subject", (row) => words(row.subject)),
      prose("Which", "thing", (row) => row.thing || UNKNOWN),
      prose("What", null, (row) => capital(row.change)),
    ],
  });
  log.classList.add("changes");
  return [
    heading("Changes", "Who changed what in the console. Times are those of your clock."),
    log,
  ];
}
