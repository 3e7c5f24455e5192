// Choosing a password, and changing one's own.

import { post, session } from "../../api.js";
import { ask } from "../../dialog.js";
import { button, field, text } from "../../forms.js";

const SHORTEST = 10; // characters

/** Fields that ask for a new password twice. `value()` gives it, with any spaces at its ends. */
export function newPassword() {
  const secret = { type: "password", required: true, autocomplete: "new-password" };
  const first = text("password", {
    ...secret,
    minlength: SHORTEST,
    placeholder: `At least ${SHORTEST} characters`,
  });
  const second = text("repeated", secret);
  function value() {
    if (first.value !== second.value) throw new Error("the two passwords differ");
    return first.value;
  }
  return { fields: [field("New password", first), field("The same again", second)], value };
}

export function changeOwnPassword() {
  const current = text("current", {
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const password = newPassword();
  async function change() {
    await post("/api/password", { current: current.value, password: password.value() });
    return "Password changed. You are signed out everywhere else.";
  }
  ask(
    "Change your password",
    "Change",
    change,
    field("Current password", current),
    password.fields,
  );
}

export const passwordButton = () =>
  session.may_change_password && button("Password", changeOwnPassword, { class: "quiet" });
