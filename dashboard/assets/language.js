// The control room's language, and the button that changes it.
(() => {
  const LANGUAGES = { en: "English", es: "Español" };
  const language = (document.documentElement.lang = gridroom.subscription.language = chosenLanguage(LANGUAGES));
  const { translate, begin } = (gridroom.translator = newTranslator());

  const codes = Object.keys(LANGUAGES);
  const next = codes[(codes.indexOf(language) + 1) % codes.length];
  gridroom.showLanguage = () => Object.assign(gridroom.byId("language"), { textContent: next.toUpperCase(), title: LANGUAGES[next] });
  addEventListener("click", (event) => {
    if (event.target.id !== "language") return;
    gridroom.remember("language", next);
    location.reload();
  });

  // Plotly sizes a legend from its texts, so these are translated before it sees them.
  gridroom.inLanguage = (figure) => ({ ...figure, data: figure.data?.map((trace) => (trace.name ? { ...trace, name: translate(trace.name) } : trace)) });

  // The first frame waits for this, since a one-line or a plot is translated only as it is drawn.
  gridroom.hasLanguage = language === "en";
  if (gridroom.hasLanguage) return;
  fetch(gridroom.url(`languages/${language}`))
    .then((response) => response.json())
    .then(begin)
    .finally(() => (gridroom.hasLanguage = true));
})();
