import { get, plural } from "../api.js";
import { badge, card, empty, failure, fill, h, heading, table } from "../dom.js";
import { moment, number, span } from "../format.js";
import { pause, titleOf } from "./job.js";
import { uploadCards } from "./upload.js";

const PAGE = 25;
const POLL_MILLISECONDS = 2000;

function jobsTable(jobs) {
  if (!jobs.length) return empty("No jobs yet. Open a dataset to calibrate a model.");
  const rows = jobs.map((job) => [
    h("a", { href: `#/${plural(job.kind)}/${job.id}` }, titleOf(job)),
    job.kind,
    [badge(job.status), job.status === "running" && ` ${Math.round(100 * job.progress)}%`],
    job.warnings.length || "",
    moment(job.created_at),
  ]);
  return table("Jobs", ["Name", "Kind", "Status", "Warnings", "Posted"], rows);
}

function datasetsTable(datasets) {
  if (!datasets.length) return empty("No datasets. ", h("a", { href: "#/upload" }, "Upload one."));
  const rows = datasets.map((each) => [
    h("a", { href: `#/datasets/${each.id}` }, each.name),
    each.kind,
    span(each),
    number(each.rows),
  ]);
  return table("Datasets", ["Name", "Kind", "Covers", "Rows"], rows, [false, false, false, true]);
}

// Redraws only what has changed, and keeps the reader's place in it.
function listing(path, first, draw) {
  const [place, fault] = [h("div"), h("div")];
  let [limit, last] = [PAGE, ""];
  const more = h("button.quiet", { onclick: () => ((limit = Math.min(2 * limit, 1000)), renew()) }, "Show more");
  function show(page) {
    more.hidden = !page.next || limit === 1000;
    fill(fault);
    if (JSON.stringify(page) === last) return;
    last = JSON.stringify(page);
    const focused = place.contains(document.activeElement) && document.activeElement.getAttribute("href");
    const scrolled = place.firstChild?.scrollTop ?? 0;
    fill(place, draw(page.items)).firstChild.scrollTop = scrolled;
    [...place.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus();
  }
  const renew = () => get(path, { limit }).then(show, (error) => fill(fault, failure(error)));
  show(first);
  return { element: [fault, place, h("div.row", {}, more)], renew };
}

export async function overviewPage({ signal }) {
  const [jobs, datasets] = await Promise.all(["jobs", "datasets"].map((path) => get(path, { limit: PAGE })));
  if (!jobs.items.length && !datasets.items.length) {
    return [heading("Scenarios from market history", "Bring history, calibrate a model, and run it. Nothing is stored here yet."), uploadCards()];
  }
  const [ofJobs, ofDatasets] = [listing("jobs", jobs, jobsTable), listing("datasets", datasets, datasetsTable)];
  (async () => {
    while (await pause(POLL_MILLISECONDS, signal)) if (!document.hidden) await ofJobs.renew();
  })();
  return [
    heading("Overview", "Jobs update by themselves.", h("a.button", { href: "#/upload" }, "Upload history")),
    card("Jobs", ofJobs.element),
    card("Datasets", ofDatasets.element),
  ];
}
