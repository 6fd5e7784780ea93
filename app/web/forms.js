// Form fields from JSON schemas. A control is `{element, value()}`; a blank one gives undefined.

import { exactly } from "./api.js";
import { fill, folded, h, prose } from "./dom.js";
import { words } from "./format.js";

let fieldCount = 0;

export function labelled(label, input, help) {
  input.id = `field-${++fieldCount}`;
  if (help) input.setAttribute("aria-describedby", `${input.id}-help`);
  const small = help && h("small", { id: `${input.id}-help` }, prose(help));
  return h("div.field", {}, h("label", { for: input.id }, label), input, small || null);
}

// `options` are texts, or pairs of a value and its text.
export function select(options, chosen, attributes = {}) {
  const pairs = options.map((each) => (Array.isArray(each) ? each : [each, each]));
  return h("select", attributes, pairs.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));
}

function alternatives(schema, root) {
  if (schema.$ref) return alternatives(root.$defs[schema.$ref.split("/").pop()], root);
  const several = schema.anyOf ?? schema.oneOf;
  return several ? several.flatMap((each) => alternatives(each, root)) : schema.type === "null" ? [] : [schema];
}

function parsed(name, text, kinds) {
  const list = kinds.find((kind) => kind.type === "array");
  try {
    const value = JSON.parse(text, exactly);
    const type = Array.isArray(value) ? "array" : typeof JSON.parse(text);
    if (kinds.some((kind) => kind.type === type || (kind.type === "integer" && type === "number"))) return value;
  } catch {
    if (/^[[{]/.test(text)) throw new Error(`${words(name)} is not valid JSON.`);
  }
  if (!list || kinds.some((kind) => kind.type === "string")) return text;
  if (/\d,0\d\d\b/.test(text) || (/\d,\d{3}\b/.test(text) && text.includes(", "))) {
    throw new Error(`${words(name)}: commas part the values here, so write thousands without one.`);
  }
  return text.split(",").map((part) => (Number.isNaN(Number(part)) ? part.trim() : Number(part)));
}

function control(name, schema, root, isRequired, settings) {
  const kinds = alternatives(schema, root);
  const [only] = kinds.length === 1 ? kinds : [];
  if (only?.properties) {
    const inner = fields(only, {}, root, isRequired);
    const value = () => (Object.keys(inner.value()).length ? inner.value() : undefined);
    const element = isRequired ? h("fieldset", {}, h("legend", {}, words(name)), inner.element) : folded(words(name), inner.element);
    return { element, value };
  }
  const usual = schema.default == null || ["[]", "{}"].includes(JSON.stringify(schema.default)) ? "" : schema.default;
  const usualText = typeof usual === "string" ? usual : JSON.stringify(usual);
  const given = settings.values?.[name];
  const choices = settings.choices?.[name] ?? (only?.enum ?? (only?.type === "boolean" && [true, false]) ?? null);
  const attributes = { name, required: isRequired && settings.isNeeded };
  let input, value;
  if (choices) {
    const pairs = choices.map((each) => (Array.isArray(each) ? each : [each, String(each)]));
    const blank = ["", isRequired ? "Choose…" : usualText ? `${usualText} (default)` : "(default)"];
    const chosen = String(pairs.findIndex(([each]) => each === given));
    input = select([blank, ...pairs.map(([, text], index) => [String(index), text])], chosen, attributes);
    const picked = () => pairs[input.value]?.[0];
    value = () => (only?.type === "array" && picked() ? [picked()] : picked());
  } else {
    input = h("input", { ...attributes, value: given, placeholder: usualText, autocomplete: "off" });
    value = () => (input.value.trim() ? parsed(name, input.value.trim(), kinds) : undefined);
  }
  const isList = !choices && only?.type === "array";
  const hint = isList ? (only.items?.$ref ? "As a JSON list." : "Separate several by commas.") : "";
  const help = [schema.description ?? only?.description, hint].filter(Boolean).join(" ");
  return { element: labelled(words(name) + (isRequired ? " *" : ""), input, help), value };
}

// `skip` names fields to leave out, `first` those to show even if optional, with the rest folded.
export function fields(schema, settings = {}, root = schema, isNeeded = true) {
  const names = Object.keys(schema.properties ?? {}).filter((name) => !settings.skip?.includes(name));
  const isRequired = (name) => schema.required?.includes(name) ?? false;
  const controls = new Map(
    names.map((name) => [name, control(name, schema.properties[name], root, isRequired(name), { ...settings, isNeeded })]),
  );
  const isShown = (name) => !settings.first || settings.first.includes(name) || isRequired(name);
  const grid = (wanted) => h("div.fields", {}, wanted.map((name) => controls.get(name).element));
  const rest = names.filter((name) => !isShown(name));
  const element = fill(h("div"), grid(names.filter(isShown)), rest.length > 0 && folded("More options", grid(rest)));
  const value = () =>
    Object.fromEntries([...controls].map(([name, each]) => [name, each.value()]).filter(([, each]) => each !== undefined));
  return { element, value };
}

// Radio cards. `onPick` is told at once, and at each change.
export function chooser(legend, entries, chosen, onPick) {
  const cards = entries.map((entry) => {
    const radio = { type: "radio", name: legend, value: entry.name, checked: entry === chosen, onchange: () => onPick(entry) };
    return h("label.choice", {}, h("input", radio), h("strong", {}, entry.name), h("small", {}, entry.summary));
  });
  onPick(chosen);
  return h("fieldset.bare", {}, h("legend", {}, legend), h("div.choices", {}, cards));
}
