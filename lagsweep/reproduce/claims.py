"""Computes what a publication claims, and compares."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep import api
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.kernels.stability.normal_forms import first_lyapunov
from lagsweep.plots.selecting import evenly
from lagsweep.reproduce.papers import Claim
from lagsweep.schemas.cube import Regime
from lagsweep.schemas.problems.loading import load
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import crossings_from_equilibria

_BRANCH_VALUES = 20  # of a grid; a branch chooses its own points between them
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

    @cached_property
    def branches(self) -> pd.DataFrame:
        values = self.problem.axes[self.axis]
        grid = {self.axis: values[evenly(len(values), _BRANCH_VALUES)].tolist()}
        return api.branches(self.spec | {"grid": grid})

    @property
    def oscillating_branches(self) -> pd.DataFrame:
        """The cycles, and the equilibria that have a Hopf point."""
        table = self.branches
        wanted = (table["type"] == "cycle") | (table["event"] == "hopf")
        return table[table["branch"].isin(table.loc[wanted, "branch"])]

    def where_cycles_end(self, number: int) -> str:
        """Those that are born at the nth Hopf point, and whether they are stable on the way."""
        table = self.branches
        hopf = np.sort(table.loc[table["event"] == "hopf", self.axis])
        for _, rows in table[table["type"] == "cycle"].groupby("branch"):
            ends = rows[self.axis].to_numpy()[[0, -1]]
            born = np.isclose(ends, hopf[number - 1])
            if born.any():
                far = ends[~born][0]
                stable = rows["stable"].iloc[1:-1]
                kind = "stable" if stable.all() else "both" if stable.any() else "unstable"
                met = np.flatnonzero(np.isclose(far, hopf))
                return f"{kind}, to " + (f"Hopf {met[0] + 1}" if met.size else f"{far:g}")
        return "none"

    def at(self, value: float) -> xr.Dataset:
        return api.run(self.spec | {"grid": {self.axis: [value]}})

    def scaled_c1(self, number: int) -> float:
        """Re c1 with time in units of the delay, and the eigenvector's first entry set to one."""
        lines = Lines(self.problem, self.axis)
        x = self.cube["equilibrium"].values.T[:, None]
        integrator = start_integrator(self.problem, choose_backend("auto"))
        found = crossings_from_equilibria(integrator, lines, x)
        point = found[np.flatnonzero(found.kind == "hopf")[[number - 1]]]
        program = integrator.program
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
    if claim.quantity == "cycles":
        return own.where_cycles_end(number)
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
