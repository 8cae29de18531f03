"""Assembles the source of `judge`: the model's derivatives, the rules' thresholds, and `cpp/`."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts import coordinates
from lagsweep.kernels.codegen.derivatives import near_zero
from lagsweep.kernels.codegen.expressions.printing import cpp_body
from lagsweep.kernels.codegen.layout import COEFFICIENTS, RECORD_HEADER
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import constants, table
from lagsweep.kernels.engine.results import result_source, result_width
from lagsweep.kernels.engine.rules import rules_of
from lagsweep.kernels.engine.suspension import Stage, occupant_type
from lagsweep.kernels.integrate.backends.signatures import Signature, read, sizes_of, written
from lagsweep.kernels.integrate.backends.source import cell_source, roots_header
from lagsweep.kernels.integrate.rest import has_varying_history
from lagsweep.kernels.integrate.slots import MOST_RETURNS

_FOLDER = Path(__file__).parent / "cpp"
# The generated rules call the first, and are called by the second.
_ROUTINES = (
    "coordinates", "path", "scales", "derivatives", "start", "equilibria", "spectrum",
)  # fmt: skip
_ROUNDS = ("returns", "classifier", "pool")
# The numbers that each of these modules names in capitals become a namespace of the same name.
_THRESHOLDS = {
    "codegen": ("derivatives",),
    "codegen.charts": ("coordinates",),
    "integrate": ("batch", "history", "integrator", "rest", "scales", "start"),
    "stability": ("equilibria", "spectrum"),
    "classify": ("averages", "cycles", "returns", "theory"),
}


JUDGE = Signature(
    "judge",
    state=written(np.float64, "n_slots", "fields"),
    occupants=written(np.float64, "n_slots", "occupant"),
    records=written(np.float64, "n_slots", "most_records", "record"),
    arcs=written(np.float64, "n_slots", "most_returns", "arc"),
    queue=written(np.int64, "n_slots"),
    counters=written(np.int64, "counters"),
    n_slots=int,
    fresh=read(np.float64, "given", "n_fresh"),
    n_fresh=int,
    first_fresh=int,
    results=written(np.float64, "n_cells", "result"),
    most_records=int,
    most_returns=int,
    suspends_all=int,
    rtol=float,
    t_max=float,
    max_steps=float,
    h_max=float,
)


def judge_sizes(program: Program, seasonal: bool) -> dict[str, int]:
    layout = program.layout
    # See `starting_rows`.
    given = len(program.system.parameters) + 2 * layout.states + 2
    return sizes_of(layout) | {
        "occupant": occupant_type(program, seasonal).itemsize // np.dtype(float).itemsize,
        "given": given + layout.switching * layout.n_fields,
        "result": result_width(program.system),
    }


def judge_source(program: Program, real: str, seasonal: bool = False) -> str:
    """`real` defines that type as one double."""
    parts = [cell_source(program, real), roots_header(), _model(program, seasonal)]
    parts.append(result_source(program.system))
    for package, names in _THRESHOLDS.items():
        parts += [_namespace(name, _thresholds(package, name)) for name in names]
    rules = rules_of(program, seasonal)
    return "".join([*parts, rules.structs, _read(_ROUTINES), rules.functions, _read(_ROUNDS)])


def _read(headers: Sequence[str]) -> str:
    return "".join((_FOLDER / f"{name}.h").read_text(encoding="utf-8") for name in headers)


def _namespace(name: str, body: str) -> str:
    return f"namespace {name} {{\n{body}}}\n"


def _thresholds(package: str, module: str) -> str:
    lines = []
    for spelt, value in vars(import_module(f"lagsweep.kernels.{package}.{module}")).items():
        name = spelt.lstrip("_")
        if not name.isupper() or (module != "coordinates" and hasattr(coordinates, name)):
            continue
        if isinstance(value, int | float):
            lines.append(constants({name: float(value)}, "double"))
        elif _is_table(value):
            lines.append(table(name, value, "double") + constants({f"N_{name}": len(value)}, "int"))
    return "".join(lines)


def _is_table(value: Any) -> bool:
    numeric = np.ndim(value) == 1 and np.asarray(value).dtype.kind in "if"
    return numeric and bool(np.isfinite(value).all())


def _model(program: Program, seasonal: bool) -> str:
    system = program.system
    derivatives = program.derivatives
    sizes = {
        "PARAMETERS": len(system.parameters),
        "ENTRIES": len(derivatives.matrix_entries),
        "OCCUPANT": judge_sizes(program, seasonal)["occupant"],
        **{stage.name: stage.value for stage in Stage},
        "MOST_RETURNS": MOST_RETURNS,
        "VARYING_HISTORY": int(has_varying_history(system)),
        "RECORD_HEADER": RECORD_HEADER,
        "COEFFICIENTS": COEFFICIENTS,
    }
    parts = [
        constants(sizes, "int"),
        table("NEAR_ZERO_FROM", near_zero(program.layout.states), "double"),
        _function("residual_of", ("x", "p"), derivatives.residual_entries),
        _function("matrices_of", ("x", "p"), derivatives.matrix_entries),
        _function("lags_of", ("x", "p"), derivatives.lag_entries),
        _function("sides_of", ("x", "p", "t"), program.switching.side_entries),
        _function("constants_of", ("p",), program.constants),
    ]
    return "".join(parts)


def _function(name: str, arguments: Sequence[str], outputs: Sequence[sympy.Expr]) -> str:
    inputs = "".join(f"const real{'' if one == 't' else '*'} {one}, " for one in arguments)
    body = cpp_body(outputs, "f[{index}] = {value};")
    return f"static ROUTINE void {name}({inputs}real* f) {{\n{body}}}\n"
