// The order desk: one depot's orders for one period, and their approval.

import { link, redirect, remember } from "../../address.js";
import { get, isPlanner, send, session } from "../../api.js";
import { download, empty, figure, h, heading, show } from "../../dom.js";
import {
  count,
  fixed,
  moment,
  ordered,
  period,
  periodInWords,
  sentence,
  timeLeft,
} from "../../format.js";
import { chooser, form, inPlace, submit, tabs } from "../../forms.js";
import { live } from "../../live.js";
import { orderLines } from "./lines.js";
import { manifestView } from "./manifest.js";
import { outcomes } from "./outcomes.js";
import { pickingList } from "./picking-list.js";
import { receiverNotice } from "./receiver-notice.js";

const NO_CHOICE = {
  region: null,
  city: null,
  sale_point: null,
  only: null,
  q: null,
  page: null,
  sort: null,
};
const COUNTDOWN_STEP = 15_000; // milliseconds

export default async function orderDesk(given) {
  if (given.view === "plan") return redirect(link("/week", { depot: given.depot }));
  const desk = await get("/api/desk", { depot: given.depot, period: given.period }).catch(
    (error) => {
      if (error.status !== 404) throw error;
      return { missing: error };
    },
  );
  if (desk.missing) return noOrders(desk.missing);
  // The address names the round from here on, so that a cut-off does not turn the page.
  const round = { depot: desk.depot, period: desk.period };
  if (location.pathname === "/depot") remember(round);
  if (given.view === "picking") return pickingList(round);

  const views = [
    ["lines", "Lines"],
    ["manifest", "Manifest"],
    session.role !== "depot" && ["outcomes", "How changes did"],
  ].filter(Boolean);
  const view = given.view ?? (given.region || given.city ? "manifest" : "lines");
  const draw = { manifest: manifestView, outcomes }[view] ?? orderLines;
  const load = () => get("/api/desk", round);
  const depots = desk.depots.map((name) => [name, name]);
  const days = desk.periods.map((day) => [day, period(day)]);
  return [
    heading(
      "Order desk",
      `Depot ${round.depot}, deliveries for ${periodInWords(round.period)}`,
      chooser("Depot", "depot", depots, round.depot, { ...NO_CHOICE, period: null }),
      chooser("Period", "period", days, round.period, { page: null }),
    ),
    receiverNotice(round.depot),
    live(load, totals),
    h(".row.desk-tools", tabs("view", views, view, NO_CHOICE), live(load, decision)),
    draw(round, given, desk),
  ];
}

const noOrders = (error) => [
  heading("Order desk"),
  h(
    ".card",
    empty([
      sentence(error.message),
      isPlanner() && h("a.button.primary", { href: "/load" }, "Load a sales file"),
    ]),
  ),
];

const totals = (desk) =>
  h(
    ".figures",
    figure(
      "Units to deliver",
      ordered(desk.quantity),
      h("small", `to ${count(desk.firm + desk.planned, "sale point")}`),
      desk.waiting > 0 && h("small.bad", `and ${fixed(desk.waiting)} with no order yet`),
    ),
    figure(
      "Lines that need a look",
      fixed(desk.to_look_at),
      h("small", `${fixed(desk.changed)} changed by planners`),
    ),
    cutoff(desk),
    figure("Orders", ...status(desk)),
  );

function cutoff({ cutoff: time }) {
  if (!time) return figure("Cut-off", "None", h("small", "Orders are final once approved"));
  const left = h("span", timeLeft(time));
  const timer = setInterval(
    () => (left.isConnected ? show(left, timeLeft(time)) : clearInterval(timer)),
    COUNTDOWN_STEP,
  );
  return figure("Cut-off", left, h("small", `${moment(time)}, depot time`));
}

function status({ final, approved_by: approver, is_over: isOver, firm, planned }) {
  const state = (word, about) => [word, h("small", about)];
  if (final) return state("Final", approver ? `approved by ${approver}` : "past the cut-off");
  if (approver) return state("Approving…", `for ${approver}`);
  if (isOver) return state("Past", `the ${session.period} is over`);
  if (planned && firm) return state("Partly planned", `${count(planned, "order")} not made yet`);
  return planned ? state("Planned", "not made yet") : state("Open", "may still change");
}

/** What a planner can do next, and the picking list once there is one. */
function decision(desk) {
  const round = { depot: desk.depot, period: desk.period };
  const picking = desk.firm > 0 && [
    h(
      desk.final ? "a.button.primary" : "a.button",
      { href: link("/depot", { ...round, view: "picking" }) },
      "Picking list",
    ),
    download("CSV", link("/api/depot/picking.csv", round)),
    download("Excel", link("/api/depot/picking.xlsx", round)),
  ];
  const isOpen = !desk.final && !desk.is_over && !desk.approved_by;
  const next = isPlanner() && isOpen && (desk.planned && !desk.in_review ? orderNow : approval);
  return h(".row.decision", next && next(round, desk), picking);
}

function orderNow(round) {
  async function ask() {
    await send("approvals", { ...round, status: "review" });
    return "The orders are being made.";
  }
  const about =
    "They are made when the sale points close. To approve sooner, make them from the sales so far.";
  return form(".row", ask, h("p.soft", about), submit("Make orders now"));
}

function approval(round, { quantity, firm, to_look_at: toLookAt, waiting, planned }) {
  async function approve() {
    await send("approvals", round);
    return "The orders are approved.";
  }
  const late = waiting + planned;
  const question = [
    `Approve ${ordered(quantity)} units for ${count(firm + planned, "sale point")}?`,
    toLookAt > 0 && `${count(toLookAt, "line")} may still need a look.`,
    late > 0 && `${count(late, "order")} to come will be final as made.`,
    "Later sales will not change them, and this cannot be undone.",
  ];
  return inPlace("Approve", { class: "primary" }, ".row", approve, () => [
    h("p", question.filter(Boolean).join(" ")),
    submit("Yes, approve"),
  ]);
}
