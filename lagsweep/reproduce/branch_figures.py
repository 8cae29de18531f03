"""Figures of branches, in the forms that the publications give them."""

import numpy as np
from matplotlib.axes import Axes

from lagsweep.figures import plot_branches
from lagsweep.kernels.devices.selection import choose_backend, start_integrator
from lagsweep.plots.branches import line_style
from lagsweep.plots.lettering import Lettering
from lagsweep.reproduce.claims import Results
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.sweeps.continuation.seeding import line_diagram

_MARGIN = 1.08  # room beyond the last cycle
_POINTS_ON_AN_ORBIT = 2000
_WORDS = Lettering({}, {})


def branches(results: Results, ax: Axes, state: str | None = None) -> None:
    """The cycles, and the equilibria that they are born from."""
    plot_branches(results.oscillating_branches, state, ax=ax)


def amplitudes(results: Results, ax: Axes, stable: bool | None = None) -> None:
    """Of the first state: on every branch of cycles, or on those that are `stable` or not."""
    table = results.oscillating_branches
    is_cycle = table["type"] == "cycle"
    if stable is not None:
        kept = table.groupby("branch")["stable"].transform("any") == stable
        table = table[kept | ~is_cycle]
    state = results.problem.system.states[0]
    amplitude = table[f"max_{state}"] - table[f"min_{state}"]
    table = table.assign(**{f"min_{state}": amplitude, f"max_{state}": amplitude})
    last = table.loc[table["type"] == "cycle", results.axis].max()
    ax.set_xlim(table[results.axis].min(), _MARGIN * last)
    plot_branches(table, state, ax=ax)
    ax.set_ylabel(f"amplitude of {_WORDS.symbol(state)}")


@np.errstate(all="ignore")
def limit_cycles(results: Results, ax: Axes, at: float) -> None:
    """Every cycle at one grid value, in the plane of the first two states."""
    problem = results.problem
    integrator = start_integrator(problem, choose_backend("auto"))
    diagram = line_diagram(integrator, problem, problem.axes, {}, MOST_BRANCHES)
    phases = np.linspace(0, 1, _POINTS_ON_AN_ORBIT)
    for point in diagram.at("cycle", at):
        assert point.spectrum
        x = point.system.states_at(point.u, phases)
        ax.plot(*x[:2], **line_style("cycle", point.spectrum.stable))
    for point in diagram.at("equilibrium", at):
        if point.spectrum and point.spectrum.stable:
            ax.plot(*point.extremes[0, :2], "ko", ms=4, label="stable equilibrium")
    across, up = map(_WORDS.symbol, problem.system.states[:2])
    ax.set(xlabel=across, ylabel=up, title=_WORDS.caption({results.axis: at}))
    ax.legend(frameon=False)
