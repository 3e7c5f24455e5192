// The people and programs that may use the console, as a master manages them.

import { NETWORK, link } from "../../address.js";
import { forgetAnswers, post, request, session } from "../../api.js";
import { ask, tell } from "../../dialog.js";
import { card, h, heading, tag } from "../../dom.js";
import { UNKNOWN, fixed, words } from "../../format.js";
import { button, field, form, submit, text } from "../../forms.js";
import { column, listing, prose } from "../../table.js";
import { changeOwnPassword, newPassword } from "./password.js";
import { placeOf, rolePicker } from "./role-picker.js";

const NAMES_SHOWN = 4;

export default function users() {
  const about = "Who may use the console, and for which sale points.";
  if (!session.signed_in) return [heading("Users", about), firstUser()];
  return [
    heading(
      "Users",
      about,
      button("Add a person", addPerson, { class: "primary" }),
      button("Make a key", makeKey),
    ),
    listing({
      title: "People and programs",
      path: "/api/users",
      size: 20,
      nothing: "There are no users.",
      columns: [
        prose("Name", "name", name),
        column("Role", "role", (user) => words(user.role)),
        column("Scope", null, scope, "scope"),
        column("", null, actions),
      ],
    }),
  ];
}

function firstUser() {
  const password = newPassword();
  async function add({ name }) {
    await post("/api/users", { name, role: "master", password: password.value() });
    location.reload();
  }
  return card(
    "Turn on sign-in",
    null,
    form(
      ".padded.stack.first-user",
      add,
      h("p", "There are no users, so whoever opens the console on this machine may do everything."),
      h(
        "p",
        "Add yourself as the first master. From then on everybody must sign in, ",
        "and a till that sends over HTTP needs a key, which you can make here.",
      ),
      nameField(),
      password.fields,
      h(".row", submit("Add me and sign in")),
    ),
  );
}

const name = (user) => [
  user.name,
  " ",
  user.credential === "key" && tag("Key"),
  user.name === session.name && tag("You", "settled"),
];

function scope({ role, scope: names }) {
  if (!names.length) return UNKNOWN;
  if (names.includes(NETWORK)) return `All ${placeOf(role)}s`;
  const others = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(", ") + (others > 0 ? ` and ${fixed(others)} more` : "");
}

function actions(user) {
  if (user.revision === null) return h(".user-actions", h("small", "From the server's settings"));
  const action = (label, act) =>
    button(label, () => act(user), { class: "quiet", "aria-label": `${label}: ${user.name}` });
  return h(
    ".user-actions",
    action("Edit", edit),
    user.credential === "key"
      ? [action("New key", renewKey), action("Revoke", remove)]
      : [action("Set password", setPassword), action("Remove", remove)],
  );
}

const nameField = () =>
  field("Name", text("name", { required: true, maxlength: 100, autocapitalize: "none" }));

const pathOf = (user, list = "users") => `/api/${list}/${encodeURIComponent(user.name)}`;

/** Shows the list as it is after a change, also after one that somebody else got ahead of. */
const refreshing = (change) =>
  change.finally(() => {
    forgetAnswers();
    document.querySelector("main .live")?.refresh();
  });

function addPerson() {
  const picker = rolePicker("planner");
  const password = newPassword();
  async function add({ name }) {
    await refreshing(post("/api/users", { name, ...picker.value(), password: password.value() }));
    return `${name} can sign in now.`;
  }
  ask("Add a person", "Add", add, nameField(), picker.fields, password.fields);
}

function makeKey() {
  const picker = rolePicker("till");
  const make = ({ name }) => refreshing(post("/api/keys", { name, ...picker.value() }));
  const about = h("p.soft", "For a till or another program.");
  ask("Make a key", "Make", showingKey(make), about, nameField(), picker.fields);
}

function renewKey(user) {
  const renew = () => refreshing(post(pathOf(user, "keys"), { revision: user.revision }));
  const warning = h("p", "The present key stops working at once.");
  ask(`New key for ${user.name}`, "Make", showingKey(renew), warning);
}

/** The key's dialog opens once the one that asked for it has closed and given the focus back. */
const showingKey = (issue) => async (values) => {
  const issued = await issue(values);
  setTimeout(() => showKey(issued));
};

function showKey({ name, key }) {
  const onfocus = ({ target }) => target.select();
  tell(
    `The key of ${name}`,
    field("Key", text("key", { value: key, readonly: true, onfocus })),
    h("p.note", "Copy it now. It is not stored, so it cannot be shown again."),
    h("p", `The program sends it with HTTP Basic, as the password of ${name}.`),
  );
}

function edit(user) {
  const picker = rolePicker(user.role, user.scope);
  async function save() {
    await refreshing(post(pathOf(user), { revision: user.revision, ...picker.value() }));
    return `${user.name} is saved.`;
  }
  const note = user.credential === "password" && h("small", "A new role signs the user out.");
  ask(`Edit ${user.name}`, "Save", save, picker.fields, note);
}

function setPassword(user) {
  if (user.name === session.name) return changeOwnPassword();
  const password = newPassword();
  async function set() {
    await refreshing(post(pathOf(user), { revision: user.revision, password: password.value() }));
    return `${user.name} has a new password, and is signed out.`;
  }
  ask(`Set the password of ${user.name}`, "Set", set, password.fields);
}

function remove(user) {
  const verb = user.credential === "key" ? "Revoke" : "Remove";
  async function confirm() {
    await refreshing(request("DELETE", link(pathOf(user), { revision: user.revision })));
    return `${user.name} has no access any more.`;
  }
  const effect = h("p", "Access ends at once. What was sent and changed under this name stays.");
  ask(`${verb} ${user.name}?`, verb, confirm, effect);
}
