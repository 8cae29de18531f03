"""A real device against `native`, and the command that proves one, on the stand-in."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.gpu import parts, specs
from benchmarks.gpu.comparison import against_native, compare
from lagsweep.kernels.devices.selection import choose_backend, devices, start_integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.problems.loading import load
from tests.support.host_cupy import DEVICE_MODELS

ROOT = Path(__file__).parents[1]
without_a_device = pytest.mark.skipif(bool(devices()), reason="this machine has a GPU")


def python(*arguments):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")


@pytest.mark.gpu
@pytest.mark.parametrize("model", DEVICE_MODELS)
def test_a_real_device_matches_native(model):
    assert against_native(specs.from_zero(model, side=16))["by_variable"] == {}


def test_the_command_passes_on_the_stand_in(tmp_path):
    report = tmp_path / "report.md"
    result = python("benchmarks.gpu", "--small", "--stand-in", "--report", report)
    assert result.returncode == 0, result.stdout + result.stderr
    assert report.read_text() == result.stdout
    assert "| digestion-holling2 | 36 | 36 | 0 |" in result.stdout
    assert "| 150 | cuda | cuda |" in result.stdout
    assert list(tmp_path.iterdir()) == [report]


def test_the_command_outlives_a_part_that_fails_or_hangs(tmp_path, monkeypatch):
    def hanging(proof, sizes):
        proof.job("describe", limit=0.01)

    monkeypatch.setitem(parts.PARTS, "hanging", hanging)
    report = tmp_path / "report.md"
    sizes = replace(parts.SMALL, flagships=(0,))
    assert parts.prove(sizes, ["hanging", "kernels", "sanitizer"], True, report) == 1
    text = report.read_text()
    assert "- hanging: OutOfTime" in text and "- kernels: JobFailed" in text and "Not run" in text


@without_a_device
def test_with_no_device_both_fail(tmp_path):
    result = python("benchmarks.gpu", "--report", tmp_path / "report.md")
    assert result.returncode == 1 and "backend is unavailable" in result.stdout
    result = python("pytest", "-m", "gpu", "-n", "0", "-k", "hutchinson", "-p", "no:cacheprovider")
    assert result.returncode == 1 and "backend is unavailable" in result.stdout


def test_the_comparison_sees_every_variable():
    problem = load({"model": "digestion-holling2", "grid": {"k": [0]}, "parameters": {"r0": 0.1}})
    integrator = start_integrator(problem, choose_backend("auto"))
    cycle = label_cells(integrator, problem.cells(np.arange(1)))
    assert compare(cycle, cycle) == {"cells": 1, "identical": 1, "differing": 0, "by_variable": {}}
    for name, values in cycle.items():
        factor = 1.1 if name == "t_end" else 1.01
        wrong = factor * values if values.dtype.kind == "f" else np.logical_not(values)
        assert compare(cycle | {name: wrong}, cycle)["by_variable"] == {name: 1}
