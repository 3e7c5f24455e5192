// A form in a modal dialog. The browser keeps the focus inside it, and closes it on Escape.

import { h } from "./dom.js";
import { button, form, submit } from "./forms.js";

/** Opens it. It closes once `act` has succeeded, which `form` describes. */
export function ask(title, label, act, ...content) {
  async function actAndClose(values) {
    const said = await act(values);
    dialog.close();
    return said;
  }
  const cancel = button("Cancel", () => dialog.close());
  const dialog = open(
    title,
    form(".stack", actAndClose, content, h(".row", submit(label), cancel)),
  );
}

/** Shows something until it is closed. */
export function tell(title, ...content) {
  const done = button("Done", () => dialog.close(), { class: "primary" });
  const dialog = open(title, h(".stack", content, h(".row", done)));
}

function open(title, content) {
  const onclose = () => dialog.remove();
  const dialog = h("dialog.card.access", { "aria-label": title, onclose }, h("h2", title), content);
  addEventListener("popstate", () => dialog.close(), { once: true });
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
