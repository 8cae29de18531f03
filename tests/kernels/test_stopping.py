"""A cancellation is heard in each phase."""

from concurrent.futures import CancelledError

import numpy as np
import psutil
import pytest

from benchmarks.preparing import nesting, ring
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.codegen.stopping import stoppable
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.integrate.backends.compiler import find_compiler
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from tests.support.cells import span
from tests.support.processes import until


def cancel():
    raise CancelledError


def program_of(model):
    problem = load({"model": model, "parameters": {"tau": 1}})
    return program_for(problem.system, problem.fixed)


def test_preparing_stops_and_can_be_begun_again():
    model = nesting(12, r=1.75)
    with stoppable(cancel), pytest.raises(CancelledError):
        native_source(program_of(model))
    assert "equations(" in native_source(program_of(model))


def test_a_compiler_is_killed_with_its_children(tmp_path):
    source = native_source(program_of(ring(30)))
    me = psutil.Process()
    before = set(me.children(recursive=True))
    compilers = set()

    def cancel_once_it_runs():
        compilers.update(set(me.children(recursive=True)) - before)
        cancel()

    with stoppable(cancel_once_it_runs), pytest.raises(CancelledError):
        find_compiler().build(source, tmp_path, "kernel.so")
    assert compilers
    until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in compilers))
    assert not (tmp_path / "kernel.so").exists()


def test_the_roots_of_a_large_model_are_found_a_few_cells_at_a_time(monkeypatch):
    problem = load({"model": ring(30), "grid": {"tau": span(0.1, 0.3, 16)}})
    backend = choose_backend("native")
    since_a_look = [0]
    rightmost_roots = backend.rightmost_roots

    def counted(program, matrices, *arguments):
        since_a_look[-1] += matrices.shape[-1]
        return rightmost_roots(program, matrices, *arguments)

    monkeypatch.setattr(backend, "rightmost_roots", counted)
    integrator = start_integrator(problem, backend, lambda: since_a_look.append(0))
    label_cells(integrator, problem.cells(np.arange(16)))
    assert sum(since_a_look) >= 16 > max(since_a_look)
