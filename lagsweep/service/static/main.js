// Signs in, submits, and follows the job that the address names.

import { get, post, request } from "./api.js";
import { $, element } from "./dom.js";
import { offerModels, readSpec, showError } from "./form.js";
import { RegimeMap } from "./map.js";

const POLL_MILLISECONDS = 600;
let following = null;

const jobId = () => encodeURIComponent(location.hash.slice(1));

function report(error) {
  $("trouble").textContent = error.status === 401 ? "This service needs its token." : error.message;
  if (error.status === 401) $("sign-in").hidden = false;
}

const guarded = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    report(error);
  }
};

async function listJobs() {
  const { items } = await get("sweeps?limit=50");
  const options = items.map((job) => new Option(`${job.model}, ${new Date(job.created).toLocaleString()}`, job.id));
  $("jobs").replaceChildren(new Option("", ""), ...options);
  $("jobs").value = jobId();
}

function showJob(job) {
  const active = ["queued", "running"].includes(job.status);
  const cells = `${job.cells_done.toLocaleString()} of ${job.cells_total.toLocaleString()} cells`;
  $("status").textContent = [job.status, cells, job.message].filter(Boolean).join(" · ");
  $("progress").value = job.cells_done / job.cells_total;
  $("cancel").hidden = !active;
  $("resume").hidden = active || job.status === "done";
  $("job").hidden = false;
  return active;
}

async function follow() {
  following?.map?.close();
  const id = jobId(), mine = (following = { drawn: -1 });
  $("job").hidden = $("cell").hidden = true;
  $("map").getContext("2d").reset();
  await listJobs();
  for (let active = Boolean(id); active && following === mine; ) {
    try {
      const job = await get(`sweeps/${id}`);
      if (following !== mine) return;
      $("trouble").textContent = "";
      active = showJob(job);
      if (job.cells_done !== mine.drawn && (job.cells_done || job.status === "running")) {
        const layout = mine.map ?? (await get(`page/${id}/layout`));
        if (following !== mine) return;
        mine.map ??= new RegimeMap(id, layout, guarded);
        await mine.map.refresh();
        mine.drawn = job.cells_done;
      }
    } catch (error) {
      if (error.status) throw error;
      report(new Error("The service does not answer. Trying again…"));
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
}

async function start() {
  offerModels(await get("models"));
  $("sign-in").hidden = true;
  $("trouble").textContent = "";
  await follow();
}

$("sign-in").onsubmit = guarded((event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  return start();
});

$("spec").onsubmit = guarded(async (event) => {
  event.preventDefault();
  try {
    location.hash = (await post("sweeps", readSpec())).id;
  } catch (error) {
    if (![413, 422, 429].includes(error.status)) throw error;
    showError(error);
  }
});

for (const action of ["cancel", "resume"]) {
  $(action).onclick = guarded(() => post(`sweeps/${jobId()}/${action}`).then(follow));
}

$("download").onclick = guarded(async () => {
  const href = URL.createObjectURL(await (await request(`sweeps/${jobId()}/download`)).blob());
  element("a", "", { href, download: `${jobId()}.zarr.zip` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});

$("jobs").onchange = () => (location.hash = $("jobs").value);
window.onhashchange = guarded(follow);
guarded(start)();
