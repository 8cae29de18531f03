"""The engine's rules are the classifier's own."""

import numpy as np
import pytest

from lagsweep.kernels.classify.schedule import Schedule
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.labelling import label_in_kernel, label_on_host
from lagsweep.schemas.cube import Reason, Regime
from lagsweep.schemas.problems.loading import load
from tests.support.cells import inline


def start(rate):
    """Each rate is a model of its own, whose rules have not been traced yet."""
    model = inline({"x": f"{rate}*x*(1 - x(t - 1))"}, {"x": 0.5}, prey="x")
    problem = load({"model": model})
    return start_integrator(problem, choose_backend("native")), problem.cells(np.arange(1))


def test_a_rule_changed_in_python_changes_in_the_engine(monkeypatch):
    monkeypatch.setattr(Schedule, "out_of_time", lambda self, cells: self.batch.time(cells) > 1)
    for route in (label_in_kernel, label_on_host):
        found = route(*start(1.0625))
        assert (found["regime"], found["reason"]) == (Regime.UNDECIDED, Reason.T_MAX)


def test_a_rule_that_branches_on_its_data_is_refused(monkeypatch):
    def out_of_time(self, cells):
        return np.array([bool(self.batch.time(cells) > 1)])

    monkeypatch.setattr(Schedule, "out_of_time", out_of_time)
    with pytest.raises(TypeError, match="cannot branch"):
        label_in_kernel(*start(1.125))
