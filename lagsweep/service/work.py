"""The work that a stored job stands for, and what the store is to be told of it."""

import json
from typing import Any

from lagsweep.schemas.cube import regimes_of
from lagsweep.schemas.errors import SweepError
from lagsweep.schemas.jobs import JobInfo
from lagsweep.schemas.problems.loading import load
from lagsweep.service import analysing
from lagsweep.service.job_store import JobStore
from lagsweep.service.settings import Settings
from lagsweep.sweeps.cubes.storage import storage_at
from lagsweep.sweeps.execution.errands import Call, Errand
from lagsweep.sweeps.execution.sweep import Sweep


class SweepWork:
    def __init__(self, job: JobInfo, body: Any, settings: Settings, store: JobStore) -> None:
        """The job to reuse may have been deleted since, or have stopped before it had a cube."""
        old = settings.cube_location(job.reuse) if job.reuse else None
        is_gone = old is not None and storage_at(old).is_vacant()
        problem = load(body, files=False)
        where = settings.cube_location(job.id)
        self.load = Sweep(
            problem, where, settings.backend, reuse=None if is_gone else old, audit=True
        )
        if is_gone:
            self.load.warn("The job to reuse has no cube, so its cells are computed anew.")
        self._reused_before = job.cells_reused

    @property
    def computed(self) -> int:
        return self.load.total.computed

    @property
    def progress(self) -> tuple[int, ...]:
        """Changes whenever `changes` may have. All are zero until a cell is done."""
        return (self.load.cells_done, self.computed, self.load.total.reused)

    def changes(self, job: JobInfo) -> dict[str, Any]:
        sweep = self.load
        total = sweep.total
        changes = {"message": sweep.warning, "cells_reused": self._reused_before + total.reused}
        if total.audit:
            changes["audit"] = total.audit.model_dump(mode="json")
        # After a restart the finished shards are counted again, which must not look like a loss.
        if sweep.cells_done >= job.cells_done:
            possible = regimes_of(sweep.problem.system.noisy)
            regimes = {regime.name.lower(): int(total.counts[regime]) for regime in possible}
            changes |= {"cells_done": sweep.cells_done, "regimes": regimes}
        return changes


class AnalysisWork:
    computed = 0
    progress = ()

    def __init__(self, job: JobInfo, body: Any, settings: Settings, store: JobStore) -> None:
        source = body.pop("job", None)
        spec = body.pop("spec", None) or json.loads(store.spec(source) or "null")
        if spec is None:
            raise SweepError(f"job {source}, which it was to read, has been deleted.")
        where = settings.result_location(job.id)
        # Only some of a GPU service's workers have a device, and any may get an analysis.
        backend = "auto" if settings.backend == "cuda" else settings.backend
        cube = source and settings.cube_location(source)
        order = analysing.Order(job.kind, spec, body, cube, where, backend)
        seconds = settings.limits.analysis_seconds
        self.load = Errand(Call(analysing.__name__, json.dumps(order), seconds))
        self._storage = storage_at(where)
        self._storage.prepare()
        self._storage.delete(analysing.OUTCOME)

    def changes(self, job: JobInfo) -> dict[str, Any]:
        if not self.load.done:
            return {"message": ""}
        outcome = self._storage.get(analysing.OUTCOME)
        if outcome is None:
            remedy = "Give the workers the service's cubes at the same path, then resume."
            return {"status": "failed", "message": f"its result is not in the store. {remedy}"}
        return {"cells_done": job.cells_total, "message": " ".join(json.loads(outcome)["warnings"])}


Work = SweepWork | AnalysisWork


def work_of(job: JobInfo, body: Any, settings: Settings, store: JobStore) -> Work:
    return (SweepWork if job.kind == "sweep" else AnalysisWork)(job, body, settings, store)
