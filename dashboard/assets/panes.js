// Panes that are too slow to come with the frames. A frame names the route that fills one, and the page asks for it.
(() => {
  // One request at a time. The latest route is asked for next, and "" ends it all.
  function painterOf({ show, clear, isRefreshOf }) {
    let [wanted, asked, shown] = ["", "", ""];
    let request = null;
    let retry = null; // the card that offers it

    async function refresh(host) {
      if (request || retry || wanted === asked) return;
      asked = wanted;
      const isRefresh = isRefreshOf(shown, asked);
      if (!isRefresh) (shown = ""), clear();
      if (!asked) return;
      request = gridroom.ask(asked, { host: isRefresh ? null : host });
      const outcome = await request.outcome;
      const text = outcome.ok && (await outcome.blob.text());
      request = null;
      if (!wanted || (asked !== wanted && !isRefreshOf(asked, wanted))) asked = null;
      else if (outcome.ok) (shown = asked), show(text);
      else retry = gridroom.offerRetry(host, outcome.text, () => ((retry = asked = null), refresh(host)));
      refresh(host);
    }

    return (host, route) => {
      if (route !== wanted && !isRefreshOf(wanted, route)) {
        request?.cancel();
        retry?.remove();
        retry = null;
      }
      wanted = route;
      refresh(host);
    };
  }

  const setAll = (props) => Object.entries(props).forEach(([id, each]) => gridroom.setProps(id, each));
  const withoutTime = (route) => route.replace(/&time_s=.*/, "");

  gridroom.painters.comparison = painterOf({
    show: (text) => setAll(JSON.parse(text)),
    clear: () => setAll({ "comparison-table": { rowData: [] }, "comparison-note": { children: "" } }),
    isRefreshOf: (old, route) => Boolean(old) && withoutTime(old) === withoutTime(route),
  });

  let lookAhead = null; // the one that is shown

  function showAge() {
    const host = gridroom.byId("ahead");
    host.toggleAttribute("data-empty", !lookAhead);
    if (!lookAhead) return;
    const seconds = Math.round(gridroom.frame.time_s - lookAhead.time_s);
    const isSameGrid = gridroom.frame.props.ahead?.lookAhead.endsWith(`switching=${lookAhead.switching}`);
    const isOutdated = !isSameGrid || seconds < -lookAhead.lasts_s / 2 || seconds > lookAhead.lasts_s;
    host.toggleAttribute("data-outdated", isOutdated);
    gridroom.byId("ahead-age").textContent = isOutdated ? msg("OUT OF DATE: looking again…") : msg("{seconds} s old", { seconds: Math.max(seconds, 0) });
  }

  const paintLookAhead = painterOf({
    show: (text) => ((lookAhead = JSON.parse(text)), setAll(lookAhead.props), showAge()),
    clear: () => (lookAhead = null),
    isRefreshOf: (old, route) => Boolean(old) && withoutTime(old) === withoutTime(route),
  });
  gridroom.painters.lookAhead = (host, route) => (paintLookAhead(host, route), showAge());

  gridroom.painters.debrief = painterOf({
    show: (srcDoc) => gridroom.setProps("debrief", { srcDoc }),
    clear: () => gridroom.setProps("debrief", { srcDoc: "" }),
    isRefreshOf: () => false,
  });
})();
