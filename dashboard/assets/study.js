// The Study screen: sends each button's request to dashboard/study/routes.py, and shows the reply.
(() => {
  const CHECK_EVERY_MS = 1000; // that a proposal awaiting confirmation is not out of date
  const view = {};
  let key = "";
  let turn = 0;
  let drawing = null;
  let latest = Promise.resolve(); // requests go one after another, since each builds on the last

  // A reload finds its study again; another tab does not.
  function remembered(value) {
    try {
      if (value) sessionStorage.setItem("gridroom.study", value);
      return sessionStorage.getItem("gridroom.study") || "";
    } catch {
      return "";
    }
  }

  const setBusy = (isBusy) => gridroom.byId("study").toggleAttribute("data-busy", isBusy);

  function ask(request) {
    const wanted = request.view || {};
    Object.assign(view, wanted);
    // The one-line and the tables beside it show the same thing.
    if (["relief", "sites"].includes(wanted.layer)) Object.assign(view, { tab: "sensitivity", chart: wanted.layer });
    else if (["relief", "sites"].includes(wanted.chart)) view.layer = wanted.chart;
    else if (wanted.tab === "sensitivity" && (view.chart || "relief") in { relief: 1, sites: 1 }) view.layer = view.chart || "relief";
    else if (wanted.tab && view.layer !== "before") view.layer = "after";
    if (["try", "add"].includes(request.do)) Object.assign(view, { tab: "compare", layer: "after" });
    setBusy(true);
    gridroom.setProps("study-request", { data: { ...request, view: { ...view }, turn: ++turn } });
  }

  gridroom.sendStudyRequest = (request, fields) => {
    const own = (latest = latest.then(async () => {
      setBusy(true);
      try {
        const body = { request: { ...request, key }, fields };
        const outcome = await gridroom.answerOf(gridroom.ask("studies", { body, host: gridroom.byId("study") }));
        if (outcome.ok) show(outcome.answer, request);
        else gridroom.toast(outcome.text, !outcome.isCancelled);
      } catch (error) {
        reportError(error); // the next request must still go
      }
      if (own === latest) setBusy(false);
    }));
  };

  function show(reply, request) {
    if (reply.refusal) gridroom.toast(reply.refusal, true);
    if (!reply.key) return;
    if (reply.key !== key || !drawing) gridroom.setProps("study-key", { data: reply.key });
    remembered((key = reply.key));
    const { props, diagram: drawn } = reply.screen;
    for (const [id, each] of Object.entries(props)) gridroom.setProps(id, each);
    const diagram = gridroom.diagram("study-line");
    diagram.source = `studies/${key}/${drawn.side}.svg`;
    diagram.onChoose = (id) => ask({ do: "pick", name: id });
    gridroom.painters.diagram(diagram.host, drawn.values, { drawing: drawn.drawing });
    if (drawing !== drawn.drawing) gridroom.setProps("study-drawing", { data: (drawing = drawn.drawing) });
    if (request.do === "change" && !reply.refusal) gridroom.setProps("study-others", { value: [] });
    if (reply.file) gridroom.saveFile(new Blob([reply.file.content], { type: "text/plain" }), reply.file.filename);
  }

  function open() {
    const input = Object.assign(document.createElement("input"), { type: "file", accept: ".yaml,.yml" });
    input.onchange = () => {
      const [file] = input.files;
      const limit = Number(gridroom.byId("study").dataset.limit);
      const facts = { file: file.name, limit_mb: limit / 2 ** 20 };
      if (file.size > limit) return gridroom.toast(msg("{file}: the file is over the limit of {limit_mb} MB", facts), true);
      const reader = new FileReader();
      reader.onload = () => ask({ do: "open", name: file.name, contents: reader.result });
      reader.onerror = () => gridroom.toast(msg("{file}: cannot be read", facts), true);
      reader.readAsDataURL(file);
    };
    input.click();
  }

  const sent = new Set(); // steps and shedding add up, so no proposal goes twice
  let offered = null; // the orders that await confirmation, as text

  // Why these orders must not go, or nothing. No answer counts as a reason.
  async function objection(text) {
    if (sent.has(text)) return msg("These commands have been sent already. Ask for new advice.");
    const { time_s, number } = JSON.parse(text);
    const body = { request: { do: "check", key, time_s, number } };
    const outcome = await gridroom.answerOf(gridroom.ask("studies", { body, host: null }));
    const reason = outcome.ok ? outcome.answer.out_of_date : outcome.text;
    return reason && msg("{reason} Nothing was sent; ask again.", { reason });
  }

  function refuse(reason) {
    offered = null;
    gridroom.byId("study-orders-result").textContent = reason;
    gridroom.byId("study-confirm").disabled = true;
  }

  async function offer(button) {
    const text = button.dataset.orders;
    const shown = [...button.closest("article").querySelectorAll("h3, .to-confirm")].map((part) => part.cloneNode(true));
    const reason = await objection(text);
    if (reason) return gridroom.toast(reason, true);
    const dialog = gridroom.byId("study-orders");
    if (dialog.open) return;
    gridroom.byId("study-orders-shown").replaceChildren(...shown);
    for (const folded of dialog.querySelectorAll("details")) folded.open = true;
    gridroom.byId("study-orders-result").textContent = "";
    gridroom.byId("study-confirm").disabled = false;
    offered = text;
    dialog.showModal();
    const watch = setInterval(async () => {
      const later = offered === text && (await objection(text));
      if (later && offered === text) refuse(later);
    }, CHECK_EVERY_MS);
    dialog.addEventListener("close", () => clearInterval(watch), { once: true });
  }

  async function confirm() {
    const text = offered;
    if (!text) return;
    refuse(""); // so that a second click sends nothing
    const reason = await objection(text);
    const dialog = gridroom.byId("study-orders");
    if (reason) return refuse(reason);
    if (!dialog.open) return; // it was cancelled meanwhile
    dialog.close();
    send(text);
  }

  async function send(text) {
    const { commands } = JSON.parse(text);
    sent.add(text);
    for (const [done, command] of commands.entries()) {
      const outcome = await gridroom.send("commands", command);
      if (outcome.ok) continue;
      if (!done) sent.delete(text);
      const facts = { reason: outcome.text, sent: done, commands: commands.length };
      return gridroom.toast(msg("{reason} ({sent} of {commands} commands were sent)", facts), true);
    }
    gridroom.toast(msg("Commands sent to the live system: {commands}", { commands: commands.length }));
  }

  addEventListener("click", (event) => {
    const button = event.target.closest("#study button");
    if (!button) return;
    if (button.dataset.study) ask(JSON.parse(button.dataset.study));
    if (button.dataset.orders) offer(button);
    if (button.id === "study-confirm") confirm();
    if (button.id === "study-cancel") gridroom.byId("study-orders").close();
    if (button.id === "study-open") open();
    if (button.id === "study-fit") gridroom.diagram("study-line").look(gridroom.diagram("study-line").home);
  });
  // The room's own keys would change the screen behind the open confirmation.
  addEventListener("keydown", (event) => gridroom.byId("study-orders")?.open && event.key !== "p" && event.stopPropagation(), true);
  addEventListener("hashchange", () => gridroom.byId("study-orders")?.close());
  addEventListener("keydown", (event) => event.key === "Enter" && event.target.closest("#study-value-box") && ask({ do: "change" }));

  // The screen is built on its first visit, which is also when the moment is copied.
  const waiting = setInterval(() => {
    if (!gridroom.byId("study")) return;
    clearInterval(waiting);
    key = remembered();
    ask({ do: "show" });
  }, 100);
})();
