// A file's import: what to know beforehand, its progress, and the orders that it leads to.

import { link } from "../../address.js";
import { forgetAnswers, get } from "../../api.js";
import { card, h } from "../../dom.js";
import { count, periodInWords, units } from "../../format.js";
import { form, submit } from "../../forms.js";
import { live } from "../../live.js";
import { problem } from "./wording.js";

const DEPOTS_SHOWN = 5;
const ABOUT =
  "Shelfcast learns from these sales, and works out the next orders. " +
  "An import cannot be undone, but a corrected file replaces its quantities.";

export const importCard = (upload) =>
  upload.part(
    "importing",
    () => upload.contents && card("Import", null, h(".padded.stack", importing(upload))),
  );

function importing(upload) {
  const { warnings, obstacle } = upload.contents;
  const job = upload.status.importing;
  if (obstacle) return problem(obstacle);
  if (job?.state === "running") {
    return [upload.progressBar(), h("p.soft", "It goes on if you leave this page.")];
  }
  if (job?.state === "done") return [job.result.summary.map((line) => h("p", line)), nextOrders()];
  const label = job ? "Import again" : warnings.length ? "Import anyway" : "Import";
  return form(
    ".stack",
    () => upload.start("import"),
    job
      ? [problem(job.error), h("p", "Import the file again to finish. Its rows count once.")]
      : h("p", ABOUT),
    warnings.map((warning) => h("p.note", warning)),
    h(".row", submit(label)),
  );
}

/** They are live, because the clock moves the orders after an old file on to the present. */
function nextOrders() {
  async function load() {
    const depots = await get("/api/depots");
    return Promise.all(
      depots.slice(0, DEPOTS_SHOWN).map(({ depot }) => get("/api/desk", { depot })),
    );
  }
  const line = (round) =>
    h(
      "p.lead",
      `Orders for ${periodInWords(round.period)} from the depot `,
      h("a", { href: link("/depot", { depot: round.depot, period: round.period }) }, round.depot),
      `: ${units(round.quantity)} units for ${count(round.firm + round.planned, "sale point")}.`,
    );
  forgetAnswers();
  return live(load, (rounds) =>
    h(
      ".stack",
      rounds.length ? rounds.map(line) : h("p", "There are no orders yet."),
      h(
        ".row",
        h("a.button.primary", { href: "/depot" }, "Open the order desk"),
        h("a.button", { href: "/week" }, "See what is planned"),
      ),
    ),
  );
}
