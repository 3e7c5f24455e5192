// The frame around every page: sign-in, navigation, keys and the "Live" indicator.

import { go, here, link } from "./address.js";
import { forgetAnswers, post, request, session } from "./api.js";
import { empty, h, show } from "./dom.js";
import { sentence } from "./format.js";
import { button, field, form, submit, text } from "./forms.js";
import { failure, followChanges, keepingFocus } from "./live.js";
import { passwordButton } from "./pages/access/password.js";
import { groups, pageAt, sectionAt, sections } from "./sections.js";

const main = h("main", { id: "main", tabindex: -1 });
const nav = h("nav", { "aria-label": "Groups of pages" });
const subnav = h("nav.pages", { "aria-label": "Pages" });
const search = text("q", {
  type: "search",
  placeholder: "Find a product  ( / )",
  "aria-label": "Find a product",
});
const pulse = h("span", { id: "pulse" }, "Live");
const outage = h("p", { id: "outage", role: "alert", hidden: true });
const toast = h("p", { id: "toast", role: "status" });
const brand = () =>
  h("a.brand", { href: "/" }, h("img", { src: "/static/icon.svg", alt: "" }), "Shelfcast");

let visits = 0;
let shownPath = location.pathname;

function showNavigation(current) {
  const entry = ({ path: href, key }, label, state) =>
    h("a", { href, title: `G, then ${key.toUpperCase()}`, "aria-current": state }, label);
  const [, siblings] = groups().find(([, own]) => own.includes(current));
  const group = ([name, own]) =>
    entry(own[0], own.length > 1 ? name : own[0].label, own.includes(current) && "true");
  show(nav, groups().map(group));
  show(
    subnav,
    siblings.map((each) => entry(each, each.label, each === current && "page")),
  );
  subnav.hidden = siblings.length === 1;
}

async function visit() {
  if (!sectionAt(location.pathname)) history.replaceState(null, "", sections()[0].path);
  const [mine, path] = [++visits, location.pathname];
  showNavigation(sectionAt(path));
  forgetAnswers();
  const content = await pageAt(path)
    .then((page) => page(here()))
    .catch((error) => failure(error, visit));
  if (mine !== visits) return;
  const stays = path === shownPath;
  // Cards begin empty, and the page would jump while they load.
  main.style.minHeight = stays ? `${scrollY + innerHeight - main.offsetTop}px` : "";
  keepingFocus(main, () => show(main, content));
  document.title = [main.querySelector("h1")?.textContent, "Shelfcast"].filter(Boolean).join(" · ");
  if (!stays) main.focus({ preventScroll: true });
  if (!stays) scrollTo(0, 0);
  shownPath = path;
}

function followLink(event) {
  const anchor = event.target.closest("a[href]");
  const isPlain = !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);
  if (isPlain && anchor?.origin === location.origin && sectionAt(anchor.pathname)) {
    event.preventDefault();
    if (anchor.hash) main.focus();
    else go(anchor.href);
  }
}

function listenToKeys() {
  let previous = null;
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && event.target === search) main.focus();
    if (
      event.target.closest("input, select, textarea") ||
      event.ctrlKey ||
      event.metaKey ||
      event.altKey
    )
      return;
    const section = previous === "g" && sections().find(({ key }) => key === event.key);
    previous = event.key;
    if (section) go(section.path);
    if (event.key === "/") {
      event.preventDefault();
      search.select();
    }
  });
}

function showConnection(error) {
  pulse.textContent = error ? "Paused" : "Live";
  pulse.classList.toggle("away", Boolean(error));
  outage.hidden = !error;
  if (error) outage.textContent = `${sentence(error.message)} Figures may be out of date.`;
}

function accountButtons() {
  const signOut = () => request("DELETE", "/api/session").then(() => location.assign("/"));
  return [passwordButton(), button("Sign out", signOut, { class: "quiet" })];
}

function signInPage() {
  const signIn = (values) =>
    post("/api/session", { name: values.name, password: password.value }).then(() =>
      location.reload(),
    );
  const password = text("password", {
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const name = text("name", {
    required: true,
    autofocus: true,
    autocomplete: "username",
    autocapitalize: "none",
  });
  return form(
    ".card.stack.sign-in",
    signIn,
    h("h1", brand()),
    field("Name", name),
    field("Password", password),
    submit("Sign in"),
  );
}

function frame() {
  const find = ({ q }) => {
    search.value = "";
    go(link("/products", { q }));
  };
  const finder = sectionAt("/products") && form("", find, search);
  const who = session.signed_in && [`${session.name} (${session.role})`, accountButtons()];
  return [
    h("a.skip", { href: "#main" }, "Skip to the page"),
    h("header.top", brand(), nav, finder, h(".who", pulse, who)),
    subnav,
    outage,
    main,
    toast,
  ];
}

async function start() {
  try {
    Object.assign(session, await request("GET", "/api/session"));
  } catch (error) {
    const content = error.status === 401 ? signInPage() : failure(error, start);
    return show(document.body, h("main", content));
  }
  if (session.role === "till") {
    const about = empty(["A till sends events, and has no pages.", accountButtons()]);
    return show(document.body, show(main, h("h1.unseen", "Shelfcast"), about), toast);
  }
  show(document.body, frame());
  addEventListener("popstate", visit);
  addEventListener("click", followLink);
  listenToKeys();
  await visit();
  followChanges(showConnection);
}

start();
