// The overview's trend, from dashboard/parts/frequency_trend.py. Plotly would take longer over it than all the rest of a frame takes.
// Point at it for readings, drag to zoom, and click a name in the legend to hide its line.
(() => {
  const MARGIN_PX = { left: 56, right: 10, top: 6, bottom: 22 };
  const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];
  const VALUE_STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50];
  const TIME_LABEL_PX = 85; // the room that each label of an axis needs
  const VALUE_LABEL_PX = 18;
  const LEAST_DRAG_PX = 12; // along an axis, for that axis to be zoomed
  const REACH_PX = 20; // from the pointer to what it reads
  const PARTS = `
    <div class="trend-legend"></div>
    <svg role="img">
      <g class="time-labels"></g><g class="value-labels"></g><g class="unit"></g>
      <svg class="plot" x="${MARGIN_PX.left}" y="${MARGIN_PX.top}">
        <g class="bands"></g><g class="rules"></g><g class="lines"></g><g class="events"></g><g class="cursor"></g><g class="selection"></g>
      </svg>
    </svg>
    <div class="readout" hidden></div>`;
  const trends = new Map(); // by host

  // From a range of values to a range of pixels, and back.
  function scale([first, last], [firstPx, lastPx]) {
    const pxPerUnit = (lastPx - firstPx) / (last - first);
    return { px: (value) => Math.round(10 * (firstPx + (value - first) * pxPerUnit)) / 10, at: (px) => first + (px - firstPx) / pxPerUnit };
  }

  function ticks([first, last], steps, most) {
    const step = steps.find((each) => (last - first) / each <= most) ?? steps.at(-1);
    const firstCount = Math.ceil(first / step);
    const length = Math.floor(last / step) - firstCount + 1;
    return { step, places: Array.from({ length }, (_, number) => (firstCount + number) * step) };
  }

  const clock = (seconds, withTenths) => new Date(Math.round(1000 * seconds)).toISOString().slice(11, withTenths ? 21 : 19);
  const ascending = (a, b) => a - b;
  const stroke = ({ color, dash, width }) => ({ stroke: color, "stroke-width": width, "stroke-dasharray": dash === "solid" ? "none" : dash });

  // Gives a group one child for each set of attributes. Children are kept, since a new one costs more than a change.
  function fill(group, tag, items) {
    while (group.children.length > items.length) group.lastChild.remove();
    items.forEach(({ text = "", ...attributes }, number) => {
      const node = group.children[number] ?? group.appendChild(document.createElementNS(group.namespaceURI, tag));
      for (const [name, value] of Object.entries(attributes)) {
        if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
      }
      if (node.textContent !== text) node.textContent = text;
    });
  }

  class Trend {
    constructor(host) {
      host.innerHTML = PARTS;
      this.host = host;
      this.svg = host.querySelector("svg");
      this.latest = this.shown = this.size = this.zoom = this.pointer = this.dragFrom = this.legendKey = null;
      this.hiddenNames = new Set();
      this.button = Object.assign(document.createElement("button"), { textContent: msg("Zoomed. Back to live"), className: "primary unzoom" });
      this.button.onclick = this.svg.ondblclick = () => this.reset();
      this.svg.onpointerdown = (event) => this.onPress(event);
      this.svg.onpointermove = (event) => this.point(this.placeOf(event));
      this.svg.onpointerleave = () => this.point(null);
      this.svg.onpointerup = (event) => this.onRelease(event);
      this.svg.onpointercancel = () => this.endDrag();
      new ResizeObserver(([{ contentRect }]) => this.resize(contentRect)).observe(this.svg);
    }

    part(name) {
      return this.host.querySelector(`.${name}`);
    }

    // A trend drops its oldest samples. Once those are what is being looked at, the trend that has them stays.
    receive(trend) {
      this.latest = trend;
      const hasLeftZoom = this.zoom && trend.times_s[0] > this.zoom.times_s[0];
      if (!this.dragFrom && !hasLeftZoom) this.draw(trend);
    }

    reset() {
      this.zoom = null;
      this.button.remove();
      this.draw(this.latest);
    }

    resize(box) {
      const width = box.width - MARGIN_PX.left - MARGIN_PX.right;
      const height = box.height - MARGIN_PX.top - MARGIN_PX.bottom;
      this.size = width > 0 && height > 0 ? { width, height } : null;
      if (!this.size) return;
      this.part("plot").setAttribute("width", width);
      this.part("plot").setAttribute("height", height);
      this.draw(this.shown);
    }

    get view() {
      return this.zoom ?? this.shown;
    }

    get lines() {
      return this.shown.lines.filter((line) => !this.hiddenNames.has(line.name));
    }

    draw(trend) {
      this.shown = trend;
      this.drawLegend();
      if (!this.size) return;
      const { width, height } = this.size;
      const x = (this.x = scale(this.view.times_s, [0, width]));
      const y = (this.y = scale(this.view.values, [height, 0]));
      const band = ({ edges, color }) => {
        const [top, bottom] = edges.map((edge) => Math.min(Math.max(y.px(edge), 0), height)).sort(ascending);
        return { y: top, width, height: bottom - top, fill: color };
      };
      this.drawAxes();
      fill(this.part("bands"), "rect", trend.bands.map(band));
      fill(this.part("lines"), "path", this.lines.map((line) => ({ d: this.pathOf(line), ...stroke(line) })));
      fill(this.part("events"), "path", trend.events.flatMap(({ time_s }) => [
        { d: `M${x.px(time_s)} 0V${height}`, class: "moment" },
        { d: `M${x.px(time_s) - 5} 7h10l-5 7z`, class: "marker" },
      ]));
      this.drawReadout();
    }

    // A reading that is missing leaves a gap.
    pathOf({ times_s, values }) {
      const step = (value, place) => `${(values[place - 1] ?? null) === null ? "M" : "L"}${this.x.px(times_s[place])} ${this.y.px(value)}`;
      return values.map((value, place) => (value === null ? "" : step(value, place))).join("");
    }

    drawAxes() {
      const { x, y } = this;
      const { width, height } = this.size;
      const { left, top } = MARGIN_PX;
      const times = ticks(this.view.times_s, TIME_STEPS_S, width / TIME_LABEL_PX);
      const values = ticks(this.view.values, VALUE_STEPS, Math.max(height / VALUE_LABEL_PX, 5));
      const digits = values.step < 0.01 ? 3 : 2;
      const labelled = times.places.filter((time_s) => width - x.px(time_s) > TIME_LABEL_PX / 5); // the rest would be cut off
      const timeLabel = (time_s) => ({ x: left + x.px(time_s), y: top + height + 14, text: clock(time_s, times.step < 1) });
      const valueLabel = (value) => ({ x: left - 3, y: top + y.px(value) + 4, text: value.toFixed(digits) });
      const upright = times.places.map((time_s) => `M${x.px(time_s)} 0V${height}`);
      const level = values.places.map((value) => `M0 ${y.px(value)}H${width}`);
      fill(this.part("rules"), "path", [{ d: [...upright, ...level].join("") }]);
      fill(this.part("time-labels"), "text", labelled.map(timeLabel));
      fill(this.part("value-labels"), "text", values.places.map(valueLabel));
      fill(this.part("unit"), "text", [{ transform: `translate(13 ${top + height / 2}) rotate(-90)`, text: this.shown.unit }]);
    }

    // One line needs no legend, and so cannot be hidden.
    drawLegend() {
      const lines = this.shown.lines.length > 1 ? this.shown.lines : [];
      const key = JSON.stringify(lines.map(({ name, color, dash }) => [name, color, dash]));
      if (key === this.legendKey) return;
      this.legendKey = key;
      this.hiddenNames = new Set(lines.map(({ name }) => name).filter((name) => this.hiddenNames.has(name)));
      this.part("trend-legend").replaceChildren(...lines.map((line) => this.legendEntry(line)));
    }

    legendEntry(line) {
      const entry = document.createElement("span");
      entry.innerHTML = "<svg></svg>";
      fill(entry.firstChild, "path", [{ d: "M0 5H28", ...stroke(line) }]);
      entry.append(line.name);
      entry.classList.toggle("is-off", this.hiddenNames.has(line.name));
      entry.onclick = () => {
        if (entry.classList.toggle("is-off")) this.hiddenNames.add(line.name);
        else this.hiddenNames.delete(line.name);
        this.draw(this.shown);
      };
      return entry;
    }

    // The reading of each line that is nearest to the pointer, and the events there.
    drawReadout() {
      const readout = this.part("readout");
      const distancePx = (time_s) => Math.abs(this.x.px(time_s) - this.pointer.x);
      const nearest = ({ name, times_s, values }) =>
        times_s
          .map((time_s, place) => ({ name, time_s, value: values[place] }))
          .filter(({ time_s, value }) => value !== null && distancePx(time_s) < REACH_PX)
          .sort((a, b) => distancePx(a.time_s) - distancePx(b.time_s))
          .slice(0, 1);
      const isReading = this.pointer && !this.dragFrom;
      const readings = isReading ? this.lines.flatMap(nearest) : [];
      const events = isReading ? this.shown.events.filter(({ time_s }) => distancePx(time_s) < REACH_PX) : [];
      const [first] = [...readings, ...events];
      fill(this.part("cursor"), "circle", readings.map(({ time_s, value }) => ({ cx: this.x.px(time_s), cy: this.y.px(value), r: 3 })));
      readout.toggleAttribute("hidden", !first);
      if (!first) return;
      const told = readings.map(({ name, value }) => `${name}: ${value.toFixed(3)} ${this.shown.unit}`);
      readout.textContent = [clock(first.time_s, true), ...told, ...events.map(({ text }) => `▼ ${text}`)].join("\n");
      readout.classList.toggle("at-left", this.pointer.x > this.size.width / 2);
    }

    // In the plot's own pixels, and kept within it.
    placeOf({ clientX, clientY }) {
      const { left, top } = this.svg.getBoundingClientRect();
      const within = (px, most) => Math.min(Math.max(px, 0), most);
      return { x: within(clientX - left - MARGIN_PX.left, this.size.width), y: within(clientY - top - MARGIN_PX.top, this.size.height) };
    }

    // What the drag has marked, or null. A drag along one axis leaves the other whole.
    get selection() {
      if (!this.dragFrom || !this.pointer) return null;
      const dragged = (axis) => {
        const ends = [this.dragFrom[axis], this.pointer[axis]].sort(ascending);
        return ends[1] - ends[0] < LEAST_DRAG_PX ? null : ends;
      };
      const [across, down] = [dragged("x"), dragged("y")];
      if (!across && !down) return null;
      const [left, right] = across ?? [0, this.size.width];
      const [top, bottom] = down ?? [0, this.size.height];
      return { x: left, y: top, width: right - left, height: bottom - top };
    }

    point(place) {
      this.pointer = place;
      fill(this.part("selection"), "rect", [this.selection].filter(Boolean));
      this.drawReadout();
    }

    onPress(event) {
      if (event.button !== 0) return;
      this.svg.setPointerCapture(event.pointerId);
      this.dragFrom = this.placeOf(event);
    }

    onRelease(event) {
      this.pointer = this.placeOf(event);
      const box = this.selection;
      if (box) {
        this.zoom = { times_s: [box.x, box.x + box.width].map(this.x.at), values: [box.y + box.height, box.y].map(this.y.at) };
        this.host.append(this.button);
      }
      this.endDrag();
    }

    endDrag() {
      this.dragFrom = null;
      this.point(this.pointer);
      this.draw(this.shown);
      this.receive(this.latest);
    }
  }

  gridroom.setters.trend = (id, trend) => {
    const host = gridroom.byId(id);
    if (!trends.has(host)) trends.set(host, new Trend(host));
    trends.get(host).receive(trend);
  };

  addEventListener("gridroom:new-run", () => trends.forEach((trend) => trend.reset()));
})();
