// Builds elements. Strings only ever become text nodes, so users' text stays text.

/** `h("a.button", {href, onclick}, "text")`. Null, undefined and false are left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag || "div"), classes, content);
}

export function svg(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, content);
}

export function show(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

export const card = (title, tools, ...body) =>
  h("section.card", { "aria-label": title }, h("header", h("h2", title), tools), body);

export const heading = (title, about, ...tools) =>
  h(".heading", h(".title", h("h1", title), h("p.soft", about)), h(".row", tools));

export const figure = (label, value, ...more) =>
  h("dl.card.figure", h("dt", label), h("dd", h("strong", value), more));

export const download = (label, href) => h("a.button", { href, download: true }, label);

export const empty = (text) => h(".state", text);

export const tag = (text, kind) => h(kind ? `span.tag.${kind}` : "span.tag", text);

function fill(element, classes, content) {
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    // The Content-Security-Policy forbids style attributes, but not the style object.
    else if (name === "style") Object.assign(element.style, value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.classList.add(...classes);
  return show(element, content);
}

const isPresent = (value) => value != null && value !== false;
