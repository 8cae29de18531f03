"""A model's step with noise, as C++ and as Python, and the numbers that a launch gives it."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from lagsweep.kernels.codegen.expressions.composites import parts_of
from lagsweep.kernels.codegen.expressions.functions import Elementary
from lagsweep.kernels.codegen.expressions.printing import (
    Block,
    cpp_entry,
    cpp_functions,
    numpy_function,
    python_function,
    statements,
)
from lagsweep.kernels.codegen.expressions.terms import is_constant
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import constants, table
from lagsweep.kernels.ensembles.arithmetic import EXPONENT_OF_ZERO, NUMPY_FUNCTIONS
from lagsweep.kernels.ensembles.equations import NoisyEquations
from lagsweep.kernels.ensembles.method import Method
from lagsweep.kernels.ensembles.randomness import COSINE, PHILOX, SINE
from lagsweep.kernels.ensembles.watching import SUMS, watch
from lagsweep.schemas.language.functions import STAIRCASES

BUNDLE = 32  # replicates of one cell that lie side by side in memory: a warp, or some registers
_WHOLE = 1e-9  # of a step: a delay that is this near to a whole number of them is that
_CACHED_PROGRAMS = 16
_FOLDER = Path(__file__).parent / "cpp"

Levels = tuple[float | None, ...]


class NoisyProgram:
    """`quiet` is the program of the same system, which knows nothing of its noise."""

    def __init__(self, quiet: Program, levels: Levels) -> None:
        self.quiet = quiet
        self.system = system = quiet.system
        self.levels = levels
        self.equations = NoisyEquations(system, quiet.baked)
        self.method = method = Method(self.equations)
        watch(method, levels)
        code = method.code
        self.fields = code.fields
        updates = [code.updates[row] for row in range(len(self.fields))]
        self._results = [code.name(value) for value in (*updates, *method.record)]
        self.sums = [row for name, row in self.fields.items() if name[0] in SUMS]
        self.n_states = len(system.states) - system.n_helpers
        self.n_reported = self.n_states + len(system.outputs)
        self.populations = [s for s in range(self.n_states) if ("log sum", s) in self.fields]
        self._lags = numpy_function("p", self.equations.lags)

    @cached_property
    def weak_order(self) -> int:
        """Two where nothing jumps, and each noise is additive or proportional."""
        equations = self.equations
        noises = [term for motion in equations.motions for term in motion.noise]
        calls = (p for rate in equations.rates for p in parts_of(rate) if isinstance(p, Elementary))
        jumps = equations.events or any(c.key in STAIRCASES and not is_constant(c) for c in calls)
        walled = any(
            not motion.is_exponential and np.isfinite(bounds).any()
            for motion, bounds in zip(equations.motions, equations.bounds, strict=True)
        )
        return 2 if all(map(is_constant, noises)) and not (jumps or walled) else 1

    @cached_property
    def _constants(self) -> Callable[..., np.ndarray]:
        block = Block()
        _, results = statements(list(self.method.code.hoister.constants), block)
        return python_function("p", block, results, NUMPY_FUNCTIONS)

    def lags(self, parameters: np.ndarray) -> np.ndarray:
        """(delays, cells)."""
        return self._lags(parameters if len(parameters) else np.zeros((1, parameters.shape[1])))

    def longest_lag(self, parameters: np.ndarray) -> np.ndarray:
        return np.asarray(np.nan_to_num(self.lags(parameters), posinf=0).max(axis=0, initial=0))

    def ages(self, parameters: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(delays, 2, runs) each: a `Lag`'s ages, and its shares."""
        steps = np.nan_to_num(self.lags(parameters) / step, posinf=0).clip(min=0)
        steps = np.where(np.abs(steps - steps.round()) < _WHOLE * (1 + steps), steps.round(), steps)
        ages = np.stack([np.ceil(steps), np.floor(steps)], axis=1)
        return ages.astype(np.int64), ages - steps[:, None] + np.array([[0], [1]])

    def constants(self, parameters: np.ndarray, step: np.ndarray, t_end: float) -> np.ndarray:
        """(constants, runs)."""
        ages, shares = self.ages(parameters, step)
        epoch = 1 + ages.max(axis=(0, 1), initial=0)
        lags = np.concatenate([ages, shares], axis=1).reshape(-1, len(step))
        return self._constants(
            np.vstack([parameters, step, np.full_like(step, t_end), epoch, lags])
        )

    @cached_property
    def numpy_step(self) -> Callable[..., np.ndarray]:
        """Gives the new fields, and then the step's record."""
        return python_function("f, r, z, c", self.method.code.block, self._results, NUMPY_FUNCTIONS)

    def source(self, prelude: str) -> str:
        """`prelude` defines `real` and its elementary functions."""
        method = self.method
        sizes = {
            "BUNDLE": BUNDLE,
            "TERMS": len(SINE),
            "FIELDS": len(self.fields),
            "SUMS": len(self.sums),
            "SLOTS": len(method.slots),
            "LOADS": len(method.loads),
            "AGES": 2 * len(method.lags),
            "DEVIATES": method.n_deviates,
            "CONSTANTS": len(method.code.hoister.constants),
        }
        lines = [f"real {name} = {code};" for code, name in method.code.block.lines.items()]
        lines += [f"out[{index}] = {name};" for index, name in enumerate(self._results)]
        parts = [
            prelude,
            cpp_functions(),
            *map(cpp_entry, self.equations.tables),
            constants(sizes, "int"),
            constants(PHILOX, "unsigned long long"),
            constants({"EXPONENT_OF_ZERO": EXPONENT_OF_ZERO}, "double"),
            table("SINE", SINE, "double"),
            table("COSINE", COSINE, "double"),
            table("SUM", self.sums),
            table("LOAD_AGE", (age for age, _ in method.loads)),
            table("LOAD_SLOT", (slot for _, slot in method.loads)),
            _file("scaled"),
            "INLINE void take_step(const real* f, const real* r, const real* z, const real* c, "
            "real* out) {\n",
            *(f"  {line}\n" for line in lines),
            "}\n",
            _file("randomness"),
            _file("paths"),
        ]
        return "".join(parts)


def _file(name: str) -> str:
    return (_FOLDER / f"{name}.h").read_text(encoding="utf-8")


noisy_program = lru_cache(_CACHED_PROGRAMS)(NoisyProgram)
