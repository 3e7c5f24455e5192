// Tells a planner, on the pages where orders are decided, that they do not reach a depot.

import { get } from "../../api.js";
import { h } from "../../dom.js";
import { count } from "../../format.js";
import { live } from "../../live.js";

const MOST_NAMED = 3;

export const STALLED =
  "The connector has stalled, so new orders reach no receiver. Tell whoever runs Shelfcast.";

/** For one depot, or for all. It takes no room while all is well. */
export function receiverNotice(depot) {
  const load = () => get("/api/receivers", { depot, troubled: true, size: MOST_NAMED });
  const notice = live(
    () => load().then(troubles),
    (sentences) =>
      sentences.length > 0 &&
      h("p.note", sentences.join(" "), " ", h("a", { href: "/receivers" }, "See Receivers")),
  );
  notice.classList.add("receiver-notice");
  notice.role = "status";
  return notice;
}

function troubles({ rows, total, stalled }) {
  if (stalled) return [STALLED];
  if (rows.some((row) => row.condition === "stopped"))
    return ["The connector has stopped, so no orders are being sent to depots."];
  const others = total - rows.length;
  return [...rows.map(trouble), others > 0 && `And ${count(others, "more receiver")}.`].filter(
    Boolean,
  );
}

function trouble({ name, depot, condition, parked }) {
  const faults = [
    condition === "failing" && "is not getting its messages",
    parked > 0 && `has refused ${count(parked, "message")}`,
  ];
  const whose = depot === "*" ? "all depots" : `depot ${depot}`;
  return `The receiver ${name} of ${whose} ${faults.filter(Boolean).join(", and ")}.`;
}
