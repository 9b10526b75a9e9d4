// Requests that may take a while: their progress, and a way to cancel them. See dashboard/serving/errands.py.
(() => {
  const PAUSE_MS = 150; // between two questions, which leaves the browser's few connections free for commands
  const [ACCEPTED, CANCELLED] = [202, 204];
  const underway = new Set(); // the addresses of this page's jobs

  const element = (tag, props) => Object.assign(document.createElement(tag), props);
  const pause = () => new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  const tray = () => gridroom.byId("jobs") || document.body.appendChild(element("div", { id: "jobs" }));

  function progressCard(onCancel) {
    const [title, note, bar] = [element("strong"), element("span", { className: "note" }), element("progress")];
    const cancel = element("button", { textContent: msg("Cancel"), onclick: onCancel });
    const card = element("div", { className: "job", role: "status" });
    card.append(title, note, bar, cancel);
    card.show = ({ shown, place, share }) => {
      title.textContent = shown;
      if (place) note.textContent = msg("Number {place} in the queue", { place });
      else note.textContent = share ? `${Math.floor(100 * share)}%` : "";
      if (share) bar.value = share;
      else bar.removeAttribute("value"); // it then keeps moving
    };
    return card;
  }

  async function outcomeOf(response) {
    if (response.status === CANCELLED) return { ok: false, isCancelled: true, text: msg("Cancelled") };
    if (!response.ok) return { ...gridroom.refusal((await response.json()).shown), status: response.status };
    return { ok: true, headers: response.headers, blob: await response.blob() };
  }

  // `outcome` resolves to {ok, blob} or {ok, text, isCancelled}, and never rejects. With a `body` it is a POST.
  // Progress is shown inside `host`, or else in a corner of the page; with a `host` of null, not at all.
  gridroom.ask = (route, { body, host } = {}) => {
    let isCancelled = false;
    let job = null;
    const cancel = () => (isCancelled = true);
    const card = progressCard(cancel);

    async function follow() {
      const headers = { "Content-Type": "application/json", Prefer: "respond-async" };
      let response = await fetch(gridroom.url(`api/v1/${route}`), { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
      while (response.status === ACCEPTED) {
        const state = await response.json();
        underway.add((job = gridroom.url(`api/v1/jobs/${state.id}`).href));
        card.show(state);
        if (host !== null && !card.isConnected) (host || tray()).append(card);
        await pause();
        response = await fetch(job, { method: isCancelled ? "DELETE" : "GET", cache: "no-store" });
      }
      return outcomeOf(response);
    }

    const outcome = follow()
      .catch(gridroom.noAnswer)
      .finally(() => (card.remove(), underway.delete(job)));
    return { outcome, cancel };
  };

  // The same, for an answer in JSON.
  gridroom.answerOf = async ({ outcome }) => {
    const result = await outcome;
    return result.ok ? { ...result, answer: JSON.parse(await result.blob.text()) } : result;
  };

  // In place of something that the page asked for by itself, and did not get.
  gridroom.offerRetry = (host, text, retry) => {
    const card = element("div", { className: "job ended", role: "status" });
    card.append(element("span", { textContent: text }), element("button", { textContent: msg("Try again"), onclick: () => (card.remove(), retry()) }));
    host.append(card);
    return card;
  };

  gridroom.saveFile = (blob, name) => {
    const href = URL.createObjectURL(blob);
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };

  addEventListener("click", async (event) => {
    const route = event.target.closest("a[download]")?.getAttribute("href").match(/^api\/v1\/(.*)/)?.[1];
    if (!route) return;
    event.preventDefault();
    const { ok, blob, headers, text, isCancelled } = await gridroom.ask(route).outcome;
    if (ok) gridroom.saveFile(blob, /filename="(.*)"/.exec(headers.get("Content-Disposition"))[1]);
    else gridroom.toast(text, !isCancelled);
  });

  addEventListener("pagehide", () => {
    for (const job of underway) fetch(job, { method: "DELETE", keepalive: true }).catch(() => {});
  });
})();
