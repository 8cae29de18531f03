"""The sections of a report. Each adds a sentence to the methods once it has been done."""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lagsweep import api
from lagsweep.plots.selecting import evenly, outcomes
from lagsweep.reports.axes import main_axis, reference_cell
from lagsweep.reports.document import Document, Source
from lagsweep.reports.markup import model_formulas
from lagsweep.runs.bifurcations import Workforce
from lagsweep.schemas.cube import Regime, is_decided, plain_name
from lagsweep.schemas.display.statements import TexStatements
from lagsweep.schemas.limits import MOST_BRANCHES
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.analyses.equilibria import with_roots_as_text
from lagsweep.sweeps.continuation.modes import SPATIAL_KINDS

CUBE = "map.zarr"
_LINE_VALUES = 41
_BASIN_VALUES = 11
_HISTORIES = 128
_VERIFIED_CELLS = 24
_VERIFYING_STEPS = 2_000_000  # so that the cells on a boundary do not take the whole budget
_MOST_PANELS = 6
_MOST_LISTED = 8
_MOST_TRAJECTORIES = 8
_TEX_HEADINGS = {
    "transversality": r"\mathrm{Re}\,\lambda'",
    "c1_real": r"\mathrm{Re}\,c_1",
    "c1_imag": r"\mathrm{Im}\,c_1",
    "mu2": r"\mu_2",
    "beta2": r"\beta_2",
    "T2": "T_2",
}


def headings(problem: Problem) -> dict[str, str]:
    """The TeX for those columns of its tables that have a symbol."""
    system = problem.system
    writer = TexStatements(system.model.model_dump(), system.parameters)
    return _TEX_HEADINGS | {
        name: writer.name(name) for name in (*system.states, *system.parameters)
    }


def _cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"


def _in_words(values: np.ndarray) -> str:
    if len(values) <= _MOST_LISTED:
        return ", ".join(f"{value:.6g}" for value in values)
    steps = np.diff(np.sort(values))
    kind = "even" if np.allclose(steps, steps[0], atol=0) else "uneven"
    return f"{len(values):,} values from {values.min():.6g} to {values.max():.6g}, in {kind} steps"


class Parts:
    _VERIFIED_HOW = "integrated again at a tighter tolerance with no shortcut"

    def __init__(
        self, problem: Problem, cube: xr.Dataset, document: Document, workforce: Workforce
    ) -> None:
        self.problem = problem
        self.system = problem.system
        self.document = document
        self.workforce = workforce
        self.cell = reference_cell(problem)
        self.along = main_axis(problem, cube["regime"], self.cell)
        self.methods: list[str] = []
        self.cube = Source(cube, f"lagsweep.open({CUBE!r})")

    def _where(self, cell: dict[str, float], free: Any = ()) -> str:
        fixed = [f"{name} = {value:.6g}" for name, value in cell.items() if name not in free]
        return f" at {', '.join(fixed)}" if fixed else ""

    def _narrowed(self, **most: int) -> Problem:
        """To the reference cell, but for these axes, which keep so many values."""
        axes = {name: np.array([value]) for name, value in self.cell.items()}
        for name, count in most.items():
            values = np.sort(self.problem.axes[name])
            axes[name] = values[evenly(len(values), count)]
        return self.problem.narrowed(axes)

    def _line(self, count: int) -> tuple[str, Problem]:
        assert self.along
        return self.along, self._narrowed(**{self.along: count})

    def _without_fixed(self, table: pd.DataFrame, *dropped: str) -> pd.DataFrame:
        fixed = [name for name in self.problem.axes if name != self.along]
        own = [
            name for name in table.columns[len(self.problem.axes) :] if plain_name(name) in dropped
        ]
        return table.drop(columns=[*fixed, *own])

    def model(self) -> None:
        problem = self.problem
        model = self.system.model
        document = self.document
        document.say(model.description)
        document.say(model.citation and f"Source: {model.citation}")
        document.formulas("equations", model_formulas(model.model_dump(), self.system.parameters))
        for role in ("prey", "predators"):
            names = getattr(model, role)
            document.say(f"{role.capitalize()}: {', '.join(names)}." if names else "")
        if model.space:
            document.say(
                f"The domain has the length {model.space.length}, with no flux through its ends."
            )
        meanings = [f"{s}: {model.meanings[s]}." for s in self.system.states if s in model.meanings]
        document.say(" ".join(meanings))
        swept = problem.points | problem.grid
        values = {
            name: f"{value:.10g}" for name, value in problem.fixed.items()
        } | problem.tie_texts
        values |= {name: _in_words(own) for name, own in swept.items()}
        rows = [
            (name, value, model.units.get(name, ""), model.meanings.get(name, ""))
            for name, value in sorted(values.items())
        ]
        if rows:
            table = pd.DataFrame(rows, columns=["parameter", "value", "unit", "meaning"])
            document.table("parameters", table, "The parameters.")

    def equilibria(self) -> None:
        table = self.workforce.equilibria(self._narrowed())
        where = self._where(self.cell)
        is_complete = table.attrs["complete"]
        if table.empty:
            self.document.say(f"No equilibrium was found within the bounds{where}.")
        else:
            own = table.columns[len(self.problem.axes) + len(self.system.states) :]
            implied = [n for n in own if plain_name(n) in ("complete", "growth_rate", "frequency")]
            implied += [n for n in own if plain_name(n) == "continuum" and not table[n].any()]
            shown = with_roots_as_text(table, 4).drop(columns=[*self.problem.axes, *implied])
            kind = "uniform equilibria" if self.system.spatial else "equilibria"
            caption = f"The {kind}{where}, with their rightmost characteristic roots."
            self.document.table("equilibria", with_roots_as_text(table, 17), caption, shown)
        self.document.say("There are no others." if is_complete else "There may be others.")
        how = "a homotopy of total degree" if is_complete else "scattered guesses"
        self.methods.append(
            f"Equilibria were found by Newton's method from {how}, and their characteristic "
            "roots by Chebyshev collocation, refined by Newton's method."
        )

    def thresholds(self) -> None:
        along, line = self._line(_LINE_VALUES)
        table = self.workforce.boundaries(line, along)
        where = f"along {along}{self._where(self.cell, [along])}"
        if table.empty:
            self.document.say(f"No threshold was found {where}.")
        else:
            shown = self._without_fixed(table, "first_lyapunov", "c1_real", "c1_imag", "detail")
            caption = f"The thresholds {where}, with the regimes below and above each."
            self.document.table("thresholds", table, caption, shown)
        hopf = ""
        if (table["kind"] == "hopf").any():
            self.document.say(
                "At a Hopf point, cycles lie above the threshold if μ2 > 0, attract if β2 < 0, and "
                "lengthen as they grow if T2 > 0. The sizes are for an eigenvector of unit length."
            )
            hopf = ", and Hopf points classified by their normal form"
        self.methods.append(
            f"Thresholds along {along} were refined between {line.n_cells} values{hopf}."
        )

    def map(self) -> None:
        cube = self.cube.value
        document = self.document
        self.methods.append(self._how_it_was_swept())
        summary = cube.lagsweep.summary().reset_index()
        caption = "The cells in each regime."
        if "bistable" in summary:
            caption += " A bistable one oscillates around a stable equilibrium."
        document.table("regimes", summary, caption, summary[summary["cells"] > 0])
        if self.problem.n_cells > 1:
            document.figure("map", "What the stated history leads to.", self.cube, "plot_regimes")
        self._quantity_maps()

    def _quantity_maps(self) -> None:
        if self.problem.n_cells > 1 and (self.cube.value["amplitude"] > 0).any():
            state = self.system.states[0]
            caption = f"The amplitude of {state} on the attractor."
            self.document.figure("amplitude", caption, self.cube, "plot_amplitude", state)

    def _product(self) -> str:
        attributes = self.cube.value.attrs
        return f"lagsweep {attributes['lagsweep_version']} (backend {attributes['backend']})"

    def _how_it_was_swept(self) -> str:
        return (
            f"{self.problem.n_cells:,} combinations of parameters were integrated from the stated "
            f"history with {self._product()}, by {self._integrator()} at a relative tolerance of "
            f"{self.problem.solver.rtol:g}, each until its attractor could be told from its roots, "
            "its invasion exponents or its returns."
        )

    def _diagram_shows(self, state: str) -> str:
        return f"The extremes of {state} that the stated history reaches"

    def _integrator(self) -> str:
        if self.system.spatial:
            return f"the Rosenbrock method RODAS4 on {self.system.mesh.points} finite volumes"
        explicit = "Tsitouras's Runge-Kutta pair of order 5(4)"
        implicit = "the Rosenbrock method Rodas5P"
        methods = {"explicit": explicit, "stiff": implicit}
        return methods.get(self.problem.solver.method, f"{explicit} (or {implicit}, if stiff)")

    def diagram(self) -> None:
        along, _ = self._line(_LINE_VALUES)
        fixed = {name: value for name, value in self.cell.items() if name != along}
        state = self.system.states[0]
        caption = f"{self._diagram_shows(state)}{self._where(fixed)}."
        self.document.figure(
            "extremes", caption, self.cube, "plot_bifurcation", state, across=along, **fixed
        )

    def branches(self) -> None:
        along, line = self._line(_LINE_VALUES)
        table = self.workforce.branches(line, along, MOST_BRANCHES)
        events, *_ = (name for name in table.columns[::-1] if plain_name(name) == "event")
        shown = table[table[events] != ""]
        kept = [
            n for n in table.columns if n == along or plain_name(n) in ("type", "event", "period")
        ]
        caption = f"The bifurcations on the branches{self._where(self.cell, [along])}."
        self.document.table(
            "branches", table, caption, shown[kept] if len(shown) else table[kept][:1]
        )
        source = Source(table, "pd.read_csv('branches.csv')")
        caption = "Equilibria and cycles: solid where stable, and dashed where not."
        self.document.figure("branches", caption, source, "plot_branches", self.system.states[0])
        for note in table.attrs["notes"]:
            self.document.say(note, "left-out")
        self.methods.append(
            f"Equilibria and cycles were followed along {along} by pseudo-arclength continuation, "
            "the cycles by collocation with their Floquet multipliers."
        )

    def modes(self) -> None:
        free = [name for name, values in self.problem.grid.items() if len(values) > 1][:2]
        plane = self._narrowed(**{name: len(self.problem.axes[name]) for name in free})
        table = self.workforce.curves(plane, None, MOST_BRANCHES, SPATIAL_KINDS)
        if table.empty:
            self.document.say("No mode changes its stability in this plane.")
        else:
            kept = [n for n in table.columns if plain_name(n) in ("curve", "kind", "mode", "event")]
            caption = "The first point of each curve, and the Turing-Hopf points."
            self.document.table(
                "curves", table, caption, table.drop_duplicates(kept)[[*free, *kept]]
            )
            source = Source(table, "pd.read_csv('curves.csv')")
            self.document.figure(
                "curves", "Where each mode changes its stability.", source, "plot_curves"
            )
        self.methods.append(
            "The Turing and Hopf curves of each cosine mode came from its characteristic equation."
        )

    def trajectories(self) -> None:
        cube = self.cube.value
        states = self.system.states
        found, kinds, _ = outcomes(cube)
        is_patterned = cube["patterned"].values if self.system.spatial else False
        kinds = 2 * kinds + is_patterned
        decided = [kind for kind in np.unique(kinds) if is_decided(found[kind // 2].regime)]
        for kind in decided[:_MOST_TRAJECTORIES]:
            code, lost = found[kind // 2]
            regime = code.name.lower().replace("_", "-")
            places = np.argwhere(kinds == kind)
            place = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
            pairs = zip(self.problem.axes.items(), place, strict=True)
            cell = {name: float(values[index]) for (name, values), index in pairs}
            without = f", without {', '.join(states[i] for i in lost)}," if lost else ""
            caption = f"A trajectory that is labelled {regime}{without}{self._where(cell)}."
            is_first = all(found[other // 2].regime != code for other in decided if other < kind)
            name = regime if is_first else f"{regime}-{kind}"
            shown = states[:_MOST_PANELS]
            self.document.figure(
                f"series-{name}", caption, self.cube, "plot_series", *shown, panels=True, **cell
            )
            if self.system.spatial and code >= Regime.STEADY:
                caption = "The same, over space and time."
                self.document.figure(f"space-{name}", caption, self.cube, "plot_spacetime", **cell)
            elif code == Regime.OSCILLATORY and is_first:
                caption = "The same, in the space of the states."
                self.document.figure("phase", caption, self.cube, "plot_phase", *states[:3], **cell)

    def attractors(self) -> None:
        problem = self._line(_BASIN_VALUES)[1] if self.along else self._narrowed()
        table = self.workforce.attractors(problem, None, _HISTORIES, 0)
        ranges = table.attrs["over"].items()
        box = ", ".join(f"{name} from {r['start']:.4g} to {r['stop']:.4g}" for name, r in ranges)
        self.methods.append(
            f"Further attractors were sought in {_cells(problem.n_cells)}, from {_HISTORIES} "
            f"constant histories of a scrambled Sobol sample ({box}), and from beside each "
            "stable equilibrium."
        )
        where = self._where(self.cell, [self.along])
        is_attractor = table.iloc[:, len(problem.axes)] >= 0
        counts = is_attractor.groupby(
            table[self.along] if self.along else np.zeros(len(table))
        ).transform("sum")
        if counts.max() < 2:
            self.document.say(
                f"No second attractor was found in the {_cells(problem.n_cells)} searched{where}."
            )
            return
        shown = self._without_fixed(
            table[counts > 1], "continuum", *(f"history_{s}" for s in self.system.states)
        )
        caption = f"The cells with several attractors{where}. Shares have their 95% intervals."
        self.document.table("attractors", table, caption, shown)
        self.document.write_file("attractors.json", json.dumps(problem.as_dict(), indent=1))
        source = Source(table, f"lagsweep.attractors('attractors.json', n={_HISTORIES})")
        at = {self.along: float(table[self.along][counts.idxmax()])} if self.along else {}
        if self.along:
            self.document.figure(
                "shares", "The share of histories that reaches each.", source, "plot_attractors"
            )
        self.document.figure(
            "basins", "The attractor that each history reaches.", source, "plot_attractors", **at
        )

    def verification(self) -> None:
        cube = self.cube.value
        steps = _VERIFYING_STEPS // self.system.mesh.points
        table = api.verify(cube, _VERIFIED_CELLS, 0, steps, self.workforce.backend)
        outcome, *_ = (name for name in table.columns[::-1] if plain_name(name) == "outcome")
        counts = Counter(table[outcome])
        n_beside = (table.iloc[:, -2] == "boundary").sum()
        n_open = len(table) - counts["agrees"] - counts["differs"]
        sentence = (
            f"A sample of {_cells(len(table))}, {n_beside} beside boundaries, was "
            f"{self._VERIFIED_HOW}: {counts['agrees']} agreed, "
            f"{counts['differs']} differed, and {n_open} stayed unsettled."
        )
        self.document.say(sentence, "left-out" if counts["differs"] else "")
        self.methods.append(sentence)
        self.document.table("verification", table, "The cells that were integrated again.")
