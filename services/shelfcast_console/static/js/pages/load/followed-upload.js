// An uploaded file's status, which is asked for again while one of its jobs runs.

import { go, link } from "../../address.js";
import { post, request } from "../../api.js";
import { h, show } from "../../dom.js";
import { sentence } from "../../format.js";
import { button, toast } from "../../forms.js";
import { keepingFocus } from "../../live.js";

const POLL_INTERVAL = 500; // milliseconds

export class FollowedUpload {
  hasUnreadChoices = () => false; // the form of those choices replaces it
  #parts = [];
  #timer;

  constructor(status) {
    this.#take(status);
  }

  get #running() {
    const { reading, importing, backtest } = this.status;
    return [reading, importing, backtest].find((job) => job?.state === "running");
  }

  /** What the file holds, once it has been read. */
  get contents() {
    return this.status.reading.result?.contents;
  }

  /** Starts a job: "reading", "import" or "backtest". */
  async start(job, choices = {}) {
    if (job !== "reading" && this.hasUnreadChoices()) {
      throw new Error("you have changed how the file is read. Press “Read again” first");
    }
    this.#take(await post(this.#url(`/${job}`), choices));
  }

  /**
   * An element that shows `render()`, and does so again when the reading or the named job starts
   * or ends. In between it holds still, so that its form keeps what has been typed.
   */
  part(job, render) {
    const element = h(".part", { tabindex: -1 });
    let shown;
    const draw = () => {
      const states = `${this.status.reading.state} ${this.status[job]?.state}`;
      if (states === shown) return this.#showProgress(element);
      shown = states;
      const hadFocus = element.contains(document.activeElement);
      keepingFocus(element, () => show(element, render()));
      if (hadFocus && !element.contains(document.activeElement)) element.focus();
      this.#showProgress(element);
    };
    this.#parts.push({ element, draw });
    draw();
    return element;
  }

  /** The running job's progress, for a part to show. */
  progressBar() {
    // The next poll shows what came of it.
    const stop = () => post(this.#url("/stop")).catch((error) => toast(sentence(error.message)));
    return h(
      ".job",
      h("p", { role: "status" }),
      h("progress", { "aria-label": "Progress" }),
      button("Stop", stop),
    );
  }

  #showProgress(element) {
    const [words, bar] = element.querySelector(".job")?.children ?? [];
    if (!bar) return;
    const { step, share } = this.#running.progress;
    if (words.textContent !== `${step}…`) words.textContent = `${step}…`;
    if (share === null) bar.removeAttribute("value");
    else bar.value = share;
  }

  #take(status) {
    this.status = status;
    for (const { draw } of this.#parts) draw();
    clearTimeout(this.#timer);
    if (this.#running) this.#timer = setTimeout(() => this.#poll(), POLL_INTERVAL);
  }

  async #poll() {
    if (!this.#parts.some(({ element }) => element.isConnected)) return;
    const before = this.status;
    try {
      const status = await request("GET", this.#url(""));
      if (this.status === before) this.#take(status); // or else a newer answer has overtaken it
    } catch (error) {
      // The page says why a file is gone, and the frame tells of an outage.
      if (error.status === 404) go(location.href);
      else this.#take(this.status);
    }
  }

  #url(route) {
    return link(`/api/upload${route}`, { id: this.status.id });
  }
}
