// Keeps the dialog clear of its own element on the one-line. It moves only sideways, since its height changes as it fills.
(() => {
  const MARGIN_PX = 16;
  const CLEARANCE_PX = 12;
  let left = MARGIN_PX;

  function elementId() {
    const { subject } = gridroom.subscription;
    if (subject.startsWith("alarm:")) return gridroom.byId("dialog-locate")?.dataset.locate || "";
    return subject.replace(/^fault:/, "").split("/")[0];
  }

  // From left to right, the part of it that each one-line shows.
  function spans() {
    const selector = `.one-line [data-id="${CSS.escape(elementId())}"]`;
    return [...document.querySelectorAll(selector)].flatMap((node) => {
      const host = node.closest(".one-line");
      const own = node.getBoundingClientRect();
      const frame = host.getBoundingClientRect();
      const from = Math.max(own.left, frame.left);
      const to = Math.min(own.right, frame.right);
      const isShown = own.width + own.height > 0 && from <= to;
      return isShown ? [{ from, to, frame, isClicked: host === gridroom.clickedDiagram }] : [];
    });
  }

  gridroom.placeDialog = (isNew) => {
    const dialog = gridroom.byId("dialog");
    if (!dialog || dialog.hidden) return;
    const width = dialog.offsetWidth;
    const furthest = innerWidth - width - MARGIN_PX;
    const shown = spans();
    const clears = (at, some) => some.every(({ from, to }) => at + width + CLEARANCE_PX <= from || at - CLEARANCE_PX >= to);
    // Where it is, then over the one-line rather than over the alarms, and then wherever there is room.
    const places = [
      isNew ? MARGIN_PX : left,
      MARGIN_PX,
      ...shown.map(({ frame }) => frame.right - width - MARGIN_PX),
      ...shown.map(({ to }) => to + CLEARANCE_PX),
      furthest,
    ].filter((at) => at >= MARGIN_PX && at <= furthest);
    const clicked = shown.filter(({ isClicked }) => isClicked);
    const own = clicked.length ? clicked : shown.slice(0, 1);
    left = places.find((at) => clears(at, shown)) ?? places.find((at) => clears(at, own)) ?? Math.max(furthest, 0);
    dialog.style.setProperty("--left", `${left}px`);
  };

  // The one-line can be panned, redrawn or left while the dialog is open.
  setInterval(gridroom.placeDialog, 200);
})();
