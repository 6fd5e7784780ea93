import { get, items, save } from "../api.js";
import { MOST_SERIES, seriesChart } from "../charts.js";
import { action, card, empty, fill, h, loaded, notes, prose } from "../dom.js";
import { number, outline, records, shown, words } from "../format.js";
import { labelled, select } from "../forms.js";
import { curlCard, jobPage } from "./job.js";

const MOST_ROWS = 5000;
// Columns that place a row, as against those that measure something; the best for an axis first.
const AXES = ["timestamp", "period_start", "gas_day_start", "origin", "month", "year", "period", "lead_hours", "hour", "level", "lag", "share_of_best", "from", "capacity_mw"];
const KEYS = [...AXES, "to", "path", "node", "parent", "stage", "rank", "steps", "hours"];

function chartOf(name, rows, y) {
  const columns = Object.keys(rows[0]);
  const texts = columns.filter((column) => typeof rows[0][column] === "string");
  const varies = (column) => rows.some((row) => row[column] !== rows[0][column]);
  const x = AXES.find((column) => columns.includes(column) && varies(column)) ?? (columns.includes("path") && varies("path") ? "path" : texts.findLast(varies));
  if (!x) return null;
  const others = columns.filter((column) => column !== x && varies(column) && (texts.includes(column) || [...AXES, "path"].includes(column)));
  // A summary has its totals, years and months in one column.
  const kept = x === "period" && rows.some((row) => row.period.length === 7) ? rows.filter((row) => row.period.length === 7) : rows;
  const isLinear = typeof rows[0][x] === "number";
  const series = new Map();
  for (const row of kept) {
    const key = others.map((column) => (texts.includes(column) ? row[column] : `${column} ${row[column]}`)).join(", ");
    if (!series.has(key)) series.set(key, []);
    series.get(key).push({ x: isLinear ? row[x] : shown(row[x]), y: row[y] });
  }
  const longest = Math.max(...[...series.values()].map((points) => points.length));
  const kind = isLinear ? "linear" : AXES.includes(x) && longest > 6 ? "line" : "bar";
  if (longest < 2 && series.size > MOST_SERIES) return null;
  const some = series.size > MOST_SERIES && h("p.faint", {}, `The chart has ${MOST_SERIES} of ${number(series.size)} series.`);
  return [seriesChart(`${y} by ${x}, from the table ${name}`, series, kind, { x: words(x), y: words(y) }), some];
}

async function tableView(study, { name, rows: count }, about) {
  const path = `studies/${study.id}/tables/${name}`;
  const rows = await items(`${path}.json`, { limit: MOST_ROWS, time: "market" });
  if (!rows.length) return empty("This table has no rows.");
  const measures = Object.keys(rows[0]).filter((column) => !KEYS.includes(column) && rows.some((row) => typeof row[column] === "number"));
  const [place, fault] = [h("div"), h("div")];
  const draw = () => fill(place, chartOf(name, rows, measure.value));
  const measure = select(measures.map((column) => [column, words(column)]), null, { onchange: draw });
  const hasChart = measures.length > 0 && draw().hasChildNodes();
  const buttons = [["Workbook", "xlsx"], ["CSV", "csv"], ["Parquet", "parquet"]].map(([label, kind]) =>
    action(label, fault, () => save(`${path}.${kind}`, kind === "parquet" ? {} : { time: "market" })));
  const part = count > MOST_ROWS ? `, and the chart the first ${number(MOST_ROWS)}` : "";
  return [
    h("p.faint", {}, prose(about ?? "")),
    hasChart && [h("div.row", {}, labelled("Chart of", measure)), place],
    records(name, rows),
    count > 200 && h("p.faint", {}, `Of ${number(count)} rows, this shows the first 200${part}.`),
    h("div.row", {}, buttons),
    fault,
  ];
}

// A valuation's cases read best side by side.
function headline({ cases, run, ...rest }) {
  const rows = Object.entries(cases ?? {}).map(([name, figures]) => {
    const [[money, own], [discounted, later]] = Object.entries(figures);
    const { mean, standard_error, p5, p50, p95, value_at_risk, expected_shortfall } = own;
    return { case: words(name), [money]: mean, standard_error, p5, p50, p95, value_at_risk, expected_shortfall, [discounted]: later.mean };
  });
  const link = run && h("p", {}, h("a.button", { href: `#/runs/${run}` }, "Open the new run"));
  return [link, rows.length > 0 && [records("Cases", rows), h("p")], outline(rest)];
}

export const studyPage = (context) =>
  jobPage("study", context, (study) => `Study: ${study.study}`, async (study) => {
    const type = await get(`study-types/${study.study}`);
    const chosen = select(study.tables.map(({ name }) => name), null, { onchange: () => view.reload() });
    const view = loaded(() => tableView(study, study.tables[chosen.selectedIndex], type.tables[chosen.value]));
    return [
      card("Result", h("p.faint", {}, type.summary), headline(study.result)),
      notes(study.warnings),
      card("Tables", h("div.row", {}, labelled("Table", chosen)), view),
      curlCard(study),
    ];
  });
