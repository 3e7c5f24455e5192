// Requests to the console's API.

import { link } from "./address.js";

class Refusal extends Error {
  constructor(status, { error, problems = [], ...details }) {
    super(error);
    Object.assign(this, details, { status, problems });
  }
}

/** Who is signed in: `name`, `role`, `signed_in`; the kind of `period`; the forms' choices. */
export const session = {};
export const isMaster = () => session.role === "master";
export const isPlanner = () => isMaster() || session.role === "planner";

// Several cards often show one answer, so it is kept until something may have changed.
const answers = new Map();
export const forgetAnswers = () => answers.clear();

export function get(path, parameters) {
  const url = link(path, parameters);
  if (!answers.has(url)) {
    answers.set(url, request("GET", url));
    answers.get(url).catch(() => answers.delete(url));
  }
  return answers.get(url);
}

export const post = (path, body) => request("POST", path, body);
export const send = (topic, events) => post(`/api/events/${topic}`, events);

/** A file is sent as it is, and anything else as JSON. */
export async function request(method, url, content) {
  const [type, body] =
    content instanceof Blob
      ? ["application/octet-stream", content]
      : ["application/json", JSON.stringify(content)];
  const headers = { "Content-Type": type, "X-Requested-With": "console" };
  const response = await fetch(url, { method, headers, body }).catch(() => {
    throw new Refusal(0, { error: "the console is not answering" });
  });
  const answer = await response.json().catch(() => ({ error: `HTTP status ${response.status}` }));
  if (response.ok) return answer;
  if (response.status === 401 && session.name) location.reload(); // the session has ended
  throw new Refusal(response.status, answer);
}
