// Figures and dates as text. What is unknown is a dash.

import { session } from "./api.js";

export const UNKNOWN = "–";

const known =
  (format) =>
  (value, ...rest) =>
    value == null ? UNKNOWN : format(value, ...rest);

export const fixed = known((value, digits = 0) =>
  value
    .toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })
    .replace(/^-(?=[0.]+$)/, "")
    .replace("-", "−"),
);
export const units = known((value) =>
  fixed(value, Number.isInteger(value) || Math.abs(value) >= 100 ? 0 : Math.abs(value) < 1 ? 2 : 1),
);
export const ordered = known((value) => value.toLocaleString("en", { maximumFractionDigits: 3 }));
export const money = known((value) => fixed(value, Math.abs(value) < 10_000 ? 2 : 0));
export const percent = known((share) => `${fixed(100 * share, 1)}%`);
export const compact = (value) =>
  value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
export const signed = (value, format) =>
  value > 0 && /[1-9]/.test(format(value)) ? `+${format(value)}` : format(value);

const dated = (day, parts) =>
  new Date(day)
    .toLocaleDateString("en-GB", { timeZone: "UTC", month: "short", ...parts })
    .replace(",", "");

export const period = known((day) =>
  session.period === "month"
    ? dated(day, { year: "numeric" })
    : dated(day, {
        weekday: session.period === "day" ? "short" : undefined,
        day: "numeric",
        year: "numeric",
      }),
);
/** For a sentence, where a week's first date alone would pass for a day. */
export const periodInWords = (day) =>
  ["day", "month"].includes(session.period)
    ? period(day)
    : `the ${session.period} of ${period(day)}`;
/** For narrow columns. Days go without their year, and longer periods are as on a chart's axis. */
export const shortPeriod = (day) =>
  session.period === "day" ? dated(day, { weekday: "short", day: "numeric" }) : tick(day);
export const tick = (day) =>
  dated(day, {
    day: session.period === "month" ? undefined : "numeric",
    year: session.period === "day" ? undefined : "2-digit",
  });

/** A time as the sale point's own clock shows it, whatever the browser's zone. */
export const clock = known((time) => {
  const day = session.period === "day" ? "" : dated(time.slice(0, 10), { day: "numeric" });
  return `${day} ${time.slice(11, 16)}`.trim();
});

/** A date and a time, in the zone that the text has. */
export const moment = (time) =>
  `${dated(time.slice(0, 10), { weekday: "short", day: "numeric" })} ${time.slice(11, 16)}`;

const LOCAL_TIME = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** A date and a time on the browser's clock. */
export const localTime = (time) => LOCAL_TIME.format(new Date(time));

export function timeLeft(time) {
  const minutes = Math.ceil((new Date(time) - Date.now()) / 60_000);
  const hours = Math.floor(minutes / 60);
  if (minutes <= 0) return "Passed";
  if (hours >= 48) return `in ${Math.floor(hours / 24)} days`;
  if (hours >= 10) return `in ${hours} h`;
  return hours ? `in ${hours} h ${minutes % 60} min` : `in ${minutes} min`;
}

export const count = (number, noun) => `${fixed(number)} ${noun}${number === 1 ? "" : "s"}`;
export const periods = (number) => count(number, session.period);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => capital(name.replaceAll(/[-_]/g, " "));
export const sentence = (text) =>
  capital(text.replaceAll("`sku`", "SKU").replaceAll("`", "")).replace(/\.?$/, ".");
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
