// Signs in, submits, and follows the job that the address names.

import { get, post, request } from "./api.js";
import { $, element } from "./dom.js";
import { offerModels, readSpec, showError, showSpec } from "./form.js";
import { isActive, listJobs, showJob } from "./jobs.js";
import { CellMap } from "./map.js";

const POLL_MILLISECONDS = 600;
const LIST_MILLISECONDS = 3000;
const SILENT = "The service does not answer. Trying again…";
let following = null;

const jobId = () => encodeURIComponent(location.hash.slice(1));

function report(error) {
  $("trouble").textContent = error.status === 401 ? "This service needs a token." : error.message;
  if (error.status === 401) $("sign-in").hidden = false;
}

const guarded = (action) => async (event) => {
  try {
    await action(event);
  } catch (error) {
    report(error);
  }
};

async function follow() {
  following?.map?.close();
  const id = jobId(), mine = (following = {});
  $("job").hidden = $("cell").hidden = $("reusing").hidden = true;
  $("reuse").checked = false;
  $("trouble").textContent = "";
  await listJobs();
  for (let active = Boolean(id); active && following === mine; ) {
    try {
      const job = await get(`jobs/${id}`);
      const sent = mine.sent ?? (await get(`jobs/${id}/spec`));
      if (following !== mine) return;
      const spec = job.kind === "sweep" ? sent : sent.spec;
      if (!mine.sent && spec) showSpec(spec);
      Object.assign(mine, { job, sent });
      if ($("trouble").textContent === SILENT) $("trouble").textContent = "";
      showJob(job);
      const stage = `${job.cells_done} ${job.status}`;
      if (job.kind === "sweep" && stage !== mine.stage && (job.cells_done || job.status === "running")) {
        const layout = mine.map ?? (await get(`page/${id}/layout`));
        if (following !== mine) return;
        mine.map ??= new CellMap(id, layout, guarded);
        await mine.map.refresh(job.status === "done");
        mine.stage = stage;
      }
      active = isActive(job);
    } catch (error) {
      if (error.status) throw error;
      report(new Error(SILENT));
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
}

async function start() {
  offerModels(await get("models"));
  $("sign-in").hidden = true;
  await follow();
}

$("sign-in").onsubmit = guarded((event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  return start();
});

// What is wrong with the form's spec is shown beside its field.
const onTheForm = (action) => guarded(async (event) => {
  event.preventDefault();
  try {
    await action();
  } catch (error) {
    if (![413, 422, 429].includes(error.status)) throw error;
    showError(error);
  }
});

async function submit(spec, reuse) {
  location.hash = (await post(reuse ? `sweeps?reuse=${jobId()}` : "sweeps", spec)).id;
  window.scrollTo({ top: 0 });
}

$("spec").onsubmit = onTheForm(() => submit(readSpec(), $("reuse").checked));
$("zoom").onclick = guarded(() => submit(following.map.zoomed(following.sent), true));

$("copy").onclick = onTheForm(async () => {
  const { yaml } = await post("page/yaml", readSpec());
  $("yaml-text").value = yaml;
  $("yaml").hidden = false;
  try {
    await navigator.clipboard.writeText(yaml);
    $("copied").textContent = "copied";
  } catch {
    // Over plain HTTP, only a page from this machine has the clipboard.
    $("yaml-text").select();
    $("copied").textContent = "selected, for you to copy";
  }
});

for (const action of ["cancel", "resume"]) {
  $(action).onclick = guarded(() => post(`jobs/${jobId()}/${action}`).then(follow));
}

$("report").onclick = guarded(async () => {
  location.hash = (await post("analyses/report", { job: following.job.id })).id;
});

$("download").onclick = guarded(async () => {
  const { id, kind } = following.job;
  const [path, name] = {
    sweep: [`sweeps/${id}/download`, `${id}.zarr.zip`],
    report: [`jobs/${id}/result`, `report-${id}.zip`],
  }[kind] ?? [`jobs/${id}/result?format=csv`, `${kind}-${id}.csv`];
  const href = URL.createObjectURL(await (await request(path)).blob());
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
});

const refreshList = guarded(() => $("job-list").open && listJobs());
$("job-list").ontoggle = refreshList;
setInterval(refreshList, LIST_MILLISECONDS);
window.onhashchange = guarded(follow);
guarded(start)();
