import { items, post } from "../api.js";
import { empty, fill, form, go, h, heading } from "../dom.js";
import { chooser, fields } from "../forms.js";

const FIRST = ["name", "run", "datasets", "bids", "region", "fuel_price", "plant", "scenarios"];

export async function newStudyPage({ query }) {
  const [types, runs, datasets, calibrations] = await Promise.all(
    ["study-types", "runs", "datasets", "calibrations"].map((path) => items(path, path === "study-types" ? {} : { limit: 200 })),
  );
  const top = heading("New study", "Work something out from a run, or from history.");
  if (!runs.length && !datasets.length) {
    return [top, h("section.card", {}, empty("There is nothing to study yet. ", h("a", { href: "#/upload" }, "Upload history.")))];
  }
  const pairs = (resources) => resources
    .filter(({ status }) => !["failed", "cancelled"].includes(status))
    .map(({ id, name, model }) => [id, name ?? `${model} ${id.slice(-6)}`]);
  const ofKind = (kind) => pairs(datasets.filter((each) => each.kind === kind));
  const choices = { run: pairs(runs), baseline: pairs(runs), calibration: pairs(calibrations), datasets: ofKind("series"), bids: ofKind("bids") };
  const values = Object.fromEntries(query);
  const suits = (type) => [...query.keys()].every((name) => name in type.request_schema.properties);
  const [suitable, place] = [types.filter(suits).length ? types.filter(suits) : types, h("div")];
  let type, own;
  const cards = chooser("Study", suitable, suitable[0], (picked) => {
    [type, own] = [picked, fields(picked.request_schema, { skip: ["study"], first: FIRST, choices, values })];
    fill(place, own.element);
  });
  const start = async () => go(`studies/${(await post("studies", { study: type.name, ...own.value() })).id}`);
  return [top, h("section.card", {}, form("Start the study", [cards, place], start))];
}
