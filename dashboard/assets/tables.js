// A table's rows go straight to its grid. Through Dash they would be compared, stored and rendered twice over on the way.
(() => {
  const STYLES = [
    ...["high", "medium", "low", "quiet", "unacknowledged", "stale", "raw", "suspect", "manual", "detail"],
    ...["apart", "island0", "island1", "island2", "island3", "island4", "island5"],
  ];
  const hasStyle = (style) => ({ data }) => Boolean(data?.style?.split(" ").includes(style));
  const rowClassRules = Object.fromEntries(STYLES.map((style) => [style, hasStyle(style)]));
  const RENDER_BODY_EVERY = 100; // updates
  const keyOf = (row) => row.slot ?? row.id;
  const tables = new Map(); // by id

  function overwritten(old, row) {
    for (const field in old) if (!(field in row)) delete old[field];
    return Object.assign(old, row);
  }

  class Table {
    constructor(id) {
      this.id = id;
      this.api = null;
      this.rows = [];
      this.updates = 0;
      this.isWaiting = false; // for the grid to be built
    }

    receive(rows) {
      if (this.api && !this.api.isDestroyed()) return this.update(rows);
      this.rows = rows;
      if (!this.isWaiting) this.connect();
    }

    // The grid works on each row that is a new object. One that is out of sight needs no work, unless it is sorted or filtered.
    update(rows) {
      const { api } = this;
      const selectedId = api.getSelectedRows()[0]?.id;
      const known = new Map(this.rows.map((row) => [keyOf(row), row]));
      const inSight = new Set(api.getRenderedNodes().map((node) => node.data));
      const isArranged = api.isAnyFilterPresent() || api.getColumns().some((column) => column.getSort());
      this.rows = rows.map((row) => {
        const old = known.get(keyOf(row));
        if (!old) return row;
        if (!isArranged && !inSight.has(old)) return overwritten(old, row);
        return JSON.stringify(old) === JSON.stringify(row) ? old : row;
      });
      // React would leave the cells until after the next paint, and the page would be laid out and painted twice.
      window.ReactDOM.flushSync(() => api.setGridOption("rowData", this.rows));
      if (selectedId !== api.getSelectedRows()[0]?.id) this.select(selectedId);
      if (++this.updates % RENDER_BODY_EVERY === 0) this.renderBody();
    }

    // React keeps every setting of a state to its old value until that component is next rendered, and the grid makes such
    // settings at each update. So the body is rendered now and then, by changing an option and changing it back.
    renderBody() {
      for (const isOn of [true, false]) window.ReactDOM.flushSync(() => this.api.setGridOption("enableCellTextSelection", isOn));
    }

    // In a table of slots, the selection has to follow its row to another.
    select(id) {
      this.api.forEachNode((node) => node.setSelected(node.data.id === id));
    }

    async connect() {
      this.isWaiting = true;
      try {
        this.api = await window.dash_ag_grid.getApiAsync(this.id);
        // With a style, even an empty one, a row is rendered whenever its data change: see `renderBody`.
        this.api.updateGridOptions({ rowClassRules, rowStyle: {}, rowData: this.rows });
      } finally {
        this.isWaiting = false;
      }
    }
  }

  gridroom.setters.rowData = (id, rows) => {
    const element = gridroom.byId(id);
    if (element?.matches(".list")) return gridroom.fillList(element, rows);
    if (!tables.has(id)) tables.set(id, new Table(id));
    tables.get(id).receive(rows);
  };
})();
