import { get, items, post } from "../api.js";
import { card, empty, folded, form, go, h, notes } from "../dom.js";
import { moment, outline, span } from "../format.js";
import { fields } from "../forms.js";
import { curlCard, jobPage } from "./job.js";

const RUN = {
  required: ["start", "end"],
  properties: {
    start: { type: "string", description: "A date or time on the market's clock." },
    end: { type: "string", description: "Exclusive." },
    paths: { type: "integer", default: 100 },
    name: { type: "string", description: "Spreadsheet links follow a name's latest run." },
    seed: { type: "integer", description: "The same seed gives the same paths." },
    inputs: { type: "string", description: "Drivers over the run. By default, from history." },
    forward_curve: { type: "string", description: "Quotes for the mean to meet." },
  },
};

// From the first midnight after history, for three months.
function usualSpan({ end, timezone }) {
  const [date, time] = moment(end ?? Date.now(), timezone).split(" ");
  const first = new Date(`${date}T00:00Z`);
  first.setUTCDate(first.getUTCDate() + (time === "00:00" ? 0 : 1));
  const last = new Date(Date.UTC(first.getUTCFullYear(), first.getUTCMonth() + 3, 1));
  return { start: first.toISOString().slice(0, 10), end: last.toISOString().slice(0, 10) };
}

async function runForm(calibration) {
  const lists = ["datasets", "runs"].map((path) => items(path, { limit: 200 }));
  const [model, datasets, runs] = await Promise.all([get(`models/${calibration.model}`), ...lists]);
  const ofKind = (kind) => datasets.filter((each) => each.kind === kind);
  const choices = {
    inputs: [
      ...ofKind("series").map(({ id, name }) => [{ datasets: [id] }, `Dataset: ${name}`]),
      ...runs.filter((run) => run.status === "succeeded").map(({ id, name, model }) => [{ runs: [id] }, `Run: ${name ?? `${model} ${id.slice(-6)}`}`]),
    ],
    forward_curve: ofKind("quotes").map(({ id, name }) => [id, name]),
  };
  const run = fields(RUN, { first: ["paths", "name"], values: usualSpan(calibration), choices });
  const whatIfs = fields(model.run_options_schema);
  const boxes = (calibration.outputs ?? model.outputs).map((value) => h("input", { type: "checkbox", value }));
  const outputs = h("div.row", {}, boxes.map((box) => h("label", {}, box, box.value)));
  const parts = [run.element, folded("What-ifs", whatIfs.element), folded("Outputs", h("p.faint", {}, "With none ticked, the model's main series."), outputs)];
  return form("Run", parts, async () => {
    const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
    const body = { calibration: calibration.id, ...run.value(), options: whatIfs.value() };
    go(`runs/${(await post("runs", { ...body, outputs: ticked.length ? ticked : undefined })).id}`);
  });
}

const subtitle = (job) => `Calibration of ${job.model}${job.start ? ` on ${span(job)}` : ""}`;

export const calibrationPage = (context) =>
  jobPage("calibration", context, subtitle, async (job) => [
    notes(job.warnings),
    card("Make scenarios", await runForm(job)),
    card(
      "Diagnostics",
      Object.keys(job.diagnostics).length ? outline(job.diagnostics) : empty("Posted parameters have no diagnostics."),
      folded("Parameters", h("pre", { tabindex: 0 }, JSON.stringify(job.parameters, null, 1))),
    ),
    curlCard(job),
  ]);
