import { get, items, post, save } from "../api.js";
import { action, card, fill, folded, form, go, h, heading } from "../dom.js";
import { chooser, fields, labelled, select } from "../forms.js";
import { deleteButton } from "./job.js";
import { description } from "./upload.js";

const SPAN = {
  properties: {
    name: { type: "string" },
    start: { type: "string", description: "Of the history to fit, such as 2024-01-01." },
    end: { type: "string", description: "Exclusive." },
  },
};

// Which of the dataset's columns the model reads under each of its own names.
function columnFields(model, dataset) {
  const names = dataset.columns.map((column) => column.name);
  const { needs, uses } = model.columns;
  const selects = new Map([...needs, ...uses].map((name) => {
    const required = needs.includes(name);
    return [name, select([["", required ? "Choose…" : "(none)"], ...names], name, { required })];
  }));
  const grid = h("div.fields", {}, [...selects].map(([name, each]) => labelled(name + (each.required ? " *" : ""), each)));
  const isMatched = needs.every((name) => names.includes(name));
  const legend = h("legend", {}, "Which column is which?");
  const element = selects.size > 0 && (isMatched ? folded("Columns", grid) : h("fieldset", {}, legend, grid));
  function value() {
    const isAsNamed = [...selects].every(([name, each]) => each.value === (names.includes(name) ? name : ""));
    const chosen = [...selects].map(([name, each]) => [name, each.value]).filter(([, column]) => column);
    return isAsNamed ? dataset.id : { id: dataset.id, columns: Object.fromEntries(chosen) };
  }
  return { element, value };
}

function calibrationForm(dataset, models) {
  const names = dataset.columns.map((column) => column.name);
  const fits = (model) => model.columns.needs.length > 0 && model.columns.needs.every((name) => names.includes(name));
  const usual = models.find(fits) ?? models.find((model) => "column" in model.options_schema.properties);
  const [place, span] = [h("div"), fields(SPAN)];
  let model, columns, options;
  const cards = chooser("Model", models, usual, (picked) => {
    [model, columns] = [picked, columnFields(picked, dataset)];
    const column = names.find((name) => name.includes("price")) ?? names[0];
    options = fields(model.options_schema, { first: ["column"], choices: { column: names }, values: { column } });
    fill(place, columns.element, folded("Name and span", span.element), options.element);
  });
  return form("Calibrate", [cards, place], async () => {
    const body = { model: model.name, datasets: [columns.value()], options: options.value(), ...span.value() };
    go(`calibrations/${(await post("calibrations", body)).id}`);
  });
}

export async function datasetPage({ id }) {
  const [dataset, models] = await Promise.all([get(`datasets/${id}`), items("models")]);
  const fault = h("div");
  const actions = [
    h("a.button.quiet", { href: `#/new-study?${dataset.kind === "bids" ? "bids" : "datasets"}=${id}` }, "Study it"),
    action("Download CSV", fault, () => save(`datasets/${id}/data.csv`)),
    deleteButton(`datasets/${id}`, fault),
  ];
  return [
    heading(dataset.name, `A dataset of ${dataset.kind} · ${dataset.id}`, actions),
    fault,
    card("How it was read", description(dataset)),
    dataset.kind === "series" && card("Calibrate a model", calibrationForm(dataset, models)),
  ];
}
