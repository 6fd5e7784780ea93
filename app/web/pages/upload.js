import { post, request } from "../api.js";
import { action, card, facts, fill, folded, form, go, h, heading, loading, notes, table } from "../dom.js";
import { moment, number, records } from "../format.js";
import { fields } from "../forms.js";

const text = (description) => ({ type: "string", description });
const OPTIONS = {
  properties: {
    timezone: text("The market's clock, such as America/Chicago. Operators' own files need none."),
    name: text("By default the file's."),
    kind: { enum: ["series", "quotes", "bids"], default: "series" },
    stamps: { enum: ["start", "end"], description: "Which end of its interval a time names." },
    where: text('Picks rows: {"Settlement Point": "HB_NORTH"}'),
    columns: text('Picks and renames: {"da_price": "its header"}'),
    date_order: { enum: ["dmy", "mdy"] },
    decimal: { enum: [".", ","] },
    sheet: text("Of a workbook."),
    stamps_timezone: text("The file's clock, if it is not the market's."),
    encoding: text("A legacy code page, such as cp1250."),
  },
};

function formData(files, options) {
  const data = new FormData();
  for (const file of files) data.append("file", file);
  for (const [name, value] of Object.entries(options)) data.append(name, value);
  return data;
}

export function description(dataset) {
  const rows = dataset.columns.map((column) => [
    column.name,
    column.header,
    column.unit ?? "",
    ...["missing", "min", "median", "max"].map((key) => number(column[key])),
  ]);
  const headers = ["Column", "In the file", "Unit", "Missing", "Lowest", "Median", "Highest"];
  return [
    facts({
      From: moment(dataset.start, dataset.timezone),
      Until: moment(dataset.end, dataset.timezone),
      Clock: dataset.timezone ?? "none",
      Step: dataset.step_minutes ? `${dataset.step_minutes} minutes` : "none",
      Rows: number(dataset.rows),
    }),
    notes(dataset.notes, ".plain"),
    table("Columns", headers, rows, headers.map((_, index) => index > 2)),
  ];
}

function sampleCard() {
  const fault = h("div");
  const load = async () => {
    const file = new File([await (await request("sample.csv")).blob()], "synthetic-market.csv");
    const dataset = await post("datasets", formData([file], { timezone: "America/Chicago", name: "Synthetic sample" }));
    go(`datasets/${dataset.id}`);
  };
  const about = "A synthetic year of hourly prices, load, wind and temperature. Every model runs on it.";
  return card("Try the sample", h("p.faint", {}, about), fault, h("div.row", {}, action("Load the sample", fault, load, "button")));
}

export function uploadCards() {
  const [preview, options] = [h("div"), fields(OPTIONS, { first: ["timezone", "name"] })];
  const picker = h("input", { type: "file", multiple: true, required: true, "aria-label": "Files of history" });
  const read = async () => {
    const data = formData(picker.files, options.value());
    fill(preview, loading());
    const found = await post("datasets/preview", data).finally(() => fill(preview));
    const fault = h("div");
    const keep = action("Keep it and choose a model", fault, async () => go(`datasets/${(await post("datasets", data)).id}`), "button");
    const sample = folded("The first and last rows", records("Rows", found.sample));
    fill(preview, card("How it was read", description(found), sample, fault, h("div.row", {}, keep)));
    keep.focus();
  };
  const hovering = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
  };
  const ondrop = (event) => {
    hovering(false)(event);
    picker.files = event.dataTransfer.files;
    reader.requestSubmit();
  };
  const invitation = h("p", {}, "Drop CSV, Excel, Parquet or zip files here, as your market operator gives them.");
  const zone = h("div.drop", { ondragover: hovering(true), ondragleave: hovering(false), ondrop }, invitation, picker);
  const reader = form("Read it", [zone, options.element], read);
  picker.addEventListener("change", () => reader.requestSubmit());
  // What is kept must be what was shown.
  options.element.addEventListener("input", () => fill(preview));
  return [sampleCard(), card("Or bring your own history", reader), preview];
}

export const uploadPage = () => [heading("Upload history", "You will see how a file is read before it is stored."), uploadCards()];
