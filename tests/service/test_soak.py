"""A short turn of the soak. `python -m benchmarks soak` is the whole."""

import subprocess
import sys

import pytest

from tests.support.processes import ROOT, environment


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("place", ["folder", "s3"])
def test_kills_at_random_moments_change_no_byte(place):
    command = [sys.executable, "-m", "benchmarks.soak", "--kills", "20", "--only", place]
    table = subprocess.check_output(command, cwd=ROOT, env=environment(), text=True)
    *kills, sweeps, analyses, _, differing = map(
        int, table.splitlines()[2].strip("| ").split(" | ")[1:]
    )
    assert (sum(kills), differing) == (20, 0), table
    assert all(kills) and sweeps > 2 and analyses > 0
