// Numbers, times and nested results, for reading.

import { facts, folded, h, table } from "./dom.js";

const INSTANT = /^\d{4}-\d\d-\d\dT\d\d:\d\d/;
const LENGTHS = { year: 4, quarter: 7, month: 7, day: 10 };
const MOST_ROWS = 200;

export const words = (name) => name.replaceAll("_", " ");

export function number(value) {
  const size = Math.abs(value);
  if (size && size < 1e-4) return value.toExponential(1);
  const decimals = Number.isInteger(value) || size >= 1000 ? 0 : size >= 1 ? 2 : 4;
  return value.toLocaleString("en", { minimumFractionDigits: Math.min(decimals, 2), maximumFractionDigits: decimals });
}

// As the clock of that place shows it; by default, the reader's own.
export const moment = (instant, timeZone) =>
  new Date(instant).toLocaleString("sv", { timeZone: timeZone ?? undefined }).slice(0, 16);

export const periodLabel = (text, period) => text.slice(0, LENGTHS[period] ?? 16).replace("T", " ");

export function span({ start, end, timezone }) {
  const shown = [start, end].map((instant) => moment(instant, timezone).replace(" 00:00", ""));
  return shown.join(" to ");
}

export function shown(value) {
  if (value == null) return "–";
  if (typeof value === "number") return number(value);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.length ? value.map(shown).join(", ") : "none";
  if (typeof value === "object") return JSON.stringify(value);
  return INSTANT.test(value) ? value.slice(0, 16).replace("T", " ") + (value.endsWith("Z") ? " UTC" : "") : value;
}

export function records(label, rows) {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const isNumber = names.map((name) => rows.some((row) => typeof row[name] === "number"));
  const cells = rows.slice(0, MOST_ROWS).map((row) => names.map((name) => shown(row[name])));
  return table(label, names.map(words), cells, isNumber);
}

const isRecord = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isPlain = (value) =>
  !isRecord(value) && (!Array.isArray(value) || (value.length <= 12 && value.every((each) => typeof each !== "object")));
const isFlat = (value) => isRecord(value) && Object.values(value).every(isPlain);

// Whatever a model or a study reports: plain values as facts, and like objects as tables.
export function outline(value, label = "Figures") {
  if (Array.isArray(value)) {
    if (value.every(isRecord)) return records(label, value);
    return folded(`${value.length} values`, h("p.faint", {}, shown(value)));
  }
  const entries = Object.entries(value);
  const plain = entries.filter(([, each]) => isPlain(each));
  const nested = entries.filter(([, each]) => !isPlain(each));
  const parts = [plain.length > 0 && facts(Object.fromEntries(plain.map(([k, v]) => [words(k), shown(v)])))];
  const keys = (each) => Object.keys(each).join();
  if (nested.length > 1 && nested.every(([, each]) => isFlat(each) && keys(each) === keys(nested[0][1]))) {
    return [parts, records(label, nested.map(([name, each]) => ({ "": words(name), ...each })))];
  }
  return [parts, nested.map(([name, each]) => {
    const isGroup = isRecord(each) && Object.keys(each).length === 1 && !isFlat(each);
    const [inner, content] = isGroup ? Object.entries(each)[0] : [null, each];
    return [h("h3", {}, words(name), inner && `: ${inner}`), outline(content, name)];
  })];
}
