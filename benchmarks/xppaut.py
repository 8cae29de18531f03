"""Tries every `.ode` file in a folder, and compares its path with the one that XPPAUT computes.

    python -m benchmarks.xppaut FOLDER [--backend numpy] [--span 1]

It needs `xppaut` on the path. The examples of github.com/Ermentrout/xppaut make a good folder.

XPPAUT runs each file with its classical Runge-Kutta method, at ever shorter steps. It does not
locate switches, and so is of first order across them; and it prints single precision.
"""

import argparse
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import lagsweep
from benchmarks.common import print_row, print_table
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.problems.loading import load

AGREEMENT = 1e-4  # of each state's largest size
SMALLEST_SCALE = 1e-6  # of the largest state: a state below it is rounding error
RTOL = 1e-9
SAMPLES = 20
LONGEST_SPAN = 10.0  # so that chaos does not part the paths
# A network runs for a shorter time. One coupled all to all would take too long to compile, and so
# runs on `numpy`, at a looser tolerance.
LEAST_STATES_OF_A_NETWORK = 90
SPAN_OF_A_NETWORK = 1.0
MOST_COMPILED_NODES = 50_000
RTOL_ON_NUMPY = 1e-6
DEFAULT_TOTAL = 20.0  # XPPAUT's own
STEPS = (2_000, 20_000, 200_000, 2_000_000)
STALLED = 1e-3  # a difference that shorter steps change by under this share is not theirs
MOST_STATE_STEPS = 5e7  # which XPPAUT takes about a minute for
REFUSAL = re.compile(r"lagsweep cannot run ([^.(]*[^.( ])")


def span_of(text, longest):
    """The file's own `total`, if that is short."""
    options = " ".join(line for line in text.lower().splitlines() if line.startswith("@"))
    totals = re.findall(r"total\s*=\s*(\d*\.?\d+(?:e[-+]?\d+)?)", options)
    return min(float(totals[-1]) if totals else DEFAULT_TOTAL, longest)


def xppaut_path(text, span, steps, longest_lag):
    """(times, states), as far as XPPAUT gets; None if it cannot read the file."""
    body = re.split(r"(?im)^\s*d[a-z]*\s*$", text)[0]
    body = re.sub(r"(?im)^(only|set)\s(.*\\\s*\n)*.*$", "", body)  # they change what is printed
    options = (
        f"@ meth=rungekutta,total={span},dt={span / steps},nout={steps // SAMPLES}\n"
        f"@ trans=0,bound=1e30,maxstor=10000,range=0,output=output.dat,delay={1.01 * longest_lag}\n"
    )
    # Some options take the first value that they are given, and others the last.
    overridden = "|".join(["njmp", "poimap", *re.findall(r"(\w+)=", options)])
    lines = [
        re.sub(rf"(?i)\b({overridden})\w*\s*=\s*[^,\s]+", "", line) if line[:1] == "@" else line
        for line in body.splitlines()
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.ode").write_text("\n".join([*lines, options, "done\n"]))
        command = ["xppaut", "model.ode", "-silent"]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
        output = Path(folder, "output.dat")
        if not output.exists() or not output.stat().st_size:
            return None
        return np.loadtxt(output, ndmin=2)


def error_of(ours, theirs):
    """Both are (times, states). A sample may fall on a jump, so the worst one is left out."""
    sizes = np.abs(theirs).max(axis=0)
    scales = np.maximum(sizes, max(SMALLEST_SCALE * sizes.max(), np.finfo(float).tiny))
    errors = (np.abs(ours - theirs) / scales).max(axis=1)
    return np.sort(errors)[-2]


def off_the_origin(text, problem):
    """A file that gives no start may rest at zero, where any two programs would agree."""
    system = problem.system
    if system.initial or system.events:
        return text, problem
    trees = system.equations.values()
    if any(evaluate(tree, problem.fixed, history=system.history) != 0 for tree in trees):
        return text, problem
    starts = {state: 0.1 + 0.05 * (k % 7) for k, state in enumerate(system.states)}
    lines = "".join(f"init {state}={value}\n" for state, value in starts.items())
    return lines + text, load(problem.as_dict() | {"initial": starts})


def compare(text, problem, backend, span):
    """The outcome, and a remark on it."""
    nodes = sum(1 for tree in problem.system.equations.values() for _ in tree.walk())
    backend, rtol = (backend, RTOL) if nodes <= MOST_COMPILED_NODES else ("numpy", RTOL_ON_NUMPY)
    spec = problem.as_dict() | {"solver": {"rtol": rtol}}
    result = lagsweep.simulate(spec, np.linspace(0, span, SAMPLES + 1), backend)
    # A parameter that a flag sets is a state here, after XPPAUT's own.
    assigned = re.findall(r"(?im)^[pn]\w*\s.*", text) if problem.system.events else []
    states = [
        state
        for state in problem.system.states
        if not any(re.search(rf"[\s,]{state}\s*=", line) for line in assigned)
    ]
    ours = np.stack([result[state].values for state in states], axis=1)
    lags = [float(evaluate(lag, problem.fixed)) for lag, _, _ in problem.system.lags]
    errors = {}
    for steps in STEPS:
        if steps * len(states) > MOST_STATE_STEPS:
            break
        theirs = xppaut_path(text, span, steps, max(lags, default=0))
        if theirs is None:
            return "runs, but XPPAUT does not", ""
        theirs = theirs[: SAMPLES + 1, 1 : 1 + len(states)]
        if len(theirs) <= SAMPLES or not np.isfinite(theirs).all():
            continue
        if not np.isfinite(ours).all():
            return "fails", "the path is not finite, and XPPAUT's is"
        error = error_of(ours, theirs)
        if error < AGREEMENT:
            return "agrees", f"{error:.0e} at {steps:,} steps"
        stalled = any(np.isclose(error, last, rtol=STALLED) for last in errors.values())
        errors[steps] = error
        if stalled:
            break
    if errors:
        return "differs", "by " + ", ".join(f"{e:.0e} at {n:,} steps" for n, e in errors.items())
    if np.isfinite(ours).all():
        return "runs, but XPPAUT does not", "its path is not finite"
    return "not finite in either program", ""


def outcome_of(path, backend, longest_span):
    text = path.read_text(errors="replace")
    try:
        problem = load(path)
    except lagsweep.SpecError as error:
        if refusal := REFUSAL.search(error.problem):
            return f"refused: {refusal[1]}", ""
        if xppaut_path(text, 1.0, STEPS[0], 1.0) is None:
            return "read by neither program", error.problem
        return "not read", error.problem
    if len(problem.system.states) >= LEAST_STATES_OF_A_NETWORK:
        longest_span = min(longest_span, SPAN_OF_A_NETWORK)
    return compare(*off_the_origin(text, problem), backend, span_of(text, longest_span))


def cpu_seconds():
    return time.process_time() + os.times().children_user


def main(backend, folder=None, span=LONGEST_SPAN):
    folder = folder or os.environ.get("ODE_FOLDER")
    if not folder or not shutil.which("xppaut"):
        print("Skipped: this needs `xppaut` on the path, and a folder of files in ODE_FOLDER.")
        return
    counts = Counter()
    print_table("file", "outcome", "remark", "CPU seconds")
    for path in sorted(Path(folder).rglob("*.ode")):
        started = cpu_seconds()
        outcome, remark = outcome_of(path, backend, span)
        counts[outcome] += 1
        print_row(path.relative_to(folder), outcome, remark, f"{cpu_seconds() - started:.1f}")
    print()
    print_counts(counts)


def print_counts(counts):
    refused = sum(count for outcome, count in counts.items() if outcome.startswith("refused"))
    unread = counts["not read"] + counts["read by neither program"]
    run = counts["agrees"] + counts["differs"] + counts["runs, but XPPAUT does not"]
    total = counts.total()
    print_table("outcome", "files")
    for outcome, count in sorted(counts.items()):
        print_row(outcome, count)
    print(
        f"\nOf {total} files, {refused} are refused by name. Of the other {total - refused}, "
        f"{total - refused - unread} load, {run} run and {counts['agrees']} agree."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.xppaut", description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--span", type=float, default=LONGEST_SPAN)
    arguments = parser.parse_args()
    main(arguments.backend, arguments.folder, arguments.span)
