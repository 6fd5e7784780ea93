// How each study's tables are charted. A table with no plan has no chart.

import { MOST_SERIES, seriesChart } from "./charts.js";
import { fill, h } from "./dom.js";
import { number, words } from "./format.js";
import { labelled, select } from "./forms.js";

// `x` is the axis. A series is either one of `columns`, or the rows that agree in `by`; then the
// reader chooses what is measured, starting with `y`. Each of `pick` narrows the rows by a menu.
const byModel = (x, y) => ({ x, by: ["model"], y });
const BAND = ["history", "median", "low", "high"];
const PLANS = {
  summary: { x: "period", by: ["case"], keep: (row) => row.period.length === 7 },
  years: { x: "year", by: ["path"], pick: ["case"] },
  months: { x: "month", by: ["path"], pick: ["case"] },
  schedule: { x: "timestamp", columns: /_mw$/, pick: ["path"] },
  fidelity: { x: "column", columns: ["run_mean", "scenarios_mean", "run_spread", "scenarios_spread"] },
  scenarios: { x: "path", y: "probability", isBars: true },
  "validation/figures": { x: "figure", columns: BAND, pick: ["column", "group"], isBars: true },
  "validation/duration_curve": { x: "share_of_time", columns: BAND, pick: ["column"] },
  "backtest/ranking": { x: "model", y: "crps" },
  "backtest/by_lead": byModel("lead_hours", "crps"),
  "backtest/by_time_of_day": byModel("hour", "crps"),
  "backtest/by_month": byModel("month", "crps"),
  "backtest/by_origin": byModel("origin", "crps"),
  "backtest/quantiles": byModel("level", "share_below"),
  "backtest/pit": { ...byModel("from", "share"), isBars: true },
  "backtest/forecasts": { x: "timestamp", columns: ["outcome", "p50", "p10", "p90"], pick: ["model", "origin"] },
  "comparison/periods": { x: "period_start", columns: ["difference", "low", "high"], pick: ["column"] },
  "comparison/totals": { x: "figure", y: "difference", pick: ["column"] },
  "comparison/paths": { x: "path", y: "difference", pick: ["column"], isBars: true },
  "tree/nodes": { x: "node", y: "probability", isBars: true },
  "tree/values": { x: "timestamp", by: ["node"] },
  "transmission_right/values": { x: "period_start", by: ["capacity_mw"], y: "option_per_mwh", pick: ["block", "direction"] },
  "transmission_right/totals": { x: "capacity_mw", by: ["direction"], y: "option_per_mwh", pick: ["block"], isBars: true },
  "transmission_right/line": { x: "period_start", by: ["capacity_mw"], y: "share_full" },
  "fuel_nomination/nominations": { x: "gas_day_start", by: ["case"] },
  "fuel_nomination/forecast": { x: "timestamp", y: "mw" },
  "position/hedge_curve": { x: "share_of_best", y: "expected_shortfall" },
  "constraint_effects/quantiles": { x: "level", columns: ["coefficient", "low", "high"], pick: ["term"] },
  "constraint_effects/price_quantiles": { x: "level", by: ["state"] },
  "bidding/settlement": { x: "period_start" },
  "bidding/intervals": { x: "timestamp" },
  "bidding/curves": { x: "cumulative_mw", y: "price", pick: ["timestamp"] },
  "bidding/spans": { x: "timestamp", y: "span", pick: ["unit"] },
  "bidding/units": { x: "unit", y: "split_share" },
  "bidding/regressions": { x: "level", by: ["term"], y: "coefficient", pick: ["series"] },
};
const isTime = (value) => /^\d{4}-\d\d/.test(value);

// A time keeps its offset only in the hour that a clock repeats.
function labelsOf(values) {
  const short = (value) => (/^\d{4}-.{5}T/.test(value) ? value.slice(0, 16).replace("T", " ") : String(value));
  const seen = new Set();
  return new Map([...new Set(values)].map((value) => {
    const label = seen.has(short(value)) ? `${short(value)} ${value.slice(19)}` : short(value);
    seen.add(label);
    return [value, label];
  }));
}

function drawn(name, plan, rows, y) {
  const { x, by = [] } = plan;
  const labels = labelsOf(rows.map((row) => row[x]));
  const isLinear = typeof rows[0][x] === "number" && !plan.isBars;
  const point = (row, column) => ({ x: isLinear ? row[x] : labels.get(row[x]), y: row[column] });
  const columns = plan.columns?.test ? Object.keys(rows[0]).filter((each) => plan.columns.test(each)) : plan.columns;
  const series = new Map(columns?.map((column) => [words(column), rows.map((row) => point(row, column))]));
  for (const row of columns ? [] : rows) {
    const key = by.map((column) => (typeof row[column] === "string" ? row[column] : `${words(column)} ${row[column]}`)).join(", ");
    series.set(key, series.get(key) ?? []).get(key).push(point(row, y));
  }
  const kind = isLinear ? "linear" : !plan.isBars && isTime(rows[0][x]) && labels.size > 6 ? "line" : "bar";
  const some = series.size > MOST_SERIES && h("p.faint", {}, `The chart has ${MOST_SERIES} of ${number(series.size)} series.`);
  return [seriesChart(`${y ?? name} by ${x}`, series, kind, { x: words(x), y: y && words(y) }), some];
}

export function tableChart(study, name, allRows) {
  const plan = PLANS[`${study}/${name}`] ?? PLANS[name];
  if (!plan) return null;
  const [rows, place] = [allRows.filter(plan.keep ?? Boolean), h("div")];
  const keys = [plan.x, ...(plan.by ?? []), ...(plan.pick ?? []), "path", "steps", "hours", "rank"];
  const measures = Object.keys(allRows[0]).filter((column) => !keys.includes(column) && rows.some((row) => typeof row[column] === "number"));
  const measure = !plan.columns && select(measures.map((column) => [column, words(column)]), plan.y, { onchange: draw });
  const picks = (plan.pick ?? []).map((column) => [column, select([...labelsOf(rows.map((row) => row[column]))], null, { onchange: draw })]);
  function draw() {
    const picked = rows.filter((row) => picks.every(([column, menu]) => String(row[column]) === menu.value));
    fill(place, picked.length > 0 && drawn(name, plan, picked, measure ? measure.value : undefined));
  }
  draw();
  const menus = picks.filter(([, menu]) => menu.length > 1).map(([column, menu]) => labelled(words(column), menu));
  return [h("div.row", {}, measure && labelled("Chart of", measure), menus), place];
}
