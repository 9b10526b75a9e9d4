// The one-line: static SVG from the server, with classes and texts set from each frame. Pan, zoom and locate.
(() => {
  const CULL_ABOVE = 2500; // elements; beyond this only what is in view is drawn
  const LEGIBLE_PX = 4.2; // per drawing unit: below it, values cannot be read
  const WEIGHTS = ["load0", "load1", "load2", "load3", "load4", "near"];
  const DIRECTIONS = ["reversed", "still"];
  const VOLTAGE_BANDS = ["volts0", "volts1", "volts2", "volts3", "volts4"];
  const diagrams = new Map();

  class Diagram {
    constructor(host) {
      this.host = host;
      this.run = this.svg = this.values = this.request = this.retry = null;
      // A study replaces these two: it has its own drawing, and its clicks command nothing.
      this.source = "one-line.svg";
      this.onChoose = (id) => gridroom.open(host.id === "true-line" ? `fault:${id}` : id);
      this.onStation = (id) => gridroom.showStation(id, host.id === "true-line");
      // A station's name always leads to it. So does its bar, where a click on that has no other use.
      this.barsAreLinks = ["one-line", "trainee-line"].includes(host.id);
      host.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
      host.addEventListener("pointerdown", (event) => this.onPress(event));
      host.addEventListener("keydown", (event) => this.onKey(event));
      new ResizeObserver(() => this.svg && this.look(this.box)).observe(host);
    }

    async load(run) {
      this.run = run;
      this.svg = null;
      this.request?.cancel();
      this.retry?.remove();
      this.host.dataset.note = "";
      const request = (this.request = gridroom.ask(this.source, { host: this.host }));
      const outcome = await request.outcome;
      const text = outcome.ok && (await outcome.blob.text());
      if (request !== this.request) return;
      if (outcome.isCancelled || outcome.status) {
        this.host.replaceChildren(); // the last drawing's values are no longer kept up
        return (this.retry = gridroom.offerRetry(this.host, outcome.text, () => this.load(run)));
      }
      if (!text) {
        this.host.dataset.note = msg("The one-line did not arrive. Trying again…");
        return (this.run = null); // at the next frame
      }
      const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
      this.host.replaceChildren(svg);
      const home = svg.getAttribute("viewBox").split(" ").map(Number);
      const isSameGrid = svg.ariaLabel === this.label;
      this.label = svg.ariaLabel;
      Object.assign(this, { svg, home, classes: [], texts: [], classed: [], written: [], marks: {} });
      for (const node of svg.querySelectorAll("[data-c]")) this.classed[node.dataset.c] = node;
      for (const node of svg.querySelectorAll("[data-t]")) (this.written[node.dataset.t] ||= []).push(node);
      this.parts = [...svg.querySelectorAll("[data-box]")].map((node) => ({ node, box: node.dataset.box.split(" ").map(Number) }));
      this.look(isSameGrid ? this.box : (this.firstView?.() ?? home));
      if (this.sought) this.locate(this.sought);
      this.onLoad?.();
    }

    paint() {
      const { values } = this;
      if (!this.svg || !values || values.classes.length !== this.classed.length) return;
      // A change that nobody can see is left until somebody can, since any change repaints the whole drawing.
      const unseen = this.unseenClasses();
      const look = (names) => names?.split(" ").filter((name) => name && !unseen.has(name)).join(" ");
      values.classes.forEach((names, i) => {
        if (this.classes[i] === names || (unseen.size && look(this.classes[i]) === look(names))) return;
        this.classed[i]?.setAttribute("class", (this.classes[i] = names));
      });
      const isLarge = this.parts.length > CULL_ABOVE;
      if (this.svg.dataset.detail === "station") {
        values.texts.forEach((text, i) => {
          const nodes = this.written[i];
          if (!nodes || this.texts[i] === text || (isLarge && nodes[0].closest("[data-box]").isCulled)) return;
          this.texts[i] = text;
          for (const node of nodes) node.textContent = text;
        });
      }
      this.host.classList.toggle("is-preview", Boolean(values.preview));
      this.host.classList.toggle("is-doubted", Boolean(values.remark));
      this.mark("lost", values.preview);
    }

    // Those to which diagram.css gives no look from this far away.
    unseenClasses() {
      const { detail } = this.svg.dataset;
      if (detail === "station") return new Set();
      const hasBands = this.host.closest('[data-layer="voltage"]');
      return new Set([...WEIGHTS, ...(detail === "system" ? DIRECTIONS : []), ...(hasBands ? [] : VOLTAGE_BANDS)]);
    }

    // A whole transformer or line is drawn as its branches.
    mark(name, id) {
      const last = this.marks[name];
      if (last && last.id === id) return last.nodes[0];
      for (const node of last?.nodes ?? []) node.removeAttribute(`data-${name}`);
      const nodes = id ? this.svg.querySelectorAll(`[data-id="${CSS.escape(id)}"], [data-whole="${CSS.escape(id)}"]`) : [];
      for (const node of nodes) node.setAttribute(`data-${name}`, "");
      this.marks[name] = { id, nodes };
      return nodes[0];
    }

    get scale() {
      return Math.min(this.host.clientWidth / this.box[2], this.host.clientHeight / this.box[3]);
    }

    look(box) {
      this.box = box;
      this.svg.setAttribute("viewBox", box.join(" "));
      const { scale } = this;
      const isWhole = this.svg.classList.contains("bays"); // a station hides nothing, however small it is
      this.svg.dataset.detail = isWhole || scale > LEGIBLE_PX ? "station" : scale > LEGIBLE_PX / 5 ? "area" : "system";
      if (this.parts.length > CULL_ABOVE && scale) {
        const [x, y] = [box[0] + box[2] / 2, box[1] + box[3] / 2];
        const [dx, dy] = [this.host.clientWidth / scale / 2 + 20, this.host.clientHeight / scale / 2 + 20];
        for (const { node, box: part } of this.parts) {
          const isCulled = part[2] < x - dx || part[0] > x + dx || part[3] < y - dy || part[1] > y + dy;
          if (isCulled !== Boolean(node.isCulled)) node.style.display = (node.isCulled = isCulled) ? "none" : "";
        }
      }
      this.paint();
      this.onLook?.();
    }

    zoom(factor, x = this.box[0] + this.box[2] / 2, y = this.box[1] + this.box[3] / 2) {
      const [left, top, width, height] = this.box;
      const k = Math.min(Math.max(width * factor, 20), 1.5 * this.home[2]) / width;
      this.look([x + (left - x) * k, y + (top - y) * k, width * k, height * k]);
    }

    // By shares of what is in view.
    pan(across, down) {
      const [x, y, width, height] = this.box;
      this.look([x + across * width, y + down * height, width, height]);
    }

    locate(id) {
      this.sought = this.svg ? null : id;
      const node = this.svg && this.mark("found", id)?.closest("[data-box]");
      if (this.svg && !node) gridroom.showStation(id); // only its station's own diagram has it
      if (!node) return;
      const [x0, y0, x1, y1] = node.dataset.box.split(" ").map(Number);
      const width = Math.min(Math.max(90, 1.3 * (x1 - x0), 2 * (y1 - y0)), this.home[2]);
      const height = (width * this.home[3]) / this.home[2];
      this.look([(x0 + x1 - width) / 2, (y0 + y1 - height) / 2, width, height]);
    }

    // The whole diagram as it looks now, with its styles inside it.
    async save() {
      const copy = this.svg.cloneNode(true);
      for (const node of copy.querySelectorAll("[data-box]")) node.removeAttribute("style");
      for (const node of copy.querySelectorAll(".hit")) node.remove();
      for (const node of copy.querySelectorAll("[data-c]")) node.setAttribute("class", this.values.classes[node.dataset.c]);
      for (const node of copy.querySelectorAll("[data-t]")) node.textContent = this.values.texts[node.dataset.t];
      const sheet = [...document.styleSheets].find((each) => each.href?.includes("diagram.css"));
      const theme = getComputedStyle(this.host);
      const rules = (await (await fetch(sheet.href)).text()).replace(/var\((--[\w-]+)\)/g, (_, name) => theme.getPropertyValue(name));
      const style = document.createElementNS(copy.namespaceURI, "style");
      const layer = `[data-layer="${this.host.closest("[data-layer]")?.dataset.layer}"]`;
      style.textContent = `${rules.replaceAll(layer, "")} .diagram { background: ${theme.getPropertyValue("--panel")}; font-family: sans-serif }`;
      copy.prepend(style);
      const [x, y, width, height] = this.home;
      const caption = document.createElementNS(copy.namespaceURI, "text");
      caption.textContent = [this.values.remark, this.values.legend].filter(Boolean).join(" · ");
      caption.setAttribute("transform", `translate(${x + 1} ${y + height + 1.5})`);
      copy.append(caption);
      copy.setAttribute("viewBox", [x, y, width, height + 3].join(" "));
      copy.dataset.detail = "station";
      gridroom.saveFile(new Blob([new XMLSerializer().serializeToString(copy)], { type: "image/svg+xml" }), "one-line.svg");
    }

    pointAt(event) {
      return new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    }

    onWheel(event) {
      if (!this.svg) return;
      event.preventDefault();
      const { x, y } = this.pointAt(event);
      this.zoom(Math.exp(Math.max(-0.4, Math.min(0.4, event.deltaY * 0.002))), x, y);
    }

    onPress(press) {
      if (!this.svg || press.button !== 0) return;
      gridroom.clickedDiagram = this.host;
      const [start, scale] = [this.box, this.scale];
      const station = this.host.classList.contains("is-arranging") && press.target.closest('[data-kind="bus"]');
      let [hasMoved, shift] = [false, null];
      const move = (event) => {
        const [dx, dy] = [event.clientX - press.clientX, event.clientY - press.clientY];
        hasMoved ||= Math.hypot(dx, dy) > 4;
        if (hasMoved && station) station.setAttribute("transform", `translate(${(shift = [dx / scale, dy / scale])})`);
        else if (hasMoved) this.look([start[0] - dx / scale, start[1] - dy / scale, start[2], start[3]]);
      };
      const release = () => {
        removeEventListener("pointermove", move);
        if (shift) this.move(station, ...shift);
        if (!hasMoved) this.onClick(press.target);
      };
      addEventListener("pointermove", move);
      addEventListener("pointerup", release, { once: true });
    }

    onClick(target) {
      const link = target.closest("[data-station]")?.dataset.station;
      const { id, kind } = target.closest("[data-id]")?.dataset ?? {};
      const isBarLink = this.barsAreLinks && kind === "bus" && !target.matches(".value");
      if ((link || isBarLink) && !this.host.classList.contains("is-arranging")) this.onStation(link ?? id);
      else if (id) this.onChoose(id);
    }

    async move(station, dx, dy) {
      const outcome = await gridroom.answerOf(gridroom.ask("layout", { body: { bus: station.dataset.id, dx, dy } }));
      gridroom.toast(outcome.ok ? outcome.answer.shown : outcome.text, !outcome.ok && !outcome.isCancelled);
      if (!outcome.ok) station.removeAttribute("transform");
    }

    onKey(event) {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!this.svg) return;
      if (step) this.pan(step[0] / 8, step[1] / 8);
      else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 1.4 : 1 / 1.4);
      else if (event.key === "0") this.look(this.home);
      else if (event.key === "Enter" && this.marks.found?.nodes.length) this.onChoose(this.marks.found.id);
    }
  }

  gridroom.diagram = (id = "one-line") => {
    const host = gridroom.byId(id);
    if (host && !diagrams.has(host)) diagrams.set(host, new Diagram(host));
    return diagrams.get(host);
  };

  gridroom.painters.diagram = (host, values, frame) => {
    const diagram = gridroom.diagram(host.id);
    diagram.values = values;
    if (diagram.run !== frame.drawing) diagram.load(frame.drawing);
    else diagram.paint();
  };
})();
