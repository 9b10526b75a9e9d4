// Folds the menu's groups into lists, from the last, until the menu fits. See dashboard/menu.py.
(() => {
  const COUNT_PX = 28; // kept free for the alarm count, so that an alarm does not fold a group
  const groups = () => [...document.querySelectorAll(".menu-group")];

  function open(opener) {
    for (const each of document.querySelectorAll(".menu-opener")) each.setAttribute("aria-expanded", each === opener);
  }

  function fit() {
    const all = groups();
    const countPx = gridroom.byId("tab-alarms").dataset.count ? 0 : COUNT_PX;
    const endPx = document.querySelector("nav").getBoundingClientRect().right - countPx;
    for (const group of all) group.toggleAttribute("data-folded", false);
    for (const group of all.slice(1).reverse()) {
      if (all.at(-1).getBoundingClientRect().right <= endPx) break;
      group.toggleAttribute("data-folded", true);
    }
  }

  // The room changes with the window, and with what a role is offered.
  gridroom.beginMenu = () => {
    new ResizeObserver(fit).observe(document.querySelector("nav"));
    fit();
  };

  addEventListener("click", ({ target }) => open(target.matches(".menu-opener[aria-expanded=false]") ? target : null));
  addEventListener("keydown", ({ key, target }) => {
    if (key !== "Escape") return;
    target.closest?.("[data-folded]")?.querySelector(".menu-opener").focus();
    open(null);
  });
  addEventListener("focusin", ({ target }) => target.closest?.(".menu-group:has([aria-expanded=true])") || open(null));
})();
