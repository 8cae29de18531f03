"""Changes of label with no local bifurcation, found by bisecting simulations."""

from dataclasses import dataclass

import numpy as np

from lagsweep.kernels.integrate.integrator import Integrator
from lagsweep.kernels.labelling import label_cells
from lagsweep.schemas.cube import Regime
from lagsweep.sweeps.boundaries.branches import Table
from lagsweep.sweeps.boundaries.lines import Lines
from lagsweep.sweeps.boundaries.local import Crossings

_PRECISION = 1e-5  # as a share of the axis


@dataclass
class Labels(Table):
    line: np.ndarray
    value: np.ndarray
    regime: np.ndarray
    equilibrium: np.ndarray


def label(integrator: Integrator, lines: Lines, line: np.ndarray, value: np.ndarray) -> Labels:
    found = label_cells(integrator, lines.parameters(line, value))
    return Labels(line, value, found["regime"], found["equilibrium"].T)


def other_rows(
    integrator: Integrator, lines: Lines, labels: Labels, crossings: Crossings
) -> dict[str, np.ndarray]:
    """Closes in on each change of label that has no local crossing to explain it."""
    span = np.ptp(lines.values)

    def passed(points: Labels) -> np.ndarray:
        """How many crossings come before each point, counting line after line."""
        place = [2 * p.line + (p.value - lines.values[0]) / span for p in (crossings, points)]
        return np.searchsorted(*place)

    def changes() -> tuple[Labels, Labels]:
        known = labels[labels.regime != Regime.UNDECIDED]
        known = known[np.lexsort((known.value, known.line))]
        differs = (np.diff(known.line) == 0) & (np.diff(known.regime) != 0)
        # A label may lag behind a crossing that lies exactly on one of the two points.
        on_one = np.zeros(len(known), bool)
        for shift in (-1e-9 * span, 1e-9 * span):
            on_one |= passed(
                Labels(known.line, known.value + shift, known.regime, known.equilibrium)
            ) != passed(known)
        at = np.flatnonzero(differs & (np.diff(passed(known)) == 0) & ~on_one[1:] & ~on_one[:-1])
        return known[at], known[at + 1]

    # Lanes would idle with few intervals, so those are cut into more parts at a time.
    low, high = changes()
    parts = int(np.clip(32 // max(len(low), 1), 2, 8))
    for _ in range(int(np.ceil(np.log(1 / _PRECISION) / np.log(parts)))):
        wide = np.flatnonzero(
            high.value - low.value > _PRECISION * np.minimum(span, np.abs(high.value) + 1e-3 * span)
        )
        if not wide.size or len(low) > 50 * len(lines):  # an intricate basin has no end of them
            break
        values = np.linspace(low.value[wide], high.value[wide], parts + 1)[1:-1].ravel()
        found = label(integrator, lines, np.tile(low.line[wide], parts - 1), values)
        if (found.regime == Regime.UNDECIDED).all():
            break
        labels += found
        low, high = changes()
    blank = np.full(len(low), np.nan)
    return {
        "line": low.line,
        "value": (low.value + high.value) / 2,
        "kind": np.full(len(low), "other", object),
        "frequency": blank,
        "first_lyapunov": blank,
        "before": low.regime,
        "after": high.regime,
    }
