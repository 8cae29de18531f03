"""Which helper states a cell needs, from its own parameters and the tolerance.

A fractional shape must be matched up to the frequencies that the trajectory holds. Those are taken
from the model's fastest rate, at the start and wherever the trajectory is later found to go.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.kernels.codegen.gamma.expansion import Expansion, Form, Stages, moments
from lagsweep.kernels.codegen.gamma.rational import choose_shifts
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.codegen.start.initial_history import history_at
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.switches import VARYING
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.limits import LARGEST_SHAPE
from lagsweep.schemas.systems.system import System

_WHOLE = 1e-12  # relative: an evenly spaced axis may miss a whole shape by this much
# Cells share their shifts if their shapes and bands round alike: to halves, and to powers of two.
_SHAPE_STEP = 0.5
_BAND_POWERS = (-8, 30)
# Beyond the band, an error at frequency f moves the path like 1/f^2 if the input has a kink, as it
# does at time zero. It goes like 1/f if the input jumps or is forced, and falls faster on a cycle.
_AFTER_A_JUMP = 1
_AFTER_A_KINK = 2
_ON_A_CYCLE = 3
_BAND_OF_A_FAMILY = 4  # times the rate at the start, since its cycles are not known beforehand
_LEAST_MEAN = 1e-6  # of a family's largest: a helper needs some time, even where the axis has none


@np.errstate(all="ignore")
def fastest_rate(
    program: Program, parameters: np.ndarray, x: np.ndarray | None = None
) -> np.ndarray:
    """(cells,): the spectral radius of sum |A_j| at x, or else at the start; or zero."""
    if x is None:
        x = history_at(program.system, parameters, 0.0, jumped=True)
    matrices = program.derivatives.matrices(x, parameters)[: 1 + program.layout.delays]
    sizes = np.nan_to_num(np.abs(matrices).sum(axis=0), posinf=0)
    return np.abs(np.linalg.eigvals(sizes.T)).max(axis=1)


def expansions(
    program: Program, parameters: np.ndarray, tolerance: float, rate: np.ndarray
) -> Iterator[tuple[Expansion, np.ndarray]]:
    """Each with its columns in `parameters`. `rate` is each cell's fastest."""
    system = program.system
    values = dict(zip(system.parameters, parameters, strict=True))
    jumps = system.timed or system.switched or system.initial
    falloff = _AFTER_A_JUMP if jumps else _AFTER_A_KINK
    keys = []
    for node, (mean, shape) in zip(system.gamma_delays, moments(system, parameters), strict=True):
        valid = (mean >= 0) & (shape > 0) & (shape <= LARGEST_SHAPE)
        shape = np.where(valid, np.where(mean == 0, 0, _snapped(shape)), 1)
        fractional = shape % 1 > 0
        positive = _never_negative(node.args[0], system, values) & (shape > 0)
        band = np.where(fractional, _band_power(rate, mean, shape), 0)
        keys.append([shape // _SHAPE_STEP * _SHAPE_STEP, fractional, band, positive])
    table = np.array(keys, float).reshape(4 * len(keys), -1)
    # One number for each column, since sorting whole columns is slow.
    group = np.zeros(parameters.shape[1], int)
    for row in table:
        levels, level = np.unique(row, return_inverse=True)
        group = np.unique(group * len(levels) + level, return_inverse=True)[1]
    for index, first in enumerate(np.unique(group, return_index=True)[1]):
        stages = []
        for shape, fractional, band, positive in table[:, first].reshape(-1, 4).tolist():
            shifts = choose_shifts(shape, 2**band, falloff, tolerance) if fractional else ()
            width = len(shifts) + 1 if fractional else 0
            stages.append(Stages(Form(int(shape), int(fractional), width, bool(positive)), shifts))
        yield Expansion(program, tuple(stages)), np.flatnonzero(group == index)


def shared_expansion(program: Program, parameters: np.ndarray, tolerance: float) -> Expansion:
    """One that serves all these cells and those between them, and varies smoothly over them."""
    system = program.system
    values = dict(zip(system.parameters, parameters, strict=True))
    rate = _BAND_OF_A_FAMILY * fastest_rate(program, parameters)
    stages = []
    for node, (mean, shape) in zip(system.gamma_delays, moments(system, parameters), strict=True):
        if not mean.any():
            stages.append(Stages(Form()))
            continue
        shape = _snapped(shape)
        links = int(shape.min())
        blocks = int(np.ceil(shape.max())) - links
        band = 2 ** _band_power(rate, mean, shape)[mean > 0].max()
        shifts = choose_shifts(shape.min(), band, _ON_A_CYCLE, tolerance / blocks) if blocks else ()
        positive = bool(np.all(_never_negative(node.args[0], system, values)))
        form = Form(links, blocks, len(shifts) + 1 if blocks else 0, positive)
        stages.append(Stages(form, shifts, 0.0 if mean.all() else _LEAST_MEAN * mean.max()))
    return Expansion(program, tuple(stages))


def _snapped(shape: np.ndarray) -> np.ndarray:
    return np.where(np.abs(shape - shape.round()) <= _WHOLE * shape, shape.round(), shape)


@np.errstate(all="ignore")
def _band_power(rate: np.ndarray, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """log2 of the rate times the kernel's scale. With no rate, the kernel sets the pace."""
    band = np.where(rate > 0, rate * mean / shape, 1)
    return np.clip(np.ceil(np.log2(band)), *_BAND_POWERS)


def _never_negative(tree: Node, system: System, values: Mapping[str, np.ndarray]) -> Any:
    """Per cell, as far as its form shows. What can be switched to exactly zero does not count."""
    if not tree.ops & VARYING:
        return evaluate(tree, values) >= 0
    if tree.op == "state":
        return system.bounds(tree.value)[0] >= 0
    if tree.op in ("add", "mul", "inv", "sqrt", "tanh", "min", "integral"):
        return reduce(np.logical_and, (_never_negative(arg, system, values) for arg in tree.args))
    if tree.op == "pow":
        return _never_negative(tree.args[0], system, values)
    return tree.op == "exp"
