"""The sections of a report that a model with noise has in their own form."""

import numpy as np

from lagsweep.export import cell_table
from lagsweep.plots.selecting import in_cube
from lagsweep.reports.parts import Parts
from lagsweep.schemas.problems.ensembles import window_of
from lagsweep.schemas.problems.problem import Problem

_MOST_STATES = 3  # that have figures of their own


class NoisyParts(Parts):
    """Its equilibria, thresholds and branches are those of the model without its noise."""

    def _narrowed(self, **most: int) -> Problem:
        return super()._narrowed(**most).without_noise()

    def _how_it_was_swept(self) -> str:
        cube = self.cube.value
        ensemble = self.problem.ensemble
        burn_in, t_end = window_of(ensemble)
        steps = cube[in_cube(cube, "step")].values
        reading = "Itô" if self.system.model.calculus == "ito" else "Stratonovich"
        return (
            f"In each of {self.problem.n_cells:,} combinations of parameters, "
            f"{ensemble.replicates:,} replicates of the {reading} equations were run to time "
            f"{t_end:g} with {self._product()}, from the seed {ensemble.seed}, by Heun's method in "
            f"exponential form at steps from {np.nanmin(steps):.2g} to {np.nanmax(steps):.2g}. "
            f"Averages leave out the time before {burn_in:g}. Errors join the standard error with "
            "the bias of the step, measured at twice the step on the same Brownian paths. "
            "Equilibria, thresholds and branches are those of the model without noise."
        )

    def _quantity_maps(self) -> None:
        if self.problem.n_cells > 1 and self._at_risk:
            caption = "The risk of loss by the horizon. Any curves are bifurcations without noise."
            self.document.figure("risk", caption, self.cube, "plot_risk", self._at_risk[0])

    @property
    def _at_risk(self) -> list[str]:
        model = self.system.model
        return [*self.problem.ensemble.thresholds] or [*model.predators, *model.prey]

    def _diagram_shows(self, state: str) -> str:
        return f"The mean of {state} with noise, and its standard deviation"

    def law(self) -> None:
        cube = self.cube.value
        where = self._where(self.cell)
        cell = cube.sel(self.cell)
        by_state = [name for name, values in cell.data_vars.items() if "state" in values.dims]
        figures = cell[by_state].reset_coords(drop=True).to_dataframe().reset_index()
        self.document.table("figures", cell_table(cube), f"The figures{where}.", figures)
        for index, state in enumerate(self.system.states[:_MOST_STATES], start=1):
            caption = f"The law of {state} after the burn-in{where}."
            self.document.figure(
                f"law-{index}", caption, self.cube, "plot_histogram", state, **self.cell
            )
        if self._at_risk:
            caption = f"The share of replicates not yet lost{where}, with two standard errors."
            self.document.figure("survival", caption, self.cube, "plot_survival", **self.cell)

    _VERIFIED_HOW = "run again from another seed, at half the step"
