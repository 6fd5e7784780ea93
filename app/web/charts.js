// Charts, by Chart.js. Each has a table or a download with the same figures.

import { h } from "./dom.js";
import { number } from "./format.js";

const COLOURS = ["#174a85", "#c2571a", "#1c7c54", "#8a4fa8", "#a3231b", "#0e8a9c", "#7a6a12", "#566273"];
const drawn = new Set();

function chart(label, type, labels, datasets, { x, y, scale = {}, isHidden = () => false }) {
  for (const old of drawn) {
    if (!old.canvas.isConnected && old.wasShown) drawn.delete(old), old.destroy();
    else old.wasShown ||= old.canvas.isConnected;
  }
  const canvas = h("canvas", { role: "img", "aria-label": label });
  const frame = h("div.chart", {}, canvas);
  const title = (text) => ({ display: Boolean(text), text });
  const options = {
    animation: false,
    maintainAspectRatio: false,
    locale: "en",
    interaction: { mode: scale.type === "linear" ? "x" : "index", intersect: false },
    elements: { point: { radius: (labels ?? datasets[0].data).length > 3 ? 0 : 3 }, line: { borderWidth: 1.6 } },
    scales: {
      x: { title: title(x), grid: { display: false }, ticks: { maxTicksLimit: type === "bar" ? 30 : 12, maxRotation: type === "bar" ? 45 : 0, autoSkipPadding: type === "bar" ? 2 : 18 }, ...scale },
      y: { title: title(y), grid: { color: "#edf0f4" } },
    },
    plugins: {
      legend: { position: "bottom", onClick: null, labels: { boxWidth: 14, boxHeight: 8, filter: (item) => !isHidden(item.text) } },
      tooltip: { callbacks: { label: (item) => `${item.dataset.label}: ${item.parsed.y == null ? "–" : number(item.parsed.y)}` } },
    },
  };
  drawn.add(new Chart(canvas, { type, data: { labels, datasets }, options }));
  return frame;
}

// `rows` are those of a summary. Earlier datasets are drawn on top.
export function fanChart(label, labels, rows, samples, axes) {
  const line = (name, key, style) => ({ label: name, data: rows.map((row) => row[key]), ...style });
  const stroke = (colour, borderWidth) => ({ borderColor: colour, backgroundColor: colour, borderWidth });
  const band = (low, high, colour) => [
    line(`${low}–${high}%`, `p${high}`, { borderWidth: 0, backgroundColor: colour, fill: "+1" }),
    line(`p${low}`, `p${low}`, { borderWidth: 0, backgroundColor: colour }),
  ];
  const paths = samples.map(({ name, data }) => ({ label: name, data, ...stroke("#56627388", 0.8) }));
  const datasets = [line("median", "p50", stroke(COLOURS[0], 2)), line("mean", "mean", stroke(COLOURS[1], 1.4)), ...paths];
  datasets.push(...band(10, 90, "#a9c8ec"), ...band(5, 95, "#dbe8f7"));
  return chart(label, "line", labels, datasets, { ...axes, isHidden: (name) => /^p\d/.test(name) });
}

// `series` maps each name to its points `{x, y}`.
export function seriesChart(label, series, kind, axes) {
  const datasets = [...series].slice(0, COLOURS.length).map(([name, data], index) => (
    { label: name, data, borderColor: COLOURS[index], backgroundColor: COLOURS[index], maxBarThickness: 56 }
  ));
  const labels = kind === "linear" ? undefined : [...new Set(datasets.flatMap(({ data }) => data.map(({ x }) => x)))];
  const scale = kind === "linear" ? { type: "linear", bounds: "data" } : {};
  return chart(label, kind === "bar" ? "bar" : "line", labels, datasets, { ...axes, scale, isHidden: () => series.size < 2 });
}

export const MOST_SERIES = COLOURS.length;
