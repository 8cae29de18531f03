"""Compares a cube with the oracle's answers, cell by cell."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from benchmarks.zoo.oracle.rules import APERIODIC

# Of the amplitude on a cycle, and of the value at rest. It is the width of a line in a figure,
# and fifty times the oracle's own error, so a difference beyond it is the product's.
TOLERANCE = 1e-3
# Of its value: the error allowed a state that hardly takes part in a cycle.
_TORUS_TOLERANCE = 1e-2  # of the amplitude
_FLAT = 1e-5
# Of its peak: the depth to which the product promises a state that is no population.
_DEPTH = 1e-6
_SMALLEST_LOGARITHM = -690  # a cube's doubles hold nothing under this


@dataclass
class Finding:
    kind: str  # wrong label, wrong figure, undecided, not converged or not settled
    cell: int
    detail: str


@dataclass
class Audit:
    findings: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)

    def note(self, kind, cell, detail):
        self.findings.append(Finding(kind, cell, detail))
        self.counts[kind] += 1


def _meanings(variable):
    flags = zip(variable.attrs["flag_values"], variable.attrs["flag_meanings"].split(), strict=True)
    return {int(value): meaning for value, meaning in flags}


def _wrong_torus(found, answer, states):
    """The oracle has only a sample of it, and plain means."""
    allowed = _TORUS_TOLERANCE * (np.array(answer.maximum) - answer.minimum)
    allowed += _DEPTH * np.array(answer.peak)
    for name in ("minimum", "maximum", "mean"):
        values = getattr(answer, name)
        for i in np.flatnonzero(np.abs(found[name] - values) > allowed):
            yield f"{name} of {states[i]} on a torus {found[name][i]:.7g}, not {values[i]:.7g}"


def _wrong_figures(found, answer, states, uniform):
    """What differs among the figures of a cell that the product calls converged."""
    if answer.motion == "irregular":
        if np.isnan(found["period"]):
            yield from _wrong_torus(found, answer, states)
        elif answer.mismatch > APERIODIC:
            yield f"period {found['period']:.7g}, but the motion is irregular"
        return
    if answer.motion == "rest":
        if not np.isnan(found["period"]):
            yield f"period {found['period']:.7g}, but it comes to rest"
    elif not abs(found["period"] / answer.period - 1) <= TOLERANCE:
        yield f"period {found['period']:.7g}, not {answer.period:.7g}"

    right = {"minimum": answer.minimum, "maximum": answer.maximum, "mean": answer.mean}
    low = np.array(answer.minimum)
    high = np.array(answer.maximum)
    angles = np.isnan(low)  # whose figures depend on where the circle is cut
    size = np.maximum(np.abs(low), np.abs(high))
    allowed = TOLERANCE * (high - low) + _FLAT * size
    if answer.motion == "rest":
        if uniform:
            right["equilibrium"] = answer.mean
        allowed = TOLERANCE * size
    allowed += np.where(np.isnan(answer.log_minimum), _DEPTH * np.array(answer.peak), 0)
    for name, values in right.items():
        for i in np.flatnonzero(~(np.abs(found[name] - values) <= allowed) & ~angles):
            yield f"{name} of {states[i]} {found[name][i]:.7g}, not {values[i]:.7g}"

    # A population's trough is promised at any depth, so it is compared in logarithms too.
    for i in np.flatnonzero(np.array(answer.log_minimum) > _SMALLEST_LOGARITHM):
        trough = answer.log_minimum[i]
        depth = np.log(high[i]) - trough
        logarithm = np.log(max(found["minimum"][i], 1e-320))
        if depth > 1 and not abs(logarithm - trough) <= TOLERANCE * depth:
            yield f"log minimum of {states[i]} {logarithm:.7g}, not {trough:.7g}"


def _wrong_subharmonic(found, answer):
    """Zero claims nothing unless the cell converged. Nor does a torus that very nearly closes."""
    if not (found["subharmonic"] or found["converged"]):
        return False
    if answer.motion == "irregular" and answer.mismatch <= APERIODIC:
        return False
    return found["subharmonic"] != answer.subharmonic


def audit(model, cube, answers):
    """Each cell is at most one of: not settled, undecided, wrong, not converged."""
    names = ["regime", "reason", "converged", "period", "minimum", "maximum", "mean", "equilibrium"]
    if "survivors" in cube:
        names.append("survivors")
    if "period" in model.hints:
        names.append("subharmonic")
    if "patterned" in cube:
        names.append("patterned")
    columns = {}
    for name in names:
        values = cube[name].transpose(*model.grid, ...).values
        columns[name] = values.reshape(model.n_cells, *values.shape[len(model.grid) :])
    regimes = _meanings(cube["regime"])
    reasons = _meanings(cube["reason"])

    result = Audit()
    for cell, answer in enumerate(answers):
        found = {name: column[cell] for name, column in columns.items()}
        regime = regimes[int(found["regime"])]
        said = regime
        if regime in ("undecided", "failed"):
            said = f"{regime} ({reasons[int(found['reason'])]})"
        truth = f"{answer.regime} ({answer.motion})"
        result.counts["cells"] += 1
        if answer.regime is None:
            result.note("not settled", cell, f"{answer.motion}; the product says {said}")
            result.counts["undecided and not settled"] += regime == "undecided"
        elif regime == "undecided":
            result.note("undecided", cell, f"{said}, where the oracle finds {truth}")
        elif regime != answer.regime:
            result.note("wrong label", cell, f"{said}, not {truth}")
        elif "survivors" in found and found["survivors"].tolist() != answer.survivors:
            detail = f"survivors {found['survivors'].tolist()}, not {answer.survivors}"
            result.note("wrong label", cell, detail)
        elif "subharmonic" in found and _wrong_subharmonic(found, answer):
            detail = f"subharmonic {found['subharmonic']}, not {answer.subharmonic} ({truth})"
            result.note("wrong label", cell, detail)
        elif found["converged"]:
            result.counts["converged"] += 1
            differences = list(
                _wrong_figures(found, answer, model.states, not found.get("patterned"))
            )
            if differences:
                result.note("wrong figure", cell, f"{truth}: " + "; ".join(differences[:3]))
        elif answer.motion != "irregular":
            result.note("not converged", cell, f"{truth}, of period {answer.period:.7g}")
    return result
