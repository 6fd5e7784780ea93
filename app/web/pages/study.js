import { get, items, save } from "../api.js";
import { action, card, empty, h, loaded, notes, prose } from "../dom.js";
import { number, outline, records, words } from "../format.js";
import { labelled, select } from "../forms.js";
import { tableChart } from "../table-charts.js";
import { curlCard, jobPage } from "./job.js";

const MOST_ROWS = 5000;

async function tableView(study, { name, rows: count }, about) {
  const path = `studies/${study.id}/tables/${name}`;
  const rows = await items(`${path}.json`, { limit: MOST_ROWS, time: "market" });
  if (!rows.length) return empty("This table has no rows.");
  const [chart, fault] = [tableChart(study.study, name, rows), h("div")];
  const buttons = [["Workbook", "xlsx"], ["CSV", "csv"], ["Parquet", "parquet"]].map(([label, kind]) =>
    action(label, fault, () => save(`${path}.${kind}`, kind === "parquet" ? {} : { time: "market" })));
  const part = chart && count > MOST_ROWS ? `, and the chart the first ${number(MOST_ROWS)}` : "";
  return [
    h("p.faint", {}, prose(about ?? "")),
    chart,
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
