"""A stop is heard while roots are being found."""

from concurrent.futures import CancelledError

import numpy as np
import pytest

from lagsweep.kernels.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.spectrum import spectrum
from lagsweep.schemas.loading import load
from tests.support.cells import inline, span


def test_the_roots_of_a_large_ring_are_counted_a_few_cells_at_a_time(monkeypatch):
    n = 30
    ring = {f"x{i}": f"x{i}*(1 - x{i}(t - tau)) + 0.1*(x{(i + 1) % n} - x{i})" for i in range(n)}
    problem = load({"model": inline(ring, dict.fromkeys(ring, 1)), "grid": {"tau": span(1, 2, 64)}})
    backend = choose_backend("native")
    counted = []
    count = backend.rightmost_roots

    def noted(program, matrices, lags, zeros):
        counted.append(len(zeros))
        return count(program, matrices, lags, zeros)

    def stop_once_begun():
        if counted:
            raise CancelledError

    integrator = start_integrator(problem, backend, stop_once_begun)
    monkeypatch.setattr(backend, "rightmost_roots", noted)
    with pytest.raises(CancelledError):
        spectrum(integrator, np.ones((n, 64)), problem.cells(np.arange(64)))
    assert counted == [2]
