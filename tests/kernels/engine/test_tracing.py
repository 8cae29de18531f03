"""The engine's rules are the classifier's own."""

import numpy as np
import pytest

from lagsweep.kernels.classify.schedule import Schedule
from lagsweep.schemas.cube import Reason, Regime
from tests.support.cells import inline
from tests.support.routes import by_classifier, by_engine, start


def logistic(rate):
    """Each rate is a model of its own, whose rules have not been traced yet."""
    return start({"model": inline({"x": f"{rate}*x*(1 - x(t - 1))"}, {"x": 0.5}, prey="x")})


def test_a_rule_changed_in_python_changes_in_the_engine(monkeypatch):
    monkeypatch.setattr(Schedule, "out_of_time", lambda self, cells: self.batch.time(cells) > 1)
    for route in (by_engine, by_classifier):
        found = route(*logistic(1.0625))
        assert (found["regime"], found["reason"]) == (Regime.UNDECIDED, Reason.T_MAX)


def test_a_rule_that_branches_on_its_data_is_refused(monkeypatch):
    def out_of_time(self, cells):
        return np.array([bool(self.batch.time(cells) > 1)])

    monkeypatch.setattr(Schedule, "out_of_time", out_of_time)
    with pytest.raises(TypeError, match="cannot branch"):
        by_engine(*logistic(1.125))
