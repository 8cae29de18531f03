"""What the kernel writes of each cell: a row of doubles, which is its `Result`."""

from typing import Any

from lagsweep.kernels.codegen.expressions.printing import literal
from lagsweep.schemas.cube import VARIABLES, Variable

_STEPS = Variable("steps", "attempts", fill=0)
_WRITTEN = (*(variable for variable in VARIABLES if not variable.needs), _STEPS)


def result_width(n_states: int) -> int:
    return sum(n_states if variable.dims else 1 for variable in _WRITTEN)


def result_source() -> str:
    """A cell that is handed back stays `pending`."""
    members = []
    blanks = []
    for variable in _WRITTEN:
        fill = literal(float(variable.fill))
        if variable.dims:
            members.append(f"  double {variable.name}[STATES];\n")
            blanks.append(f"    for (int i = 0; i < STATES; i++) {variable.name}[i] = {fill};\n")
        else:
            members.append(f"  double {variable.name};\n")
            blanks.append(f"    {variable.name} = {fill};\n")
    blank = f"  METHOD void blank() {{\n{''.join(blanks)}  }}\n"
    return f"struct Result {{\n{''.join(members)}{blank}}};\n"


def by_name(rows: Any, n_states: int) -> dict[str, Any]:
    """Each variable of (cells, width) in its own type, where `rows` is: on a device or not."""
    found = {}
    start = 0
    for variable in _WRITTEN:
        columns = rows[:, start : start + n_states] if variable.dims else rows[:, start]
        found[variable.name] = columns.astype(variable.dtype)
        start += n_states if variable.dims else 1
    return found
