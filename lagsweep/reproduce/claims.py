"""Computes what a publication claims, and compares."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep import api
from lagsweep.kernels.codegen.program import program_for
from lagsweep.kernels.selection import choose_backend
from lagsweep.kernels.stability.normal_forms import first_lyapunov
from lagsweep.reproduce.papers import Claim
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.loading import load
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.tracing import crossings_from_equilibria

_ROUNDING = 1e-7  # of a value: ten-digit arithmetic, as in some papers, loses its last few


class Results:
    """An example's cubes and crossings, computed when first needed."""

    def __init__(self, spec: dict[str, Any]) -> None:
        self.spec = spec
        self.problem = load(spec)
        self.axis = next(iter(self.problem.axes), "")

    @cached_property
    def cube(self) -> xr.Dataset:
        return api.run(self.spec, workers=1)

    @cached_property
    def crossings(self) -> pd.DataFrame:
        return api.boundaries(self.spec, self.axis)

    def at(self, value: float) -> xr.Dataset:
        return api.run(self.spec | {"grid": {self.axis: [value]}})

    def scaled_c1(self, number: int) -> float:
        """Re c1 with time in units of the delay, and the eigenvector's first entry set to one."""
        lines = Lines(self.problem, self.axis)
        x = self.cube["equilibrium"].values.T[:, None]
        found = crossings_from_equilibria(lines, choose_backend("auto"), x)
        point = found[np.flatnonzero(found.kind == "hopf")[[number - 1]]]
        program = program_for(self.problem.system, self.problem.fixed)
        parameters = lines.parameters(point.line, point.value)
        l1 = first_lyapunov(program, point.x, parameters, point.frequency, normalised=slice(1))
        return float((l1 * point.frequency * program.derivatives.lags(parameters)[0])[0])


def compute(claim: Claim, own: Results, examples: Mapping[str, Results]) -> str | float:
    if claim.regime_at is not None:
        cell = own.at(claim.regime_at).squeeze()
        regime = Regime(int(cell["regime"])).name.lower()
        return (
            f"{regime}, {'patterned' if cell['patterned'] else 'uniform'}"
            if "mode" in cell
            else regime
        )
    if claim.compared_with:
        theirs = examples[claim.compared_with].cube["mean"].isel(state=0)
        mine = own.cube["mean"].sel(state=theirs["state"].item())
        return "higher" if mine.max() > theirs.max() else "lower"
    assert claim.crossing
    kind, number = claim.crossing
    rows = own.crossings[own.crossings["kind"] == kind]
    if len(rows) < number:
        return "none"
    if claim.quantity == "least":
        return float(rows[own.axis].min())
    if claim.quantity == "c1":
        return own.scaled_c1(number)
    return rows.iloc[number - 1][own.axis if claim.quantity == "value" else claim.quantity]


def agrees(published: str, computed: str | float) -> bool:
    """A number may be off by one in its last printed digit, or by a part in ten million."""
    if isinstance(computed, str):
        return computed == published
    try:
        value = float(published)
    except ValueError:
        return False
    last_digit = 10.0 ** -len(published.partition(".")[2])
    return abs(computed - value) <= max(last_digit, _ROUNDING * abs(value))
