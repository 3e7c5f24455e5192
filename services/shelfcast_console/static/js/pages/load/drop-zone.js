// Where a sales file is dropped or picked. Once it has arrived, its own page opens.

import { go, link } from "../../address.js";
import { h } from "../../dom.js";
import { fixed, sentence } from "../../format.js";

const mebibytes = (bytes) => `${fixed(bytes / 2 ** 20)} MiB`;

/** `limits` is the answer of /api/uploads. */
export function dropZone(limits) {
  const bar = h("progress", { "aria-label": "Uploading", hidden: true });
  const problem = h("p.problem", { role: "alert" });
  const picker = h("input", { type: "file", onchange: () => take([...picker.files]) });
  const zone = h(
    ".drop-zone",
    {
      ondragover: (event) => hover(event, true),
      ondragleave: (event) => hover(event, false),
      ondrop(event) {
        hover(event, false);
        take([...event.dataTransfer.files]);
      },
    },
    h("strong", "Drop a sales file here"),
    h("label.button.primary", "Choose a file", picker),
    h(
      "p.soft",
      "CSV, Excel or Parquet, with a date, a SKU and a quantity in each row. ",
      `Up to ${mebibytes(limits.most_bytes)}, or ${mebibytes(limits.most_unpacked)} unpacked. `,
      "Nothing changes until you import it.",
    ),
    bar,
    problem,
  );

  function hover(event, isOver) {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
  }

  async function take(files) {
    if (!files.length || !bar.hidden) return;
    picker.value = ""; // so that the same file can be picked again, once it is mended
    problem.textContent = "";
    try {
      check(files, limits);
      Object.assign(bar, { hidden: false, value: 0 });
      const { id } = await upload(files[0], (share) => (bar.value = share));
      if (zone.isConnected) go(link("/load", { upload: id }));
    } catch (error) {
      const namesFile = error.message.startsWith(files[0].name);
      problem.textContent = namesFile ? error.message : sentence(error.message);
    }
    bar.hidden = true;
  }

  return zone;
}

function check([file, ...others], { most_bytes: most }) {
  if (others.length) throw new Error("drop one file at a time");
  if (file.size > most) {
    throw new Error(
      `${file.name} is larger than ${mebibytes(most)}, which is the limit. ` +
        "Compress it with gzip, add up its rows by day, or leave out old rows.",
    );
  }
}

/** By XMLHttpRequest, because `fetch` does not tell how much has been sent. */
function upload(file, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", link("/api/uploads", { name: file.name }));
    request.setRequestHeader("Content-Type", "application/octet-stream");
    request.setRequestHeader("X-Requested-With", "console");
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 1);
    request.onerror = () => reject(new Error(`${file.name} could not be sent. Try again.`));
    request.onload = () =>
      request.status === 202
        ? resolve(request.response)
        : reject(new Error(request.response?.error ?? `HTTP status ${request.status}`));
    request.send(file);
  });
}
