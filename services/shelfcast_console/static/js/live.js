// Parts of a page that keep themselves current.

import { forgetAnswers, request } from "./api.js";
import { empty, h, show } from "./dom.js";
import { sentence } from "./format.js";

const POLL_INTERVAL = 1500; // milliseconds
const FOCUSABLE = "a, button, input, select, [tabindex]";

/**
 * An element that shows `render(await load())`, and does so again when the data changes.
 * It holds still while it has a form that somebody has begun to fill in.
 */
export function live(load, render) {
  const element = h(".live", empty("Loading…"));
  let shown = null;
  let turn = 0;

  element.refresh = async ({ asked } = { asked: true }) => {
    const mine = ++turn;
    const outcome = await load().then(
      (data) => ({ data }),
      (error) => ({ error }),
    );
    if (mine !== turn) return;
    if (element.classList.toggle("held", !asked && element.querySelector("form.begun") !== null))
      return;
    if (outcome.error) {
      // The banner tells of an outage, and the last figures are better than none.
      if (!asked && shown && [0, 503].includes(outcome.error.status)) return;
      shown = null;
      show(
        element,
        failure(outcome.error, () => element.refresh()),
      );
    } else if (asked || shown !== JSON.stringify(outcome.data)) {
      shown = JSON.stringify(outcome.data);
      keepingFocus(element, () => show(element, render(outcome.data)));
    }
  };
  element.refresh();
  return element;
}

export function failure(error, retry) {
  if (error.status === undefined) console.error(error);
  if (error.status === 404) return empty(sentence(error.message));
  const again = h("button", { type: "button", onclick: retry }, "Try again");
  return h(
    ".state.failed",
    { role: "alert" },
    sentence(error.message),
    error.status !== 422 && again,
  );
}

export function keepingFocus(element, redraw) {
  const words = (e) => (e.matches(".scroll") ? e.querySelector("thead") : e).textContent;
  const identity = (e) => `${e.tagName} ${e.ariaLabel ?? (e.name || words(e))}`;
  const focused = element.contains(document.activeElement) && identity(document.activeElement);
  redraw();
  const same = (e) => identity(e) === focused;
  if (focused) [...element.querySelectorAll(FOCUSABLE)].find(same)?.focus({ preventScroll: true });
}

/** Refreshes the page when the token at /api/pulse changes. `report` gets any error, or null. */
export async function followChanges(report) {
  for (let last = null; ; await new Promise((resume) => setTimeout(resume, POLL_INTERVAL))) {
    if (document.hidden) continue;
    try {
      const { token } = await request("GET", "/api/pulse");
      report(null);
      if (token !== last) forgetAnswers();
      const parts = [...document.querySelectorAll(token === last ? ".live.held" : ".live")];
      last = token;
      await Promise.all(parts.map((part) => part.refresh({ asked: false })));
    } catch (error) {
      last = null;
      report(error);
    }
  }
}
