"""What a stepper provides."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from lagsweep.kernels.codegen.layout import Fields
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.integrate.reference.history import History
from lagsweep.kernels.integrate.reference.step import Step


class Stepper(ABC):
    """The class describes a method to every backend. An instance is its NumPy form, for one step.

    Attributes in capitals are its coefficients, and become constants of the compiled kernel.
    """

    header: ClassVar[str]  # the file in cpp/ that defines its `Method`
    registers: ClassVar[int]  # SIMD registers of cells that it steps at once
    default_max_steps: ClassVar[int]
    # At an equilibrium such a method's steps grow without limit, so time must be rationed too.
    unconditionally_stable: ClassVar[bool]
    ERROR_ORDER: ClassVar[int]  # the error estimate is O(h^ERROR_ORDER)

    def __init__(self, program: Program, state: Fields, history: History) -> None:
        self.program = program
        self.state = state
        self.history = history

    @staticmethod
    def model_source(program: Program) -> str:
        """What its header needs of a model, besides the rates."""
        return ""

    @abstractmethod
    def derivative(self, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """y' at times t, (cells,), and values y, (components, cells)."""

    @abstractmethod
    def attempt(self, step: Step) -> None:
        """Fills in the step's result, final slope, error estimate and interpolant."""


def lower_triangle(rows: list[list[float]]) -> np.ndarray:
    """A tableau from its rows after the first, which is empty."""
    return np.array([row + [0.0] * (len(rows) - len(row)) for row in [[], *rows]])


def combine(weights: np.ndarray, terms: list[np.ndarray]) -> Any:
    """sum_i weights_i terms_i, in order: BLAS would round by the number of cells."""
    total = weights[0] * terms[0]
    for weight, term in zip(weights[1:], terms[1:], strict=False):
        total = total + weight * term
    return total
