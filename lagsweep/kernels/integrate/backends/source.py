"""Assembles a kernel's C++ source: the generated part, between the files in `cpp/`."""

from pathlib import Path
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.source import constants, model_source, table
from lagsweep.kernels.integrate.control import Control, Mode, Status, gains
from lagsweep.kernels.integrate.steppers.base import Stepper
from lagsweep.kernels.integrate.steppers.choice import stepper_for

_FOLDER = Path(__file__).parents[1] / "cpp"


def native_source(program: Program) -> str:
    real = f"#define REGISTERS {stepper_for(program).registers}\n" + _files("lanes")
    return _source(program, real, "native_entry")


def cuda_source(program: Program, block: int) -> str:
    return _source(program, f"#define BLOCK {block}\n" + _files("thread"), "cuda_entry")


def _source(program: Program, real: str, entry: str) -> str:
    """`real` defines the type that the kernel computes with."""
    stepper = stepper_for(program)
    parts = [
        f"#define POINTS {program.layout.points}\n",
        real,
        _files("elementary"),
        _control(stepper),
        _coefficients(stepper),
        model_source(program),
        _files("cell", "history", stepper.header, "observer", "time_loop"),
        _files("complex", "roots", entry),
    ]
    return "".join(parts)


def _files(*names: str) -> str:
    return "".join((_FOLDER / f"{name}.h").read_text(encoding="utf-8") for name in names)


def _capitals(namespace: type) -> dict[str, Any]:
    return {name: getattr(namespace, name) for name in dir(namespace) if name.isupper()}


def _control(stepper: type[Stepper]) -> str:
    """A status is a field of the cell, and so a double."""
    modes = {mode.name: mode.value for mode in Mode}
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
