// What the Today page opens with while nothing has been sold.

import { get, isPlanner } from "../../api.js";
import { card, h } from "../../dom.js";
import { live } from "../../live.js";
import { dropZone } from "./drop-zone.js";

const hasSales = (today) => today.periods.some(({ sold }) => sold > 0);

/** `loadToday` gets the answer of /api/today. The card goes away with the first sales. */
export async function firstRun(loadToday) {
  if (hasSales(await loadToday())) return null;
  const start = isPlanner()
    ? dropZone(await get("/api/uploads"))
    : h("p", "A planner can load them from a file.");
  const about = h("p", "Shelfcast works out your next orders from what you have sold so far.");
  return live(
    () => loadToday().then(hasSales),
    (isOver) =>
      !isOver && card("Start with your past sales", null, h(".padded.stack", about, start)),
  );
}
