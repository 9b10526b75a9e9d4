// Translates a page as it changes. The server writes English, so that a recording replays in any language.
// In a catalogue `{}` stands for any text, itself translated, `{@}` for one name of a list, and `{#}` for a number or a time.
function newTranslator() {
  const ATTRIBUTES = ["title", "placeholder", "aria-label", "data-note"];
  const LEFT_ALONE = "[translate=no], .diagram, textarea, script, style, [contenteditable]";
  const SLOT = /\{[#@]?\}/g;
  const PATTERNS = { "{}": "(.*?)", "{@}": "([^,:]*?)", "{#}": "([-+−]?\\d(?:[\\d.,:]*\\d)?)" };
  const MAX_CHARACTERS = 600;
  const MAX_REMEMBERED = 5000;

  const phrases = new Map();
  const templates = [];
  const remembered = new Map();
  const written = new WeakMap(); // what this script last put in each node, so that it is not translated twice

  function learn(english, translation) {
    const parts = english.split(SLOT);
    if (parts.length === 1) return phrases.set(english, translation);
    const escaped = english.replace(/[.*+?^$()|[\]\\]/g, "\\$&");
    const pattern = escaped.replace(SLOT, (slot) => PATTERNS[slot]);
    templates.push({ parts, pattern: new RegExp(`^${pattern}$`), translation, weight: parts.join("").length });
  }

  function fromTemplate(text) {
    for (const { parts, pattern, translation } of templates) {
      const found = parts.every((part) => text.includes(part)) && pattern.exec(text);
      if (found) return translation.replace(SLOT, () => translate(found.splice(1, 1)[0]));
    }
  }

  function inPieces(text, separator) {
    const pieces = text.split(separator);
    return pieces.length > 1 ? pieces.map((piece, i) => (i % 2 ? piece : translate(piece))).join("") : undefined;
  }

  function translate(whole) {
    if (!/[a-z]|[A-Z]{5}/.test(whole) || whole.length > MAX_CHARACTERS) return whole;
    if (!remembered.has(whole)) {
      const [, before, text, after] = /^([\s■□▲△●◆✖✔?!~↳]*)(.*?)(\s*)$/s.exec(whole);
      const translation =
        phrases.get(text) ??
        inPieces(text, /( · |\n|(?<=\.) (?=[A-Z]))/) ??
        fromTemplate(text) ??
        inPieces(text, /(: |; )/) ??
        inPieces(text, /(, )/);
      if (remembered.size > MAX_REMEMBERED) remembered.clear();
      remembered.set(whole, before + (translation ?? text) + after);
    }
    return remembered.get(whole);
  }

  // Text nodes and attribute nodes alike.
  function rewrite(node, owner) {
    if (!node || written.get(node) === node.nodeValue || !owner || owner.closest(LEFT_ALONE)) return;
    const translation = translate(node.nodeValue);
    written.set(node, translation);
    if (translation !== node.nodeValue) node.nodeValue = translation;
  }

  function visit(node) {
    if (node.nodeType === Node.TEXT_NODE) return rewrite(node, node.parentElement);
    if (node.nodeType !== Node.ELEMENT_NODE) return;
    for (const name of ATTRIBUTES) rewrite(node.getAttributeNode(name), node.parentElement);
    if (!node.matches(LEFT_ALONE)) node.childNodes.forEach(visit);
  }

  function onChanges(changes) {
    for (const { type, target, addedNodes, attributeName } of changes) {
      if (type === "attributes") rewrite(target.getAttributeNode(attributeName), target.parentElement);
      else if (type === "characterData") visit(target);
      else addedNodes.forEach(visit);
    }
  }

  function begin(catalogue) {
    for (const entry of Object.entries(catalogue)) learn(...entry);
    remembered.clear();
    templates.sort((a, b) => b.weight - a.weight); // the most specific first
    visit(document.body);
    new MutationObserver(onChanges).observe(document.body, {
      subtree: true,
      childList: true,
      characterData: true,
      attributeFilter: ATTRIBUTES,
    });
  }

  // For a one-line, where there is room for four letters.
  const short = (text) => text.replace(/^[a-z]+/, (word) => phrases.get(`short:${word}`) ?? word);

  return { translate, short, begin };
}

// The one chosen in the control room, or else the browser's own.
function chosenLanguage(offered) {
  let wanted = navigator.language.slice(0, 2);
  try {
    wanted = localStorage.getItem("gridroom.language") || wanted;
  } catch {
    // Storage is switched off.
  }
  return Object.hasOwn(offered, wanted) ? wanted : "en";
}
