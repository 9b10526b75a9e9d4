// The page's shared state, and small tools that the other scripts use. Dash loads these files in the order of their names.
window.gridroom = {
  subscription: { screen: "overview" }, // what this tab is looking at: see dashboard/subscription.py
  frame: null,
  painters: {}, // props that a script draws itself at every frame, rather than Dash
  setters: {}, // props that a script takes from `setProps`, rather than Dash

  byId: (id) => document.getElementById(id),
  url: (path) => new URL(path, document.baseURI),

  setProps(id, props) {
    const element = gridroom.byId(id);
    if (element?.hasAttribute("data-patched")) return gridroom.patch(element, props);
    const forDash = {};
    for (const [name, value] of Object.entries(props)) {
      if (gridroom.setters[name]) gridroom.setters[name](id, value);
      else forDash[name] = value;
    }
    if (Object.keys(forDash).length) window.dash_clientside.set_props(id, forDash);
  },

  remembered(key) {
    try {
      return localStorage.getItem(`gridroom.${key}`);
    } catch {
      return null;
    }
  },

  remember(key, value) {
    try {
      localStorage.setItem(`gridroom.${key}`, value);
    } catch {
      // Storage is switched off: the choice lasts for this visit.
    }
  },

  toast(text, isRefusal) {
    const toast = this.byId("toast");
    toast.textContent = text;
    toast.className = isRefusal ? "shown refusal" : "shown";
    clearTimeout(this.toastTimer);
    this.toastTimer = setTimeout(() => (toast.className = ""), isRefusal ? 8000 : 3500);
  },

  refusal: (cause) => ({ ok: false, cause, text: msg("Refused: {cause}", { cause }) }),
  noAnswer: () => ({ ok: false, text: msg("No answer from the server. Check the log before you send this again.") }),

  // Resolves to {ok, text}, and never rejects.
  async send(route, body, method = "POST") {
    try {
      const request = { method, headers: { "Content-Type": "application/json" }, body: body && JSON.stringify(body) };
      const response = await fetch(this.url(`api/v1/${route}`), request);
      const answer = await response.json();
      return response.ok ? { ok: true, text: answer.shown, answer } : this.refusal(answer.shown);
    } catch {
      return this.noAnswer();
    }
  },

  async sendAndSay(route, body, method) {
    const outcome = await this.send(route, body, method);
    if (!outcome.ok || route !== "clock") this.toast(outcome.text, !outcome.ok);
    return outcome.ok;
  },
};

document.documentElement.dataset.theme = gridroom.remembered("theme") || "dark";
