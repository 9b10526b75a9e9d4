// The Station screen. Its address is #station/ID, with the id of anything in the station, so Back and bookmarks work.
(() => {
  const SMALLEST_PX = 6.5; // per drawing unit: a station that would be smaller opens in part instead
  const OPENING_PX = 8;
  let isInjecting = false; // clicks then open the instructor's faults, and not the operator's commands

  function inject(isWanted) {
    isInjecting = isWanted;
    gridroom.byId("screen-station").toggleAttribute("data-injecting", isWanted);
    gridroom.byId("station-operate")?.setAttribute("aria-pressed", !isWanted);
    gridroom.byId("station-inject")?.setAttribute("aria-pressed", isWanted);
  }

  const choose = (id) => gridroom.open(isInjecting ? `fault:${id}` : id);

  gridroom.showStation = (id, isForFaults = isInjecting) => {
    inject(isForFaults);
    location.hash = `station/${encodeURIComponent(id).replaceAll("%3A", ":")}`;
  };

  // What the address adds to the subscription. The menu's tab names no station, and returns to the last one.
  gridroom.followAddress = (screen) => {
    if (screen !== "station") return inject(false);
    const id = new URLSearchParams(`id=${location.hash.split("/")[1] ?? ""}`).get("id");
    const station = id.slice(0, 300) || gridroom.subscription.station || "";
    // Until the new station is drawn, the last one must not be taken for it.
    if (station !== gridroom.subscription.station) gridroom.byId("station-line")?.classList.add("is-leaving");
    return { station };
  };

  function firstView({ home, host, svg }, asked) {
    const [left, top, width, height] = home;
    const scale = Math.min(OPENING_PX, host.clientHeight / height);
    if (!scale || host.clientWidth / width >= Math.min(SMALLEST_PX, scale)) return home;
    const shown = host.clientWidth / scale;
    const sought = svg.querySelector(`[data-id="${CSS.escape(asked)}"]:not([data-kind="bus"])`);
    const middle = sought ? Number(sought.dataset.box.split(" ")[0]) : left;
    return [Math.min(Math.max(middle - shown / 2, left), left + width - shown), top, shown, height];
  }

  // A button at each edge beyond which there are more bays.
  function showMore({ box, host, parts, scale }) {
    const middle = box[0] + box[2] / 2;
    const half = host.clientWidth / scale / 2;
    host.parentElement.toggleAttribute("data-more-left", parts.some((part) => part.box[2] < middle - half));
    host.parentElement.toggleAttribute("data-more-right", parts.some((part) => part.box[0] > middle + half));
  }

  // A bar's label and voltage stay in view while any of the bar does.
  function keepLabels({ box, host, svg, scale }) {
    const edge = box[0] + box[2] / 2 - host.clientWidth / scale / 2 + 1;
    for (const bar of svg.querySelectorAll('[data-kind="bus"]')) {
      const [, y, right] = bar.dataset.box.split(" ").map(Number);
      const texts = bar.querySelectorAll("text");
      const [x, baseline] = ["x", "y"].map((name) => Number(texts[0].getAttribute(name)));
      const isMoved = x < edge - 1 && edge < right;
      for (const text of texts) text.style.translate = isMoved ? `${edge - x}px ${y - 0.7 - baseline}px` : "";
    }
  }

  gridroom.painters.station = (host, values, frame) => {
    const diagram = gridroom.diagram(host.id);
    diagram.source = `station.svg?of=${encodeURIComponent(values.station)}`;
    diagram.onChoose = choose;
    diagram.onStation = (id) => (gridroom.open(""), gridroom.showStation(id));
    diagram.firstView = () => firstView(diagram, values.asked);
    diagram.onLook = () => (showMore(diagram), keepLabels(diagram));
    diagram.onLoad = () => {
      host.classList.toggle("is-leaving", !diagram.svg || values.asked !== gridroom.subscription.station);
      if (diagram.svg) diagram.mark("found", values.asked.startsWith("bus:") ? "" : values.asked);
    };
    gridroom.painters.diagram(host, values, { drawing: `${frame.run} ${values.station}` });
    diagram.onLoad();
    inject(isInjecting && !frame.props["station-modes"].hidden);
  };

  addEventListener("click", ({ target }) => {
    if (target.matches("#station-modes button")) inject(target.id === "station-inject");
    if (target.dataset?.pan) gridroom.diagram("station-line").pan(Number(target.dataset.pan) / 2, 0);
    if (target.dataset?.choose) choose(target.dataset.choose);
  });
})();
