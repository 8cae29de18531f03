"""Checks what is submitted against the service's limits, and says what job it makes."""

import json
from collections.abc import Mapping
from typing import Any

from lagsweep.kernels.devices.ensembles import expected_steps
from lagsweep.kernels.devices.selection import choose_backend
from lagsweep.runs.bifurcations import Rehearsal
from lagsweep.schemas.analyses import Analysis, Attractors, OfCube, Simulate, Verify, analysis_of
from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.problems.problem import Problem
from lagsweep.service.job_store import JobStore, Submission
from lagsweep.sweeps.cubes.store import check_storable

_LONGEST_NAME = 100  # of a model, as lists of jobs show it


def sweep_of(
    data: Mapping[str, Any], reuse: str | None, store: JobStore, limits: Limits
) -> Submission:
    problem = load(data, limits, files=False)
    _check_sweep(problem, limits)
    if reuse is not None:
        _spec_of_sweep(store, reuse, "reuse")
    return _submission(problem, problem.with_remarks(), "sweep", reuse)


def analysis_job(kind: str, data: Mapping[str, Any], store: JobStore, limits: Limits) -> Submission:
    analysis = analysis_of(kind, data)
    source = analysis.job if isinstance(analysis, OfCube) else None
    spec = analysis.spec if source is None else _spec_of_sweep(store, source, "job")
    # A name must never be taken for the path of a spec.
    problem = load({"model": spec} if isinstance(spec, str) else spec, limits, files=False)
    _check_size(analysis, problem, limits)
    if isinstance(analysis, OfCube):
        _check_sweep(problem, limits)
    elif not isinstance(analysis, Simulate):
        Rehearsal().check(kind, problem, analysis.options)
    subject = {"spec": problem.with_remarks()} if source is None else {"job": source}
    return _submission(problem, subject | analysis.options, kind, source)


def _submission(problem: Problem, body: Any, kind: str, reuse: str | None) -> Submission:
    model = problem.system.model.name[:_LONGEST_NAME] or "inline"
    return Submission(json.dumps(body), model, problem.n_cells, problem.spec.name, reuse, kind)


def _spec_of_sweep(store: JobStore, job_id: str, field: str) -> dict[str, Any]:
    job = store.get(job_id)
    spec = store.spec(job_id)
    if job is None or spec is None:
        raise SpecError(f"there is no job {quoted(job_id)}. Give the id of one here.", field)
    if job.kind != "sweep":
        raise SpecError(f"job {job.id} is an analysis, and has no cube. Give a sweep.", field)
    return json.loads(spec)


def _check_sweep(problem: Problem, limits: Limits) -> None:
    check_labellable(problem)
    check_storable(problem)
    if problem.system.noisy:
        _check_steps(problem, limits)


def _check_steps(problem: Problem, limits: Limits, t_end: float | None = None) -> None:
    steps = expected_steps(problem, choose_backend("numpy"), t_end)
    remedy = "Use fewer cells or replicates, or a shorter time."
    limits.enforce("ensemble_steps", int(min(steps, 1e300)), "ensemble", remedy)


def _check_size(analysis: Analysis, problem: Problem, limits: Limits) -> None:
    cells = problem.n_cells
    if isinstance(analysis, Attractors):
        cells *= analysis.n
    if isinstance(analysis, Verify):
        cells = cells if analysis.job is None else min(cells, analysis.n)
        limits.enforce("steps", analysis.max_steps or 0, "max_steps", "Lower it.")
    limits.enforce("analysis_cells", cells, "grid", "Use a smaller grid.")
    if isinstance(analysis, Simulate):
        per_path = len(problem.system.reported) * problem.system.mesh.points * len(analysis.times)
        remedy = "Use fewer times or cells."
        limits.enforce("result_values", problem.n_paths * per_path, "times", remedy)
        if problem.system.noisy:
            _check_steps(problem, limits, max(*analysis.times, 0))
