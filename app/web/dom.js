// Pieces of pages. Text only ever enters as text nodes, so no name can become markup.

export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value === true) element.setAttribute(key, "");
    else if (value !== false && value != null) element.setAttribute(key, value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  const isShown = (child) => child != null && child !== false;
  element.replaceChildren(...children.flat(Infinity).filter(isShown));
  return element;
}

// The API marks names with backticks.
export const prose = (text) =>
  text.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));

export const card = (title, ...children) => h("section.card", {}, h("h2", {}, title), children);

export const empty = (...children) => h("div.state", {}, children);

export const loading = () => h("div.state", { role: "status" }, "Loading…");

export const failure = (error) => h("div.note.error", { role: "alert" }, prose(error.message));

export const notes = (texts, kind = "") =>
  texts.length > 0 && h("div.notes", {}, texts.map((text) => h(`div.note${kind}`, {}, prose(text))));

export const badge = (status) => h(`span.badge.${status}`, {}, status);

export const folded = (title, ...children) => h("details", {}, h("summary", {}, title), children);

export function heading(title, subtitle, ...actions) {
  document.title = `${title} · Voltpath`;
  const texts = h("div", {}, h("h1", { tabindex: -1 }, title), h("p.faint", {}, subtitle));
  return h("div.heading", {}, texts, h("div.row", {}, actions));
}

export const facts = (pairs) =>
  h("dl.facts", {}, Object.entries(pairs).map(([name, value]) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, value))));

export function table(label, headers, rows, isNumber = []) {
  const cell = (value, index) => {
    const isLong = (value?.textContent ?? String(value)).length > 40;
    return h(isNumber[index] ? "td.number" : isLong ? "td.long" : "td", {}, value);
  };
  const head = headers.map((name, index) => h(isNumber[index] ? "th.number" : "th", { scope: "col" }, name));
  const body = rows.map((row) => h("tr", {}, row.map(cell)));
  const whole = h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
  return h("div.scroll", { tabindex: 0, role: "region", "aria-label": label }, whole);
}

// An element that shows what `make` gives: at once, and anew at each `reload()`.
export function loaded(make) {
  const element = h("div");
  let turn = 0;
  element.reload = async () => {
    const own = ++turn;
    fill(element, loading());
    const retry = h("button.quiet", { type: "button", onclick: element.reload }, "Try again");
    const content = await make().catch((error) => [failure(error), retry]);
    if (own === turn) fill(element, content);
  };
  element.reload();
  return element;
}

// Runs `work` once at a time, and shows its fault in `place`. The button keeps the focus.
export function guarded(button, place, work) {
  return async (event) => {
    event?.preventDefault();
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    fill(place);
    try {
      await work();
    } catch (error) {
      fill(place, failure(error));
    }
    button.ariaDisabled = "false";
  };
}

export function action(label, place, work, style = "button.quiet") {
  const button = h(style, { type: "button" }, label);
  button.addEventListener("click", guarded(button, place, work));
  return button;
}

export function form(label, children, work) {
  const [button, place] = [h("button", {}, label), h("div")];
  return h("form", { onsubmit: guarded(button, place, work) }, children, place, h("div.row", {}, button));
}

export function go(path) {
  location.hash = `#/${path}`;
}
