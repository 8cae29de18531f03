"""Assembles a program's C++ source: its generated part, between the files in `cpp/`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.kinds import Kind
from lagsweep.kernels.codegen.printing import cpp_body, cpp_functions
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.transport import Function
from lagsweep.kernels.integrate.control import Control, Mode, Status, gains

_FOLDER = Path(__file__).parents[1] / "integrate" / "cpp"


def _files(*names: str) -> str:
    return "".join((_FOLDER / f"{name}.h").read_text(encoding="utf-8") for name in names)


def native_source(program: Program, registers: int) -> str:
    return _source(program, f"#define REGISTERS {registers}\n" + _files("lanes"), "native_entry")


def cuda_source(program: Program, block: int) -> str:
    return _source(program, f"#define BLOCK {block}\n" + _files("thread"), "cuda_entry")


def _source(program: Program, real: str, entry: str) -> str:
    method = "implicit" if program.system.spatial else "explicit"
    return "".join([
        f"#define POINTS {program.layout.points}\n",
        real,
        _files("elementary"),
        cpp_functions(),
        _constants(program),
        program.layout.struct(),
        _functions(program),
        _files("cell", "past", method, "observer", "time_loop", "roots", entry),
    ])  # fmt: skip


def _public(namespace: type) -> dict[str, Any]:
    return {name: value for name, value in vars(namespace).items() if name.isupper()}


def _table(name: str, values: Iterable[Any], type_name: str = "int") -> str:
    """Padded, since C++ has no empty arrays."""
    convert = int if type_name == "int" else float
    return f"TABLE {type_name} {name}[] = {{{''.join(f'{convert(v)!r}, ' for v in values)}0}};\n"


def _constants(program: Program) -> str:
    layout, chosen, tableau = program.layout, program.chosen, _public(program.tableau)
    integers = {
        "STATES": layout.states,
        "ORDER": layout.order,
        "OBSERVED": layout.observed,
        "CONTROLLED": layout.order * layout.points,
        "COMPONENTS": layout.components,
        "DELAYS": layout.delays,
        "READS": len(program.reads),
        "STORED": layout.stored,
        "RECORD": layout.record,
        "BREAKPOINTS": len(program.breakpoints),
        "FIELDS": layout.n_fields,
        "CHANGING_FIELDS": layout.n_changing,
    } | {code.name: code.value for codes in (Kind, Mode) for code in codes}
    reals = _public(Control) | gains(tableau["ERROR_ORDER"]) | {s.name: s.value for s in Status}
    reals |= {name: value for name, value in tableau.items() if not np.ndim(value)}
    return "".join([
        *(f"constexpr int {name} = {value};\n" for name, value in integers.items()),
        *(f"constexpr double {name} = {value!r};\n" for name, value in reals.items()),
        *(_table(name, v.ravel(), "double") for name, v in tableau.items() if np.ndim(v)),
        _table("KIND", (c.kind for c in chosen)),
        _table("LOW", (max(c.low, -1e300) for c in chosen), "double"),
        _table("HIGH", (min(c.high, 1e300) for c in chosen), "double"),
        _table("ANCHOR", (c.anchor for c in chosen), "double"),
        _table("STORED_STATE", program.stored_states),
        _table("READ_DELAY", (delay for delay, _ in program.reads)),
        _table("READ_STORED", (stored for _, stored in program.reads)),
        _table("BREAKPOINT", program.breakpoints.ravel(), "double"),
    ])  # fmt: skip


def _functions(program: Program) -> str:
    histories = "".join(
        f"  if (stored == {index}) {{\n{cpp_body([expr], 'return {value};')}  }}\n"
        for index, expr in enumerate(program.histories)
    )
    functions = {"equations": Function(("y", "x", "past", "c"), program.rates)} | program.transport
    return (
        "INLINE real history(int stored, const real& t, int index, const real* c) {\n"
        f"  real point = double(index);\n{histories}  return 0.0;\n}}\n"
    ) + "".join(
        f"INLINE void {name}({''.join(f'const real* {a}, ' for a in arguments)}real* f) {{\n"
        f"{cpp_body(outputs, 'f[{index}] = {value};')}}}\n"
        for name, (arguments, outputs) in functions.items()
    )
