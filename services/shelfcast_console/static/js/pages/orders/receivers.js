// Whether the depots' own systems get their orders, and what they have refused.

import { forgetAnswers, get, isPlanner, post, session } from "../../api.js";
import { ask } from "../../dialog.js";
import { card, h, heading, tag } from "../../dom.js";
import { capital, count, fixed, localTime, period, sentence, words } from "../../format.js";
import { button, form } from "../../forms.js";
import { live } from "../../live.js";
import { column, listing, prose } from "../../table.js";
import { STALLED } from "./receiver-notice.js";

const TONES = { running: "settled", behind: "offer", failing: "alert", stopped: "alert" };
const ONLY_FINAL =
  "Only final orders are sent: those that a planner has approved, or whose cut-off has passed.";

const mayResend = () => isPlanner() || session.role === "depot";
const when = (at) => h("time", { datetime: at, title: at }, localTime(at));

export default function receivers() {
  const load = () => get("/api/receivers", { size: 1 });
  const page = h(
    ".stack.receivers",
    live(load, (known) => (known.total ? known.stalled && h("p.note", STALLED) : noReceiver())),
    receiverList(),
    parkedList(),
  );
  const about = "The depots' own systems, which get their orders. Times are those of your clock.";
  return [heading("Receivers", about), page];
}

function noReceiver() {
  const title =
    session.role === "depot" ? "Your depot has no receiver of its own" : "There is no receiver yet";
  const text = h(
    ".padded.stack",
    h(
      "p",
      "A receiver is a depot's web hook, or a folder for CSV files. It gets orders, manifests, ",
      "purchase orders and exceptions, so that nobody has to download them.",
    ),
    h("p", ONLY_FINAL),
    h(
      "p",
      "Whoever runs Shelfcast adds one as a ",
      h("code", "[receivers.NAME]"),
      " table in ",
      h("code", "shelfcast.toml"),
      ". It shows here once the connector has started.",
    ),
  );
  return h(".no-receiver", card(title, null, text));
}

const receiverList = () =>
  listing({
    title: "State",
    path: "/api/receivers",
    nothing: "There is no receiver.",
    lead: () => h("p.padded.soft", ONLY_FINAL),
    columns: (page) => [
      prose("Receiver", "name", (row) => [h("strong", row.name), h("small.below", row.address)]),
      column("Depot", "depot", (row) => labelled("Depot", row.depot === "*" ? "All" : row.depot)),
      prose("State", "condition", (row) => [
        tag(words(row.condition), TONES[row.condition]),
        explanation(row, page).map((line) => h("small.below", line)),
      ]),
      column("Last sent", "last_delivery", ({ last_delivery: at }) =>
        labelled("Last sent", at ? when(at) : "Nothing yet"),
      ),
      column("Parked", "parked", ({ parked }) =>
        labelled("Parked", parked ? tag(fixed(parked), "alert") : "None"),
      ),
      column("", null, (row) => row.parked > 0 && allActions(row)),
    ],
  });

/** On a phone the table has no header, and such a cell shows its own label. */
const labelled = (label, value) => [h("span.narrow-label", `${label}: `), value];

function explanation({ condition, error, waiting_since: since }, { reported_at: reportedAt }) {
  if (condition === "stopped")
    return [`The connector has not reported since ${localTime(reportedAt)}.`];
  return [
    error && `${sentence(`it ${error}`)} The connector keeps trying.`,
    since && `Messages have waited since ${localTime(since)}.`,
  ].filter(Boolean);
}

function parkedList() {
  const about =
    "A receiver refused these for good, and does not have them. " +
    "Once the cause is mended, they can be sent again.";
  const list = listing({
    id: "parked",
    title: "Parked messages",
    path: "/api/receivers/parked",
    nothing: "No message is parked.",
    lead: () => h("p.padded.soft", about),
    columns: [
      prose("Message", "subject", (row) => [
        h("strong", capital(nameOf(row))),
        h("small.below", row.id),
      ]),
      column("For", "period", (row) => labelled("For", period(row.period))),
      column("Receiver", "receiver", (row) => labelled("Receiver", row.receiver)),
      column("Refused", "at", (row) => labelled("Refused", when(row.at))),
      prose("Why", "cause", (row) => capital(row.cause)),
      column("", null, oneActions),
    ],
  });
  return Object.assign(list, { id: "parked", tabIndex: -1 });
}

const nameOf = ({ type, subject }) =>
  type === "exception" ? `exception ${subject}` : `${type.replace("-", " ")} for ${subject}`;

const oneActions = (row) =>
  actions(
    { receiver: row.receiver, ids: [row.id] },
    ["Send again", "Dismiss"],
    `the ${nameOf(row)}, ${period(row.period)}`,
  );

const allActions = ({ name, parked }) =>
  actions(
    { receiver: name, ids: null },
    ["Send all again", "Dismiss all"],
    count(parked, "parked message"),
  );

function actions(choice, [resendLabel, dismissLabel], what) {
  const named = (label) => ({ "aria-label": `${label}: ${what}, to ${choice.receiver}` });
  const resend = async () => `Sending ${await unpark("resend", choice)} again.`;
  const dismiss = async () => `Dismissed ${await unpark("dismiss", choice)}.`;
  const warning = `${choice.receiver} will never get ${what}. This cannot be undone.`;
  const confirm = () => ask(`${dismissLabel}?`, dismissLabel, dismiss, h("p", warning));
  return (
    mayResend() &&
    form(
      ".row",
      resend,
      h("button", named(resendLabel), resendLabel),
      isPlanner() && button(dismissLabel, confirm, { class: "quiet", ...named(dismissLabel) }),
    )
  );
}

/** The button that was pressed goes away with its message, so the focus moves to the list. */
async function unpark(verb, choice) {
  const { messages } = await post(`/api/receivers/${verb}`, choice);
  forgetAnswers();
  await Promise.all([...document.querySelectorAll(".live")].map((part) => part.refresh()));
  setTimeout(() => document.getElementById("parked")?.focus({ preventScroll: true }));
  return count(messages, "message");
}
