import { session } from "./api.js";
import { empty, failure, fill, h, heading, loading } from "./dom.js";
import { calibrationPage } from "./pages/calibration.js";
import { datasetPage } from "./pages/dataset.js";
import { newStudyPage } from "./pages/new-study.js";
import { overviewPage } from "./pages/overview.js";
import { runPage } from "./pages/run.js";
import { signInPage } from "./pages/sign-in.js";
import { studyPage } from "./pages/study.js";
import { uploadPage } from "./pages/upload.js";

const PAGES = new Map([
  ["", overviewPage],
  ["upload", uploadPage],
  ["datasets", datasetPage],
  ["calibrations", calibrationPage],
  ["runs", runPage],
  ["studies", studyPage],
  ["new-study", newStudyPage],
]);
const [main, signOut] = ["page", "sign-out"].map((id) => document.getElementById(id));
let visit = new AbortController();

const notFound = () => [heading("No such page"), empty(h("a", { href: "#/" }, "Go to the overview"))];

// A page gets the signal that ends its polling when the reader goes elsewhere.
async function show(page) {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, id = ""] = path.split("/");
  signOut.hidden = !session.key;
  fill(main, loading());
  let content;
  try {
    const context = { id: encodeURIComponent(id), query: new URLSearchParams(query), signal, refresh: () => show() };
    content = await (page ?? PAGES.get(name) ?? notFound)(context);
  } catch (error) {
    const retry = h("button.quiet", { onclick: () => show() }, "Try again");
    content = [heading("This page cannot be shown"), failure(error), h("div.row", {}, retry, h("a", { href: "#/" }, "Go to the overview"))];
  }
  if (signal.aborted) return;
  fill(main, content);
  (main.querySelector("[autofocus]") ?? main.querySelector("h1"))?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

addEventListener("hashchange", () => show());
addEventListener("unauthorized", () => {
  session.key = null;
  if (!main.querySelector("[name=key]")) show(signInPage);
});
signOut.addEventListener("click", () => {
  session.key = null;
  show();
});
show();
