// A chart keeps the user's zoom. Plotly would give it up for each new axis range, so the zoom is written into every figure.
(() => {
  const charts = new Map(); // by id
  const isAxis = (key) => /^[xy]axis\d*$/.test(key);

  class Chart {
    constructor(id) {
      Object.assign(this, { id, latest: null, shown: null, ranges: {}, resets: 0, isPressed: false, button: null });
    }

    get plot() {
      return gridroom.byId(this.id)?.querySelector(".js-plotly-plot");
    }

    receive(figure) {
      const isOtherSubject = figure.layout?.uirevision !== this.latest?.layout?.uirevision;
      this.latest = figure;
      if (isOtherSubject) this.reset();
      else if (!this.isPressed && !this.hasLeftZoom(figure)) this.draw(figure);
    }

    // A trend drops its oldest samples. Once those are what is being looked at, the figure that has them stays.
    hasLeftZoom(figure) {
      const axis = this.plot?._fullLayout?.xaxis;
      const live = figure.layout?.xaxis?.range;
      if (!axis || !live || !this.ranges.xaxis) return false;
      const hasSlid = live[0] !== this.shown.layout.xaxis.range?.[0];
      return hasSlid && axis.r2l(live[0]) > axis.r2l(this.ranges.xaxis[0]);
    }

    draw(figure) {
      this.shown = figure;
      const layout = structuredClone(figure.layout ?? {}); // Plotly writes to it
      for (const key of Object.keys(layout).filter(isAxis)) {
        layout[key].uirevision = `${layout.uirevision}/${this.resets}`;
        if (this.ranges[key]) Object.assign(layout[key], { range: [...this.ranges[key]], autorange: false });
      }
      window.dash_clientside.set_props(this.id, { figure: { ...figure, layout } });
    }

    reset() {
      this.ranges = {};
      this.resets++;
      this.button?.remove();
      this.button = null;
      this.draw(this.latest);
    }

    press() {
      const { plot } = this;
      if (!plot?.on) return;
      if (this.watched !== plot) {
        plot.on("plotly_relayout", (changes) => this.hold(changes));
        plot.on("plotly_doubleclick", () => this.reset());
        this.watched = plot;
      }
      // A redraw would end the drag. Plotly tells of the zoom only after the release.
      this.isPressed = true;
      const release = () => {
        ending.abort();
        setTimeout(() => {
          this.isPressed = false;
          if (this.latest !== this.shown) this.receive(this.latest);
        }, 150);
      };
      const ending = new AbortController();
      for (const type of ["pointerup", "pointercancel"]) addEventListener(type, release, { signal: ending.signal });
    }

    hold(changes) {
      const axes = Object.keys(changes).filter((key) => key.includes(".range")).map((key) => key.split(".")[0]);
      for (const axis of axes) this.ranges[axis] = [...this.plot.layout[axis].range];
      if (!axes.length || this.button) return;
      const isTrend = this.latest.layout.xaxis?.type === "date";
      const textContent = isTrend ? msg("Zoomed. Back to live") : msg("Zoomed. Show all");
      this.button = Object.assign(document.createElement("button"), { textContent, className: "primary unzoom" });
      this.button.onclick = () => this.reset();
      this.plot.closest(".graph").append(this.button);
    }
  }

  gridroom.setters.figure = (id, figure) => {
    if (!charts.has(id)) charts.set(id, new Chart(id));
    charts.get(id).receive(figure);
  };

  addEventListener("gridroom:new-run", () => charts.forEach((chart) => chart.button && chart.reset()));
  addEventListener("pointerdown", (event) => charts.get(event.target.closest?.(".dash-graph")?.id)?.press(), true);
})();
