"""How the time to prepare a model grows with its states, its delays and its nesting.

That is all that comes before the compiler: reading it, its program, and its kernels' source.
"""

import math

import numpy as np
from sympy.core.cache import clear_cache

from benchmarks.common import print_row, print_table, timed
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.engine.pool import beyond_the_engine
from lagsweep.kernels.engine.source import judge_source
from lagsweep.kernels.integrate.backends.source import native_source
from lagsweep.schemas.problems.loading import load

SMALL = 3
LARGE = 30
_ROUNDS = 3


def ring(n, r=1.0):
    rates = {
        f"x{i}": f"{r}*x{i}*(1 - x{i}(t - tau)) + 0.1*(x{(i + 1) % n} - x{i})" for i in range(n)
    }
    history = {state: 0.5 + i / (2 * n) for i, state in enumerate(rates)}
    return {"equations": rates, "history": history, "prey": list(rates)}


def delays(n, r=1.0):
    crowding = " + ".join(f"x(t - {1 + i / n:.4f}*tau)" for i in range(n))
    return {"equations": {"x": f"{r}*x*(1 - ({crowding})/{n})"}, "history": {"x": 0.5}, "prey": "x"}


def nesting(n, r=1.0):
    """Hill functions, each of the one before, of which it also passes a share on."""
    hills = {f"h{i + 1}": f"h{i}^2/({r}/2 + h{i}^2) + h{i}/2" for i in range(n)}
    model = {"equations": {"x": f"h{n} - x"}, "history": {"x": 1}, "prey": "x"}
    return model | {"definitions": {"h0": "x(t - tau)"} | hills}


def prepare(model):
    clear_cache()
    problem = load({"model": model, "parameters": {"tau": 1}})
    program = Program(problem.system, {}, False, ())
    native_source(program)
    if not beyond_the_engine(program, problem.solver):
        judge_source(program, "")


def seconds(kind, n):
    """Each round has a model of its own, since what is prepared is cached."""
    return np.median([timed(prepare, kind(n, 1.1 + turn / 8))[0] for turn in range(_ROUNDS)])


def main(backend):
    print_table("what grows", f"seconds at {SMALL}", f"at {LARGE}", "power of the size")
    for name, kind in {"states": ring, "delays": delays, "levels of nesting": nesting}.items():
        small, large = seconds(kind, SMALL), seconds(kind, LARGE)
        power = math.log(large / small) / math.log(LARGE / SMALL)
        print_row(name, f"{small:.2f}", f"{large:.2f}", f"{power:.1f}")
