// The log of who changed what.

import { h, heading } from "../../dom.js";
import { UNKNOWN, capital, localTime, words } from "../../format.js";
import { column, listing, prose } from "../../table.js";

export default function changes() {
  const when = ({ at }) => h("time", { datetime: at, title: at }, localTime(at));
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
