// The dialog's last two steps: an order's consequence is shown, and only then can it be confirmed.
(() => {
  let request = null; // for the consequence of the latest order
  let previewed = null; // the order whose consequence is on the screen, as text

  const warning = (text) => [{ namespace: "dash_html_components", type: "P", props: { className: "warning", children: text } }];

  function show(children, order) {
    previewed = order && JSON.stringify(order);
    gridroom.setProps("dialog-outlook", { children });
    gridroom.setProps("dialog-confirm", { disabled: !order });
  }

  // The first digit moves to the entry box, and replaces what it holds.
  gridroom.typeInDialog = (event) => {
    const row = gridroom.byId("dialog-entry-row");
    if (row.hidden || !/^[\d.-]$/.test(event.key)) return;
    const entry = row.querySelector("input");
    entry.focus();
    entry.select();
  };

  // Between a change and its new order, a click on Confirm could do nothing, so the button does not invite one.
  gridroom.awaitOrder = () => {
    request?.cancel();
    request = previewed = null;
    gridroom.setProps("dialog-confirm", { disabled: true });
  };

  gridroom.previewOrder = async (order) => {
    gridroom.awaitOrder();
    if (order?.problem) return show(warning(order.problem), null);
    if (!order?.has_consequence) return show([], order);
    const body = { route: order.route, body: order.body };
    const own = (request = gridroom.ask("previews/order", { body, host: gridroom.byId("dialog-result") }));
    const outcome = await gridroom.answerOf(own);
    if (own !== request) return;
    // An operator must be able to act, even when nothing can be worked out.
    show(outcome.ok ? outcome.answer : warning(msg("▲ The consequence is not known. {reason}", { reason: outcome.text })), order);
  };

  gridroom.confirmOrder = async (order, ...shown) => {
    // What is sent must be what the consequence on the screen was worked out for.
    if (JSON.stringify(order) !== previewed || JSON.stringify(order.for) !== JSON.stringify(shown)) return;
    gridroom.setProps("dialog-confirm", { disabled: true });
    const outcome = await gridroom.send(order.route, order.body);
    if (!outcome.ok) {
      gridroom.byId("dialog-result").textContent = outcome.text;
      return gridroom.setProps("dialog-confirm", { disabled: false });
    }
    gridroom.toast(outcome.text);
    gridroom.open("");
    if (order.then) location.hash = order.then;
  };
})();
