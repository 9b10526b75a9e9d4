// Lists of timed sentences, from `sentence_list` in dashboard/parts/widgets.py. The browser wraps them, so no script measures a row.
(() => {
  const rowOf = new WeakMap(); // by element

  function newItem() {
    const item = Object.assign(document.createElement("div"), { role: "option", tabIndex: -1 });
    item.innerHTML = '<span class="time"></span><span class="sign"></span><span class="text"></span>';
    return item;
  }

  function show(item, row) {
    const [time, sign, text] = item.children;
    gridroom.patch(item, { className: row.style ?? "" });
    gridroom.patch(time, { children: row.time });
    gridroom.patch(sign, { children: row.sign ?? "", title: row.priority ?? null });
    gridroom.patch(text, { children: row.text });
    rowOf.set(item, row);
  }

  // A row keeps its element, and so its focus.
  gridroom.fillList = (list, rows) => {
    const items = new Map([...list.children].map((item) => [rowOf.get(item).id, item]));
    const wanted = new Set(rows.map((row) => row.id));
    for (const [id, item] of items) if (!wanted.has(id)) item.remove();
    let next = list.firstElementChild;
    for (const row of rows) {
      const item = items.get(row.id) ?? newItem();
      show(item, row);
      if (item === next) next = item.nextElementSibling;
      else list.insertBefore(item, next);
    }
  };

  gridroom.rowsInSightOfList = (list) => {
    const { top, bottom } = list.getBoundingClientRect();
    const isInSight = (box) => box.bottom > top && box.top < bottom;
    return [...list.children].filter((item) => isInSight(item.getBoundingClientRect())).map((item) => rowOf.get(item));
  };

  const choose = (item) => gridroom.chooseRow(item.parentElement.id, rowOf.get(item));

  addEventListener("click", (event) => {
    const item = event.target.closest(".list > div");
    if (item) choose(item);
  });

  addEventListener("keydown", (event) => {
    const { target, key } = event;
    const list = target.closest?.(".list");
    if (!list) return;
    if (key === "Enter" && target !== list) choose(target);
    if (key !== "ArrowDown" && key !== "ArrowUp") return;
    event.preventDefault();
    const neighbour = key === "ArrowDown" ? target.nextElementSibling : target.previousElementSibling;
    (target === list ? list.firstElementChild : neighbour)?.focus();
  });
})();
