// Dropping files on the page: they are checked first, and start a run only when the user says so.
(() => {
  const MOST_FILES = 60; // as many as the server takes at once
  let files = [];
  let request = null;

  function element(tag, text, className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  function list(title, lines, className) {
    const items = element("ul", "", className);
    items.append(...lines.map((line) => element("li", line)));
    return lines.length ? [element("h4", title), items] : [];
  }

  function encoded(file) {
    return new Promise((resolve, reject) => {
      const reader = new FileReader();
      reader.onload = () => resolve({ name: file.name, base64: reader.result.split(",")[1] || "" });
      reader.onerror = () => reject(reader.error);
      reader.readAsDataURL(file);
    });
  }

  async function send(start) {
    const report = gridroom.byId("upload-report");
    if (!report) return setTimeout(send, 100, start); // its screen is still being built
    if (!files.length) return report.replaceChildren(element("p", msg("Choose or drop some files first.")));
    report.replaceChildren(element("p", start ? msg("Starting…") : msg("Reading…")));
    const pairs = gridroom.byId("profile-options").textContent.split(/\s+(?=\w+=)/).filter((pair) => pair.trim());
    const options = Object.fromEntries(pairs.map((pair) => [pair.split("=")[0].trim(), pair.slice(pair.indexOf("=") + 1).trim()]));
    request?.cancel();
    const own = (request = gridroom.ask("upload", { body: { files, start, profile_options: options }, host: report }));
    const outcome = await gridroom.answerOf(own);
    if (own !== request) return;
    if (outcome.isCancelled) return report.replaceChildren(element("p", outcome.text));
    if (!outcome.ok) return report.replaceChildren(...list(msg("These files cannot be used"), (outcome.cause ?? outcome.text).split("\n"), "warning"));
    const parts = outcome.answer.shown.flatMap((file) => [
      element("h3", `${file.file}: ${file.kind}`),
      ...list(msg("Read"), file.read),
      ...list(msg("Assumed"), file.assumed),
      ...list(msg("Skipped"), file.skipped),
    ]);
    report.replaceChildren(...parts);
    if (start) location.hash = "overview";
  }

  // The files in a dropped folder, such as a CGMES set. A reader gives its entries a few at a time.
  async function filesIn(entry) {
    if (entry.name.startsWith(".")) return [];
    if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
    const reader = entry.createReader();
    const found = [];
    for (;;) {
      const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
      if (!entries.length) return found;
      for (const inner of entries) {
        found.push(...(await filesIn(inner)));
        if (found.length > MOST_FILES) throw new RangeError();
      }
    }
  }

  function dropped(transfer) {
    const entries = [...transfer.items].map((item) => item.webkitGetAsEntry?.()).filter(Boolean);
    if (!entries.some((entry) => entry.isDirectory)) return [...transfer.files];
    return Promise.all(entries.map(filesIn)).then((lists) => lists.flat());
  }

  async function take(chosen) {
    location.hash = "grids";
    try {
      files = await Promise.all([...(await chosen)].map(encoded));
      send(false);
    } catch {
      gridroom.toast(msg("That could not be read. Drop a few files, or a zip of them."), true);
    }
  }

  addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length || event.defaultPrevented) return;
    event.preventDefault();
    take(dropped(event.dataTransfer));
  });
  addEventListener("click", ({ target }) => {
    if (target.id === "check-files" || target.id === "start-files") send(target.id === "start-files");
    if (target.id !== "choose-files") return;
    const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    input.onchange = () => take(input.files);
    input.click();
  });
})();
