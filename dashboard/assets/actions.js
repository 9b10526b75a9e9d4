// What clicks and keys do. Buttons carry their purpose in data- attributes, set by dashboard/parts/widgets.py.
(() => {
  const mounted = new Set();
  let opener = null; // of the dialog
  const TABLES_OF_OUTAGES = ["contingency-list", "contingency-table", "comparison-table"];
  const gridApi = (id) => gridroom.byId(id) && window.dash_ag_grid.getApiAsync(id);

  function showScreen() {
    const [address] = location.hash.slice(1).split("/"); // a screen may keep more after its name
    const name = gridroom.byId(`screen-${address}`) ? address : "overview";
    for (const screen of document.querySelectorAll(".screen")) screen.hidden = screen.id !== `screen-${name}`;
    for (const tab of document.querySelectorAll("nav a")) tab.toggleAttribute("data-current", tab.id === `tab-${name}`);
    if (!mounted.has(name)) mount(name);
    gridroom.want({ screen: name, ...gridroom.followAddress(name) });
  }

  function mount(name) {
    mounted.add(name);
    gridroom.setProps("screen-wanted", { data: name });
    // If the server was away, or another screen was asked for first, ask again.
    setTimeout(() => {
      if (gridroom.byId(`screen-${name}`).childElementCount) return;
      mounted.delete(name);
      if (gridroom.subscription.screen === name) mount(name);
    }, 4000);
  }

  gridroom.begin = () => {
    addEventListener("hashchange", showScreen);
    showScreen();
    gridroom.showMute();
    gridroom.showLanguage();
    gridroom.beginMenu();
  };

  gridroom.showPerson = ({ name, role }) => {
    document.body.dataset.role = role;
    const roles = { viewer: msg("viewer"), operator: msg("operator"), instructor: msg("instructor") };
    const title = msg("{role}: choose to change your name", { role: roles[role] });
    Object.assign(gridroom.byId("person"), { textContent: name || msg("Name…"), title });
    if (role !== "instructor" && location.hash === "#instructor") location.hash = "overview";
  };

  gridroom.beginRun = (frame, hadAnother) => {
    gridroom.setProps("grid-key", { data: frame.run });
    gridroom.byId("welcome").hidden = !frame.is_free_run || Boolean(gridroom.remembered("welcome"));
    if (!hadAnother) return;
    gridroom.open("");
    dispatchEvent(new Event("gridroom:new-run")); // which ends every zoom
    endPreview();
  };

  gridroom.open = (subject) => {
    const dialog = gridroom.byId("dialog");
    if (dialog.hidden) opener = document.activeElement;
    else if (!subject) opener?.focus({ preventScroll: true }); // so that the keyboard goes on from where it was
    dialog.hidden = !subject;
    gridroom.byId("fault-picker").hidden = !subject.startsWith("fault:");
    gridroom.byId("dialog-result").textContent = "";
    gridroom.setProps("dialog-confirm", { disabled: true });
    gridroom.setProps("subject", { data: subject });
    if (subject === "fault:") gridroom.setProps("fault-element", { value: null });
    gridroom.want({ subject });
    gridroom.placeDialog(true);
    if (subject && !dialog.contains(document.activeElement)) dialog.focus();
  };

  gridroom.locate = (id) => {
    location.hash = "overview";
    const attempt = (left) => (gridroom.diagram() ? gridroom.diagram().locate(id) : left && setTimeout(attempt, 100, left - 1));
    setTimeout(attempt, 50, 50);
  };

  async function endPreview() {
    gridroom.want({ outage: "" });
    for (const id of TABLES_OF_OUTAGES) (await gridApi(id))?.deselectAll();
  }

  async function rowsInSight(table) {
    if (gridroom.byId(table).matches(".list")) return gridroom.rowsInSightOfList(gridroom.byId(table));
    const api = await gridApi(table);
    const { top, bottom } = api.getVerticalPixelRange();
    const shown = api.getRenderedNodes().filter((node) => node.rowTop + node.rowHeight > top && node.rowTop < bottom);
    return shown.map((node) => node.data);
  }

  async function acknowledgePage(table) {
    const alarms = (await rowsInSight(table)).map((row) => row.alarm);
    gridroom.sendAndSay("commands", { acknowledge: [...new Set(alarms)] });
  }

  function press(button) {
    for (const other of button.parentElement.children) other.setAttribute("aria-pressed", other === button);
  }

  function showLayer(panel, layer) {
    panel.dataset.layer = layer;
    gridroom.diagram(panel.querySelector(".one-line").id).paint();
  }

  async function onClick(event) {
    const button = event.target.closest("button");
    if (!button) return;
    const data = button.dataset;
    if ("dismiss" in data) {
      gridroom.remember(data.dismiss, "seen");
      gridroom.byId(data.dismiss).hidden = true;
    }
    if ("post" in data && !(await gridroom.sendAndSay(data.post, JSON.parse(data.body)))) return;
    if ("then" in data) location.hash = data.then;
    if ("subject" in data) gridroom.open(data.subject);
    if ("acknowledge" in data) acknowledgePage(data.acknowledge);
    if ("endPreview" in data) endPreview();
    if ("subscription" in data || "layer" in data) press(button);
    if ("subscription" in data) gridroom.want(JSON.parse(data.subscription));
    if ("layer" in data) showLayer(button.closest(".diagram-panel"), data.layer);
    if ("zoom" in data) {
      const diagram = gridroom.diagram(button.closest(".panel").querySelector(".one-line").id);
      data.zoom === "to fit" ? diagram.look(diagram.home) : diagram.zoom(data.zoom === "in" ? 1 / 1.5 : 1.5);
    }
    if (data.locate || data.trend || data.station) gridroom.open("");
    if (data.station) gridroom.showStation(data.station);
    if (data.locate) gridroom.locate(data.locate);
    if (data.trend) {
      const points = [...new Set([...(gridroom.subscription.points || []), data.trend])].slice(-12);
      gridroom.want({ points });
      gridroom.setProps("trend-wanted", { data: points });
      location.hash = "trends";
    }
    if (button.id === "save-svg") gridroom.diagram().save();
    if (button.id === "arrange") {
      const isArranging = gridroom.byId("one-line").classList.toggle("is-arranging");
      button.setAttribute("aria-pressed", isArranging);
      if (isArranging) gridroom.toast(msg("Drag a busbar to move its station."));
    }
    if (button.id === "theme") {
      const root = document.documentElement.dataset;
      gridroom.remember("theme", (root.theme = root.theme === "dark" ? "light" : "dark"));
    }
  }

  function seek(event) {
    const timeline = event.target.closest?.("#timeline");
    if (!timeline) return;
    const { left, width } = timeline.getBoundingClientRect();
    const step = { ArrowLeft: -10, ArrowRight: 10 }[event.key];
    if (event.type === "keydown" && !step) return;
    const time = step ? Number(timeline.dataset.now) + step : ((event.clientX - left) / width) * timeline.dataset.end;
    gridroom.sendAndSay("clock", { seek_s: Math.max(time, 0) });
  }

  function onKey(event) {
    if (event.key === "Escape" && !event.target.closest(".dash-dropdown-content")) {
      return gridroom.subscription.subject ? gridroom.open("") : endPreview();
    }
    const isTyping = event.target.closest("input, textarea, [contenteditable], .dash-dropdown-content");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    // A number that was meant for the dialog must not change screens or step the clock. Pausing still works.
    if (gridroom.subscription.subject && event.key !== "p") return gridroom.typeInDialog(event);
    const tab = /^\w$/.test(event.key) && document.querySelector(`nav a[aria-keyshortcuts="${event.key}"]`);
    const finder = gridroom.subscription.screen === "station" ? "find-station" : "find-element";
    const control = tab || gridroom.byId({ p: "pause", s: "step", f: "fault-menu", m: "mute", "?": "help", "/": finder }[event.key]);
    if (event.key === "a") gridroom.sendAndSay("commands", { acknowledge: "all" });
    if (control && !control.hidden) {
      event.preventDefault();
      control.click();
    }
  }

  gridroom.chooseRow = (table, row) => {
    if (TABLES_OF_OUTAGES.includes(table)) gridroom.want({ outage: row.id });
    else if (table === "alarm-list" && row.element) gridroom.locate(row.element);
    else if (table === "alarm-list") gridroom.open(`alarm:${row.alarm}`);
    else if ("pending" in row) gridroom.editEvent(row.pending, row.text);
    else if (row.subject) gridroom.open(row.subject);
  };

  function rowChosen({ data, context, node }) {
    if (TABLES_OF_OUTAGES.includes(context.table)) node.setSelected(true);
    gridroom.chooseRow(context.table, data);
  }

  // A name's numbers matter more than its first word.
  function fitted({ value, column }) {
    const isTooLong = 7 * value?.length > column.getActualWidth() - 12;
    return isTooLong ? value.replace(msg("Transformer") + " ", msg("Xfmr") + " ") : value;
  }

  // Rows can arrive before a column has its final width.
  const refit = ({ api, finished }) => finished && api.refreshCells({ force: true });

  // A column that needs a wide table says how wide.
  function showSpareColumns({ api, clientWidth }) {
    for (const { field, context } of api.getColumnDefs()) {
      if (context?.fromWidthPx && clientWidth) api.setColumnsVisible([field], clientWidth >= context.fromWidthPx);
    }
  }

  const rowKey = (params) => params.event.key === "Enter" && rowChosen(params);
  window.dashAgGridFunctions = { fitted, refit, rowChosen, rowKey, showSpareColumns };
  addEventListener("click", onClick);
  addEventListener("click", seek);
  addEventListener("keydown", seek);
  addEventListener("keydown", onKey);
})();
