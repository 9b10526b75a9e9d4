// Keeps one WebSocket open, applies each frame, and says so plainly when they stop coming.
(() => {
  const STALE_AFTER_MS = 4000;
  const RECONNECT_AFTER_MS = 10000;
  const applied = new Map(); // the last value given to each prop, so that an unchanged one costs nothing
  let socket = null;
  let heardAt = performance.now();
  let openedAt = 0;
  let isIncomplete = false;

  function tell() {
    if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(gridroom.subscription));
  }

  gridroom.want = (changes) => {
    Object.assign(gridroom.subscription, changes);
    tell();
  };

  function apply(frame) {
    isIncomplete = false;
    for (const [id, props] of Object.entries(frame.props)) {
      const element = gridroom.byId(id);
      if (!element) {
        isIncomplete = true; // its screen is still being built
        continue;
      }
      const changed = {};
      for (const [name, value] of Object.entries(props)) {
        if (gridroom.painters[name]) {
          gridroom.painters[name](element, value, frame);
          continue;
        }
        const text = JSON.stringify(value);
        if (applied.get(`${id}.${name}`) !== text) changed[name] = value;
        applied.set(`${id}.${name}`, text);
      }
      if (Object.keys(changed).length) gridroom.setProps(id, changed);
    }
  }

  function receive(message) {
    heardAt = performance.now();
    const frame = JSON.parse(message.data);
    if (frame.person) return gridroom.showPerson(frame.person);
    try {
      if (frame.props) {
        const isNewRun = frame.run !== gridroom.frame?.run;
        if (isNewRun) gridroom.beginRun(frame, gridroom.frame !== null);
        gridroom.frame = frame;
        apply(frame);
      }
    } finally {
      tell(); // the answer that asks for the next one
    }
  }

  function connect() {
    if (socket) {
      socket.onmessage = null;
      socket.close();
    }
    socket = new WebSocket(gridroom.url("frames").href.replace(/^http/, "ws"));
    socket.onopen = tell;
    socket.onmessage = receive;
    openedAt = performance.now();
  }

  function watch() {
    const banner = gridroom.byId("stale-banner");
    if (!banner || !gridroom.hasLanguage || !window.dash_clientside?.set_props) return;
    if (!socket) gridroom.begin();
    const silentMs = performance.now() - heardAt;
    const waitMs = socket?.readyState === WebSocket.CLOSED ? 1000 : silentMs > RECONNECT_AFTER_MS ? RECONNECT_AFTER_MS : Infinity;
    if (!socket || performance.now() - openedAt > waitMs) connect();
    if (!gridroom.frame) return;
    const isStale = silentMs > STALE_AFTER_MS;
    banner.toggleAttribute("hidden", !isStale); // unlike an assignment, this wakes the renderer only on a change
    document.body.classList.toggle("is-stale", isStale);
    const seconds = Math.round(silentMs / 1000);
    if (isStale) banner.textContent = msg("STALE DATA: nothing from the control room for {seconds} s. Reconnecting…", { seconds });
    if (isIncomplete) apply(gridroom.frame);
  }

  setInterval(watch, 100);
})();
