// Dash's client-side callbacks, wired in dashboard/callbacks.py.
(() => {
  async function filter(tables, text) {
    for (const id of tables) (await window.dash_ag_grid.getApiAsync(id)).setGridOption("quickFilterText", text || "");
  }

  gridroom.editEvent = (number, text) => {
    const isEditing = number !== null;
    gridroom.setProps("edited-event", { data: number });
    gridroom.setProps("event-line", { value: text });
    gridroom.setProps("event-editing", { children: isEditing ? msg("Editing a pending event") : "" });
    gridroom.setProps("cancel-event", { hidden: !isEditing });
    gridroom.setProps("inject", { children: isEditing ? msg("Replace") : msg("Inject") });
  };

  const callbacks = {
    findElement: (id) => id && gridroom.diagram().locate(id),
    findStation(id) {
      if (!id) return;
      gridroom.showStation(id);
      setTimeout(() => gridroom.setProps("find-station", { value: null }));
    },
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
    awaitOrder: () => gridroom.awaitOrder(),
    previewOrder: (order) => gridroom.previewOrder(order),
    confirm: (clicks, submits, order, ...shown) => gridroom.confirmOrder(order, ...shown),
    sendStudyRequest(request) {
      const { inputs_list, states_list, triggered } = window.dash_clientside.callback_context;
      const entries = [inputs_list[1], ...states_list].map(({ id, value }) => [id.replace("study-", ""), value]);
      const isNew = triggered.some((each) => each.prop_id === "study-request.data"); // or else only the chosen line is
      if (request) gridroom.sendStudyRequest(isNew ? request : { do: "show", view: request.view }, Object.fromEntries(entries));
    },
    async inject(clicks, line, replaces) {
      if (await gridroom.sendAndSay("events/line", { line: line || "", replaces })) gridroom.editEvent(null, line);
    },
    async cancelEvent(clicks, number) {
      await gridroom.sendAndSay(`events/${number}`, undefined, "DELETE");
      gridroom.editEvent(null, "");
    },
    backtrack(clicks, text) {
      const seconds = (text || "").split(":").reduce((total, part) => total * 60 + Number(part || NaN), 0);
      seconds >= 0 ? gridroom.open(`moment:${seconds}`) : gridroom.toast(msg("Give a time in seconds, or as m:ss."), true);
    },
  };

  // None has an output, so none may return a value.
  const quiet = Object.entries(callbacks).map(([name, callback]) => [name, (...values) => void callback(...values)]);
  window.dash_clientside = { ...window.dash_clientside, gridroom: Object.fromEntries(quiet) };
})();
