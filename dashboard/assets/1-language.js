// The page's language, which every request names, and the button that changes it.
// The server renders all that it sends. `msg` is for the few texts that scripts make: see dashboard/locales.
(() => {
  const LANGUAGES = { en: "English", es: "Español" };
  const wanted = gridroom.remembered("language") || navigator.language.slice(0, 2);
  const language = Object.hasOwn(LANGUAGES, wanted) ? wanted : "en";
  document.documentElement.lang = gridroom.subscription.language = language;

  // Dash has no setting for its requests' headers. A cookie would not do, since two tabs can differ.
  const plainFetch = window.fetch;
  window.fetch = (address, options = {}) => {
    const headers = new Headers(options.headers);
    headers.set("X-Gridroom-Language", language);
    return plainFetch(address, { ...options, headers });
  };

  let catalogue = new Map();

  // `key` must be a literal, and the call outside any template string, since the catalogue is filled from the source.
  window.msg = (key, values = {}) => (catalogue.get(key) ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name]);

  const codes = Object.keys(LANGUAGES);
  const next = codes[(codes.indexOf(language) + 1) % codes.length];
  gridroom.showLanguage = () => Object.assign(gridroom.byId("language"), { textContent: next.toUpperCase(), title: LANGUAGES[next] });
  addEventListener("click", (event) => {
    if (event.target.id !== "language") return;
    gridroom.remember("language", next);
    location.reload();
  });

  // The page begins once it has the catalogue.
  gridroom.hasLanguage = language === "en";
  if (gridroom.hasLanguage) return;
  fetch(gridroom.url(`languages/${language}`))
    .then((response) => response.json())
    .then((entries) => (catalogue = new Map(Object.entries(entries))))
    .finally(() => (gridroom.hasLanguage = true));
})();
