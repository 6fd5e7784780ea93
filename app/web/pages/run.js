import { items, post, save, session, urlOf } from "../api.js";
import { fanChart } from "../charts.js";
import { action, card, facts, fill, h, loaded, notes, table } from "../dom.js";
import { moment, number, periodLabel, shown, span, words } from "../format.js";
import { labelled, select } from "../forms.js";
import { curlCard, jobPage } from "./job.js";

const MINUTES = { hour: 60, day: 1440, month: 43_830, quarter: 131_490, year: 525_960 };
const [USUAL_POINTS, MOST_POINTS, SAMPLE_PATHS, MOST_SORTED] = [200, 9000, 3, 2e7];
const BLOCKS = ["base", "peak", "offpeak"];
const FIGURES = ["mean", "p5", "p10", "p50", "p90", "p95"];

function pointsByPeriod(run) {
  const longer = Object.entries(MINUTES).filter(([, minutes]) => minutes > run.step_minutes);
  return [["step", run.steps], ...longer.map(([name, minutes]) => [name, (run.steps * run.step_minutes) / minutes])];
}

async function fan(run, columns, period) {
  const [query, count] = [{ columns, period, time: "market" }, Math.min(SAMPLE_PATHS, run.paths)];
  const [rows, paths] = await Promise.all([
    items(`runs/${run.id}/summary.json`, query),
    items(`runs/${run.id}/paths.json`, { ...query, layout: "wide", paths: `0-${count - 1}` }),
  ]);
  const samples = [...Array(count).keys()].map((path) => ({ name: `path ${path}`, data: paths.map((row) => row[`${columns}_${path}`]) }));
  const labels = rows.map((row) => periodLabel(row.period_start, period));
  const y = period === "step" ? columns : `${columns}, mean by ${period}`;
  return fanChart(`Fan chart of ${y}, with ${count} sample paths`, labels, rows, samples, { y });
}

async function durationCurve(run, columns) {
  const count = Math.max(1, Math.min(run.paths, Math.floor(MOST_SORTED / run.steps)));
  const all = await items(`runs/${run.id}/duration.json`, { columns, paths: `0-${count - 1}` });
  const rows = all.filter((row) => row.share_above >= 0.02 && row.share_above <= 0.98);
  const labels = rows.map((row) => `${Math.round(100 * row.share_above)}%`);
  const at = (share) => shown(all.find((row) => row.share_above === share).p50);
  const some = count < run.paths ? ` From the first ${number(count)} paths.` : "";
  return [
    fanChart(`Duration curve of ${columns}`, labels, rows, [], { x: "share of the time above", y: columns }),
    h("p.faint", {}, `Off the chart, in the median path: the top 1% is above ${at(0.01)}, the highest is ${at(0)} and the lowest ${at(1)}.${some}`),
  ];
}

async function monthlyTable(run, columns, block) {
  const rows = await items(`runs/${run.id}/summary.json`, { columns, block, time: "market" });
  const cells = rows.map((row) => [periodLabel(row.period_start, "month"), ...FIGURES.map((name) => shown(row[name]))]);
  return table("Monthly means", ["Month", ...FIGURES], cells, [false, ...FIGURES.map(() => true)]);
}

function downloads(run, column) {
  const [fault, link] = [h("div"), h("div")];
  const layout = select(["long", "wide", "plexos"]);
  const period = select(pointsByPeriod(run).map(([name]) => name));
  const time = select([["market", run.timezone], ["utc", "UTC"], ["standard", "Standard time"]]);
  const decimal = select([["", "1234.5 and commas"], ["comma", "1234,5 and semicolons"]]);
  const block = select(BLOCKS, null, { disabled: run.step_minutes > 60 });
  const style = (file) => ({ block: block.value, time: file.endsWith("parquet") ? "" : time.value, decimal: file.endsWith("csv") ? decimal.value : "" });
  const button = (label, file, query) => action(label, fault, () => save(`runs/${run.id}/${file}`, { ...style(file), ...query?.() }));
  function ofPaths() {
    if (layout.value !== "plexos") return { layout: layout.value, period: period.value };
    const isAgreed = run.probability && confirm("A PLEXOS file has no place for this run's probabilities. Download it without them?");
    return { layout: "plexos", period: period.value, columns: column.value, without_weights: Boolean(isAgreed) };
  }
  async function showLink() {
    const subject = run.name ? { name: run.name } : { run: run.id };
    const isReadOnly = (error) => (error.status === 403 ? null : Promise.reject(error));
    const signed = session.key && (await post("links", subject).catch(isReadOnly));
    const place = run.name ? `latest/${encodeURIComponent(run.name)}` : `runs/${run.id}`;
    const url = urlOf(`${place}/summary.csv`, { ...style("csv"), token: signed?.token });
    const reach = run.name ? "It follows the latest run of this name." : "Name a run, and its link will follow later ones.";
    const unsigned = session.key ? "Choose Basic, with your key as the password." : "It works on this machine.";
    const life = signed ? `It needs no key, and works until ${moment(signed.expires_at)}.` : unsigned;
    fill(link, h("pre", { tabindex: 0 }, String(url)), h("p.faint", {}, `In Excel: Data, From Web. ${reach} ${life}`));
  }
  return card(
    "Downloads",
    h("div.fields", {}, labelled("Layout of paths", layout), labelled("Paths by", period), labelled("Block", block), labelled("Times in", time), labelled("CSV with", decimal)),
    h(
      "div.row",
      {},
      button("Summary workbook", "summary.xlsx"),
      button("Summary CSV", "summary.csv"),
      button("Paths workbook", "paths.xlsx", ofPaths),
      button("Paths CSV", "paths.csv", ofPaths),
      button("Paths Parquet", "paths.parquet", ofPaths),
      action("Link for a spreadsheet", fault, showLink),
    ),
    fault,
    link,
  );
}

function result(run) {
  const periods = pointsByPeriod(run).filter(([name, points]) => points <= MOST_POINTS && (points > 1 || name === "step"));
  const usual = periods.find(([, points]) => points <= USUAL_POINTS) ?? periods.at(-1);
  const column = select(run.outputs, null, { onchange: () => [chart, curve, months].forEach((part) => part.reload()) });
  const period = select(periods.map(([name]) => name), usual[0], { onchange: () => chart.reload() });
  const block = select(BLOCKS, null, { onchange: () => months.reload(), disabled: run.step_minutes > 60 });
  const chart = loaded(() => fan(run, column.value, period.value));
  const curve = loaded(() => durationCurve(run, column.value));
  const months = loaded(() => monthlyTable(run, column.value, block.value));
  const about = {
    calibration: h("a", { href: `#/calibrations/${run.calibration}` }, run.model),
    paths: number(run.paths) + (run.probability ? ", weighted" : ""),
    step: `${run.step_minutes} minutes`,
    seed: JSON.stringify(run.seed),
    "starting state": words(run.starting_state ?? "none"),
    ...Object.fromEntries(Object.entries(run.drivers).map(([name, source]) => [`${name} from`, source])),
  };
  const study = h("a.button.quiet", { href: `#/new-study?run=${run.id}` }, "Study this run");
  return [
    card("Scenarios", h("div.row", {}, labelled("Output", column), labelled("By", period), study), chart),
    run.model === "balancing_markov" && notes(["A balancing price is undefined while its direction is idle. Means and shares of time count only the other steps."], ".plain"),
    notes(run.warnings),
    h("div.pair", {}, card("Duration curve", curve), card("Monthly means across paths", h("div.row", {}, labelled("Hours", block)), months)),
    downloads(run, column),
    card("How it was made", facts(about)),
    curlCard(run, `runs/${run.id}/paths.parquet`),
  ];
}

export const runPage = (context) => jobPage("run", context, (run) => `Run of ${run.model}, ${span(run)}, ${run.timezone}`, result);
