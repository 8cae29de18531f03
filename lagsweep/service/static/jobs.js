// The list of jobs, and the line that says how one stands.

import { get } from "./api.js";
import { $, element } from "./dom.js";

const LISTED = 50;

export const isActive = (job) => ["queued", "running"].includes(job.status);

const title = (job) => `${job.kind === "sweep" ? "" : `${job.kind} of `}${job.name || job.model}`;

function row(job) {
  const link = element("td");
  link.append(element("a", title(job), { href: `#${job.id}`, onclick: () => void ($("job-list").open = false) }));
  const created = new Date(job.created).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  const line = element("tr");
  line.append(link, ...[job.owner, job.status, created].map((text) => element("td", text)));
  return line;
}

export async function listJobs() {
  const { items, total } = await get(`jobs?limit=${LISTED}`);
  $("job-count").textContent = total > LISTED ? `the newest ${LISTED} of ${total.toLocaleString()}` : total;
  $("jobs").replaceChildren(...items.map(row));
}

export function showJob(job) {
  const isSweep = job.kind === "sweep", isDone = job.status === "done";
  const cells = isSweep && `${job.cells_done.toLocaleString()} of ${job.cells_total.toLocaleString()} cells`;
  const reused = isSweep && job.reuse && `${job.cells_reused.toLocaleString()} reused`;
  $("job-title").textContent = title(job);
  $("owner").textContent = job.owner && `by ${job.owner}`;
  $("status").textContent = [job.status, cells, reused, job.message].filter(Boolean).join(" · ");
  $("progress").value = job.cells_done / job.cells_total;
  $("progress").hidden = $("report").hidden = $("reusing").hidden = !isSweep;
  $("cancel").hidden = !isActive(job);
  $("resume").hidden = isActive(job) || isDone;
  $("download").hidden = !isSweep && !isDone;
  $("job").hidden = false;
}
