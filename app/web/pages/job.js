// What the pages of calibrations, runs and studies share.

import { get, plural, post, request, session, urlOf } from "../api.js";
import { action, badge, card, empty, failure, fill, go, h, heading, notes } from "../dom.js";
import { moment } from "../format.js";

const isUnfinished = (job) => ["queued", "running"].includes(job.status);

export const titleOf = (job) => job.name ?? job.request.study ?? job.request.model ?? `Run ${job.id.slice(-6)}`;

export const pause = (milliseconds, signal) =>
  new Promise((resolve) => setTimeout(() => resolve(!signal.aborted), milliseconds));

export function deleteButton(path, fault) {
  return action("Delete", fault, async () => {
    if (!confirm("Delete this for good?")) return;
    await request(path, { method: "DELETE" });
    go("");
  });
}

function progressCard(job, state, { signal, refresh }) {
  const [bar, text, fault] = [h("progress", { max: 1, "aria-label": "Progress" }), h("p", { role: "status" }), h("div")];
  function show({ status, progress }) {
    fill(state, badge(status));
    if (progress) bar.value = progress;
    const waiting = "Waiting for a worker. After a first start, they compile for a minute or two.";
    fill(text, status === "queued" ? waiting : `Running: ${Math.round(100 * progress)}% done.`);
  }
  (async () => {
    for (let now = job; !signal.aborted; ) {
      if (!isUnfinished(now)) return refresh();
      show(now);
      try {
        now = await get(`jobs/${job.id}`, {}, { Prefer: "wait=1" });
        if (fault.dataset.isLost) delete fill(fault).dataset.isLost;
      } catch (error) {
        if (error.status === 404 && !signal.aborted) return refresh();
        fill(fault, failure(error)).dataset.isLost = "yes";
        await pause(2000, signal);
      }
    }
  })();
  const cancel = action("Cancel", fault, () => post(`jobs/${job.id}/cancel`, {}));
  return card("Progress", text, bar, fault, h("div.row", {}, cancel));
}

export function curlCard(job, download) {
  const quoted = (text) => `'${String(text).replaceAll("'", "'\\''")}'`;
  const curl = `curl${session.key ? ' -H "Authorization: Bearer $VOLTPATH_API_KEY"' : ""}`;
  const isSet = (_, value) => value ?? undefined;
  const route = urlOf(job.request.study ? "studies" : plural(job.kind));
  // A null that is not a default, such as a backtest's refit_days, must stay.
  const body = JSON.stringify(job.request, job.request.study ? undefined : isSet);
  const lines = [`${curl} ${quoted(route)} \\`, "  -H 'Content-Type: application/json' -H 'Prefer: wait=60' \\", `  -d ${quoted(body)}`];
  if (download) lines.push("", `${curl} -OJ ${quoted(urlOf(download))}`);
  return card("The same with curl", h("pre", { tabindex: 0 }, lines.join("\n")));
}

// `result` makes the rest of the page, once the job has succeeded.
export async function jobPage(kind, context, subtitle, result) {
  const [job, fault] = [await get(`${plural(kind)}/${context.id}`), h("div")];
  const state = h("span", {}, badge(job.status));
  const about = [state, ` ${subtitle(job)} · posted ${moment(job.created_at)}`];
  const top = [heading(titleOf(job), about, deleteButton(`jobs/${job.id}`, fault)), fault];
  if (isUnfinished(job)) return [top, progressCard(job, state, context), notes(job.warnings)];
  if (job.status === "succeeded") return [top, await result(job)];
  const ending = job.error ? failure(new Error(job.error.detail)) : empty("It was cancelled, and left no result.");
  const back = job.calibration && h("a", { href: `#/calibrations/${job.calibration}` }, "Back to its calibration");
  return [top, card(job.error ? "It failed" : "Cancelled", ending, back), curlCard(job)];
}
