// Dash's client-side callbacks, wired in dashboard/callbacks.py.
(() => {
  async function filter(tables, text) {
    for (const id of tables) (await window.dash_ag_grid.getApiAsync(id)).setGridOption("quickFilterText", text || "");
  }

  gridroom.editEvent = (number, text) => {
    const isEditing = number !== null;
    gridroom.setProps("edited-event", { data: number });
    gridroom.setProps("event-line", { value: text });
    gridroom.setProps("event-editing", { children: isEditing ? "Editing a pending event" : "" });
    gridroom.setProps("cancel-event", { hidden: !isEditing });
    gridroom.setProps("inject", { children: isEditing ? "Replace" : "Inject" });
  };

  async function confirm(order, ...shown) {
    // What is sent must be what the consequence on the screen was worked out for.
    if (!order || JSON.stringify(order.for) !== JSON.stringify(shown)) return;
    gridroom.setProps("dialog-confirm", { disabled: true });
    const outcome = await gridroom.send(order.route, order.body);
    if (!outcome.ok) {
      gridroom.byId("dialog-result").textContent = outcome.text;
      return gridroom.setProps("dialog-confirm", { disabled: false });
    }
    gridroom.toast(outcome.text);
    gridroom.open("");
    if (order.then) location.hash = order.then;
  }

  const callbacks = {
    findElement: (id) => id && gridroom.diagram().locate(id),
    chooseFault: (id) => id && gridroom.open(`fault:${id}`),
    chooseGrid(name) {
      if (!name) return;
      gridroom.open(`case:${name}`);
      setTimeout(() => gridroom.setProps("grid-picker", { value: null }));
    },
    filterOutages: (text) => filter(["contingency-table", "comparison-table"], text),
    filterEvents: (text) => filter(["event-table"], text),
    filterPoints: (text) => gridroom.want({ point_filter: text || "" }),
    shareRenewables: (ticked) => gridroom.want({ renewables_share: ticked.length > 0 }),
    trendPoints: (points) => gridroom.want({ points: (points || []).slice(-12) }),
    confirm: (clicks, submits, order, ...shown) => confirm(order, ...shown),
    async inject(clicks, line, replaces) {
      if (await gridroom.sendAndSay("events/line", { line: line || "", replaces })) gridroom.editEvent(null, line);
    },
    async cancelEvent(clicks, number) {
      await gridroom.sendAndSay(`events/${number}`, undefined, "DELETE");
      gridroom.editEvent(null, "");
    },
    backtrack(clicks, text) {
      const seconds = (text || "").split(":").reduce((total, part) => total * 60 + Number(part || NaN), 0);
      seconds >= 0 ? gridroom.open(`moment:${seconds}`) : gridroom.toast("Give a time in seconds, or as m:ss.", true);
    },
  };

  // None has an output, so none may return a value.
  const quiet = Object.entries(callbacks).map(([name, callback]) => [name, (...values) => void callback(...values)]);
  window.dash_clientside = { ...window.dash_clientside, gridroom: Object.fromEntries(quiet) };
})();
