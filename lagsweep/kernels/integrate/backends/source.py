"""Assembles a kernel's C++ source: the generated part, between the files in `cpp/`."""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.layout import Layout
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import constants, model_source, table
from lagsweep.kernels.integrate.control import Control, Mode, Status, gains
from lagsweep.kernels.integrate.slots import Counter
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import EXPLICIT

_FOLDER = Path(__file__).parents[1] / "cpp"


def native_source(program: Program, stepper: type[Stepper] = EXPLICIT) -> str:
    real = f"#define REGISTERS {stepper.registers}\n" + _files("lanes")
    return _time_loop(program, real, stepper) + _files("native_entry")


def cuda_source(
    program: Program, block: int, kernel: str, stepper: type[Stepper] = EXPLICIT
) -> str:
    """Each kernel has its own, since a sweep needs few of them, and builds those at once."""
    if kernel == "rightmost_roots":
        return roots_source(program.layout, block)
    return _time_loop(program, scalar_prelude(block), stepper) + _files(f"cuda_{kernel}")


def scalar_prelude(block: int | None = None) -> str:
    """Defines `real` as a double: for a CPU, or for a GPU's blocks of this many threads."""
    spelling = _files("core") if block is None else f"#define BLOCK {block}\n" + _files("thread")
    return spelling + _files("scalar")


def arithmetic_source(block: int | None = None) -> str:
    """Defines `real` and its elementary functions: as a CPU's lanes, or for a GPU's blocks."""
    lanes = f"#define REGISTERS {EXPLICIT.registers}\n" + _files("lanes")
    return (lanes if block is None else scalar_prelude(block)) + _files("elementary")


def roots_source(layout: Layout, block: int | None = None) -> str:
    """It depends on sizes alone, so that models share it."""
    sizes = {"STATES": layout.states, "ORDER": layout.order, "DELAYS": layout.delays}
    declared = constants(sizes | {"DELAY_SLOTS": layout.delays or 1}, "int")
    declared += constants({"NO_BOUND": sys.float_info.max}, "double")
    entry = _files("elementary", "complex", "roots", "roots_entry")
    return scalar_prelude(block) + declared + entry


def cell_source(program: Program, real: str, stepper: type[Stepper] = EXPLICIT) -> str:
    """The model and its `Cell`. `real` defines the type that the kernel computes with."""
    parts = [
        f"#define POINTS {program.layout.points}\n",
        real,
        _files("elementary"),
        _control(stepper),
        _coefficients(stepper),
        model_source(program),
        _files("cell"),
    ]
    return "".join(parts)


def roots_header() -> str:
    return _files("complex", "roots")


def _time_loop(program: Program, real: str, stepper: type[Stepper]) -> str:
    history = ("tracked_history", "pieces") if program.tracking else ("history", "kinks")
    parts = ("records", *history, "rates", stepper.header, "observer", "switching", "time_loop")
    return cell_source(program, real, stepper) + stepper.model_source(program) + _files(*parts)


def _files(*names: str) -> str:
    return "".join((_FOLDER / f"{name}.h").read_text(encoding="utf-8") for name in names)


def _capitals(namespace: type) -> dict[str, Any]:
    return {name: getattr(namespace, name) for name in dir(namespace) if name.isupper()}


def _control(stepper: type[Stepper]) -> str:
    """A status is a field of the cell, and so a double."""
    modes = {mode.name: mode.value for mode in (*Mode, *Counter)}
    statuses = {status.name: status.value for status in Status}
    reals = _capitals(Control) | gains(stepper.ERROR_ORDER) | statuses
    return constants(modes, "int") + constants(reals, "double")


def _coefficients(stepper: type[Stepper]) -> str:
    return "".join(
        table(name, value.ravel(), "double")
        if np.ndim(value)
        else constants({name: value}, "double")
        for name, value in _capitals(stepper).items()
    )
