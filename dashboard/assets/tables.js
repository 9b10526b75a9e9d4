// A table's rows go straight to its grid. Through Dash they would be compared, stored and rendered twice over on the way.
(() => {
  const STYLES = [
    ...["high", "medium", "low", "quiet", "unacknowledged", "stale", "raw", "suspect", "manual", "detail"],
    ...["apart", "island0", "island1", "island2", "island3", "island4", "island5"],
  ];
  const hasStyle = (style) => ({ data }) => Boolean(data?.style?.split(" ").includes(style));
  const rowClassRules = Object.fromEntries(STYLES.map((style) => [style, hasStyle(style)]));
  const tables = new Map(); // by id

  class Table {
    constructor(id) {
      this.id = id;
      this.api = null;
      this.rows = [];
      this.isWaiting = false; // for the grid to be built
    }

    // The grid leaves alone a row that is the very object that it has.
    receive(rows) {
      const known = new Map(this.rows.map((row) => [row.id, row]));
      this.rows = rows.map((row) => (gridroom.isSame(row, known.get(row.id)) ? known.get(row.id) : row));
      if (this.api && !this.api.isDestroyed()) this.show();
      else if (!this.isWaiting) this.connect();
    }

    // React would leave the cells until after the next paint, and the page would be laid out and painted twice.
    show() {
      window.ReactDOM.flushSync(() => this.api.setGridOption("rowData", this.rows));
    }

    async connect() {
      this.isWaiting = true;
      try {
        this.api = await window.dash_ag_grid.getApiAsync(this.id);
        this.api.updateGridOptions({ rowClassRules, rowData: this.rows });
      } finally {
        this.isWaiting = false;
      }
    }
  }

  gridroom.setters.rowData = (id, rows) => {
    if (!tables.has(id)) tables.set(id, new Table(id));
    tables.get(id).receive(rows);
  };
})();
