"""What the kernel writes of each cell: a row of doubles, which is its `Result`."""

from typing import Any

from lagsweep.kernels.codegen.expressions.printing import literal
from lagsweep.schemas.cube import Variable, cube_variables
from lagsweep.schemas.systems.system import System

_STEPS = Variable("steps", "attempts", fill=0)
_MEASURED = ("lyapunov", "lyapunov_error", "motion")


def result_variables(system: System) -> list[Variable]:
    """Those that a verdict may write."""
    return [one for one in cube_variables(system, ["lyapunov"]) if one.name not in _MEASURED]


def result_width(system: System) -> int:
    return 1 + sum(len(system.states) if one.dims else 1 for one in result_variables(system))


def result_source(system: System) -> str:
    """A cell that has no verdict stays `pending`."""
    members = []
    blanks = []
    for variable in (*result_variables(system), _STEPS):
        fill = literal(float(variable.fill))
        if variable.dims:
            members.append(f"  double {variable.name}[STATES];\n")
            blanks.append(f"    for (int i = 0; i < STATES; i++) {variable.name}[i] = {fill};\n")
        else:
            members.append(f"  double {variable.name};\n")
            blanks.append(f"    {variable.name} = {fill};\n")
    blank = f"  METHOD void blank() {{\n{''.join(blanks)}  }}\n"
    return f"struct Result {{\n{''.join(members)}{blank}}};\n"


def by_name(rows: Any, system: System) -> dict[str, Any]:
    """Each variable of (cells, width) in its own type, where `rows` is: on a device or not."""
    found = {}
    start = 0
    n_states = len(system.states)
    for variable in (*result_variables(system), _STEPS):
        columns = rows[:, start : start + n_states] if variable.dims else rows[:, start]
        found[variable.name] = columns.astype(variable.dtype)
        start += n_states if variable.dims else 1
    return found
