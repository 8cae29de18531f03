"""The generated part of a kernel's C++ source: its sizes and tables, its `Cell`, its equations."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from lagsweep.kernels.codegen.charts.kinds import Kind
from lagsweep.kernels.codegen.expressions.printing import cpp_body, cpp_entry, cpp_functions
from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.switching import RATE_ARGUMENTS
from lagsweep.kernels.codegen.tracking import LAG_ARGUMENTS
from lagsweep.kernels.codegen.transport import Function

_NO_BOUND = 1e300  # NVRTC has no constant for infinity
_MOST_UNROLLED_READS = 16  # as far as the compiler is asked to unroll


def model_source(program: Program) -> str:
    declarations = _sizes(program) + _tables(program) + _switches(program) + _cell(program.layout)
    functions = cpp_functions() + "".join(map(cpp_entry, program.equations.tables))
    return functions + declarations + _functions(program) + _tracking(program)


def constants(values: Mapping[str, Any], type_name: str) -> str:
    return "".join(f"constexpr {type_name} {name} = {value!r};\n" for name, value in values.items())


def table(name: str, values: Iterable[Any], type_name: str = "int") -> str:
    """Padded, since C++ has no empty arrays."""
    convert = int if type_name == "int" else float
    entries = "".join(f"{convert(value)!r}, " for value in values)
    return f"TABLE {type_name} {name}[] = {{{entries}0}};\n"


def _sizes(program: Program) -> str:
    layout = program.layout
    sizes = {
        "STATES": layout.states,
        "ORDER": layout.order,
        "OBSERVED": layout.observed,
        "CONTROLLED": layout.order * layout.points,
        "COMPONENTS": layout.components,
        "SCALED_STATES": len(program.scaled_states),
        "DELAYS": layout.delays,
        "READS": len(program.reads),
        "SLOPE_READS": max(layout.tracked_slots - len(program.reads), 0),
        "STORED": layout.stored,
        "RECORD": layout.record,
        "BREAKPOINTS": len(program.breakpoints),
        "FIELDS": layout.n_fields,
        "WRITTEN_FIELDS": len(layout.written_rows),
    }
    kinds = {kind.name: kind.value for kind in Kind}
    return constants(sizes | kinds, "int") + constants({"NO_BOUND": _NO_BOUND}, "double")


def _tables(program: Program) -> str:
    chosen = program.chosen
    delays = np.array([delay for delay, _ in program.reads], int)
    sums = program.breakpoints if len(program.breakpoints) > program.layout.delays else np.empty(0)
    tables = [
        table("KIND", (c.kind for c in chosen)),
        table("LOW", (max(c.low, -_NO_BOUND) for c in chosen), "double"),
        table("HIGH", (min(c.high, _NO_BOUND) for c in chosen), "double"),
        table("ANCHOR", (c.anchor for c in chosen), "double"),
        table("SCALED", (state in program.scaled_states for state in range(len(chosen)))),
        table("STORED_STATE", program.stored_states),
        table("READ_DELAY", delays),
        table("READ_BY_DELAY", np.argsort(delays, kind="stable")),
        table("FIRST_READ", np.searchsorted(np.sort(delays), range(program.layout.delays + 1))),
        table("READ_STORED", (stored for _, stored in program.reads)),
        table("BREAKPOINT", sums.ravel(), "double"),
        table("WRITTEN_FIELD", program.layout.written_rows),
    ]
    return "".join(tables)


def _switches(program: Program) -> str:
    layout = program.layout
    switching = program.switching
    features = {
        "SWITCHING": layout.switching,
        "TIMED_RATES": program.timed_rates,
        "CLOCKED": layout.clocked,
        "ANGLES": bool(program.system.angles),
        "MANY_READS": layout.delays > 1 and len(program.reads) > _MOST_UNROLLED_READS,
        "TRACKED": layout.tracked,
        "NEUTRAL": layout.tracked and program.system.neutral,
    }
    source = "".join(f"#define {name} {int(present)}\n" for name, present in features.items())
    if not switching:
        return source
    sizes = {
        "SWITCHES": layout.switches,
        "SWITCH_SLOTS": layout.switches or 1,
        "EVENTS": layout.events,
        "EVENT_SLOTS": layout.events or 1,
        "KINKS": layout.kinks,
        "WATCHED": int(not switching.timed.all()),
        "SLIDES": int(switching.may_slide.any()),
        "MOVING_LAGS": int(program.tracking.moves.sum()) if program.tracking else 0,
        "LAGS_HOLD_STATES": int(bool(program.tracking and program.tracking.hold_states)),
        "SETTLING_READS_PAST": int(switching.reads_past or switching.may_slide.any()),
        "SWITCHES_READ_PAST": int(any(switch.reads_past for switch in switching.switches)),
    }
    tables: dict[str, Iterable[Any]] = {
        "STAIRCASE": switching.staircase.ravel(),
        "TIMED": switching.timed.ravel(),
        "MAY_SLIDE": switching.may_slide.ravel(),
        "ACTS": switching.acts.ravel(),
        "CONDITIONAL": [event.conditional for event in switching.events],
    }
    return source + constants(sizes, "int") + "".join(table(*item) for item in tables.items())


def _cell(layout: Layout) -> str:
    lines = ["struct Cell {"]
    for owner, fields in layout.owners.items():
        lines.append("  struct {")
        for field in fields:
            size = "" if field.length is None else f"[{field.slots}]"
            lines.append(f"    real {field.name}{size};")
        lines.append(f"  }} {owner};")
    return "\n".join([*lines, "};\n"])


def _equations(program: Program) -> str:
    """The caller may leave the x of logarithms and logits for `midway` to fill in."""
    late = [f"x[{i}]" for i, c in enumerate(program.chosen) if c.kind in (Kind.LOG, Kind.LOGIT)]
    return (
        "struct Nothing {\n  METHOD void operator()() const {}\n};\n"
        "template <class Midway = Nothing>\n"
        "INLINE void equations(const real* y, const real* x, const real* past, const real* c,\n"
        "                      real* f, const Midway& midway = {}) {\n"
        f"{cpp_body(program.rates, 'f[{index}] = {value};', late, 'midway();')}}}\n"
    )


def _functions(program: Program) -> str:
    cases = "".join(
        f"  if (stored == {index}) {{\n{cpp_body([expr], 'return {value};')}  }}\n"
        for index, expr in enumerate(program.histories)
    )
    source = (
        "INLINE real initial_history(int stored, const real& t, int index, const real* c) {\n"
        f"  real point = double(index);\n{cases}  return 0.0;\n}}\n"
    )
    functions = program.transport | program.switching.functions
    if program.timed_rates:
        functions["equations"] = Function(program.rate_arguments, program.rates)
    else:
        source += _equations(program)
    for name, (arguments, outputs) in functions.items():
        source += _function(name, arguments, outputs)
    return source


def _inputs(arguments: Iterable[str]) -> str:
    """Times are numbers, and the rest arrays."""
    times = ("t", "inside")
    return ", ".join(f"const real{'&' if given in times else '*'} {given}" for given in arguments)


def _function(name: str, arguments: Iterable[str], outputs: list[sympy.Expr]) -> str:
    body = cpp_body(outputs, "f[{index}] = {value};")
    return f"INLINE void {name}({_inputs(arguments)}, real* f) {{\n{body}}}\n"


def _cases(name: str, arguments: Iterable[str], outputs: list[sympy.Expr]) -> str:
    """A function that returns the output whose index it is given."""
    cases = "".join(
        f"  case {index}: {{\n{cpp_body([expr], 'return {value};')}  }}\n"
        for index, expr in enumerate(outputs)
    )
    head = f"INLINE real {name}(int index, {_inputs(arguments)})"
    return f"{head} {{\n  switch (index) {{\n{cases}  }}\n  return 0.0;\n}}\n"


def _tracking(program: Program) -> str:
    tracking = program.tracking
    if not tracking:
        return ""
    sizes = {
        "LAG_LEVELS": tracking.levels,
        "LAGS_HOLD_MODES": int(tracking.hold_modes),
        "HISTORY_KINKS": program.layout.initial_kinks,
    }
    reads = range(len(program.reads))
    parts = [
        constants(sizes, "int"),
        table("LAG_MOVES", tracking.moves),
        table("NEUTRAL_LAG", tracking.neutral),
        table("IN_A_LAG", tracking.in_a_lag),
        table("PAST_SLOT", (tracking.slots.get((r, n), -1) for r in reads for n in range(3))),
        _cases("delayed_time", LAG_ARGUMENTS, tracking.delayed_times),
        _cases("initial_piece", ("t", "inside", "c"), tracking.initial_pieces),
        _function("neutral_gains", RATE_ARGUMENTS, tracking.gains),
    ]
    return "".join(parts)
