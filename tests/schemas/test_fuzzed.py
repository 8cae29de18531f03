"""What fuzzing found (`python -m benchmarks.fuzz`), and inputs too long for it to find."""

import resource
import subprocess
import sys

import numpy as np
import pytest

import lagsweep
from lagsweep.schemas.problems.loading import load

FOUND = {
    "primed.ode": ("y'=x'(t-1)", "XPPAUT has no past derivatives"),
    "endless.yaml": (
        "equations: {x: -x(t - 1/x)}\nhistory: {x: t}",
        "the delay starts at infinity",
    ),
}
# Each is just under the limit on a file's size, and took minutes in quadratic time.
LONG = {
    "options.ode": ("@ " + "a" * 9900 + "\n") * 400,
    "spaces.ode": ("init x" + " " * 9900 + "x\n") * 400,
    "continued.ode": "done\n" + "aa\\\n" * 1_000_000,
}
HANG_SECONDS = 20  # of CPU time; all of them take about one
LOAD_ALL = """
import sys
from lagsweep.schemas.problems.loading import load
for path in sys.argv[1:]:
    print(*load(path).system.states)
"""


@pytest.mark.parametrize("name", FOUND)
def test_it_is_refused_with_its_cause(tmp_path, name):
    text, message = FOUND[name]
    (tmp_path / name).write_text(text)
    with pytest.raises(lagsweep.SpecError, match=message):
        load(tmp_path / name)


@pytest.mark.filterwarnings("error")
def test_a_lag_that_starts_infinite_fails_its_own_cell_alone():
    model = {"equations": {"x": "-x(t - 1/x^2)"}, "history": {"x": "a + 0*t"}}
    problem = load({"model": model, "grid": {"a": [0, 1]}})
    with pytest.warns(RuntimeWarning, match="1 of 2 cells failed"):
        paths = lagsweep.simulate(problem.as_dict(), [0.25], "numpy")
    np.testing.assert_allclose(paths.x[:, 0], [np.nan, 0.75])


def test_long_runs_of_one_character_hang_no_parser(tmp_path):
    for name, text in LONG.items():
        (tmp_path / name).write_text("x'=-x\n" + text)
    result = subprocess.run(
        [sys.executable, "-c", LOAD_ALL, *tmp_path.iterdir()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (HANG_SECONDS, HANG_SECONDS)),
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == ["x"] * len(LONG), result.stderr
