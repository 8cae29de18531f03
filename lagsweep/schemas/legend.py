"""The words and colours that tell outcomes apart, on maps, on the web page and in the terminal."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagsweep.schemas.cube import REGIME_COLOURS, Regime
from lagsweep.schemas.outcomes import Outcome

# Near each regime's own hue, and apart in lightness. The last is for all that the others leave.
_SHADES = {
    Regime.PREDATOR_FREE: ("#9ecae9", "#16325c", "#7b6fd0", "#c9c2f0", "#5f7f95"),
    Regime.STEADY: ("#1b6b4a", "#c3e6a8", "#8c9a2b", "#19c7d4", "#6f8a7d"),
    Regime.OSCILLATORY: ("#d55e00", "#fbe9a7", "#8a5a14", "#f4978e", "#b5a384"),
    Regime.FLUCTUATING: ("#6a3d9a", "#f3cfe3", "#a8324f", "#b39ddb", "#9c8794"),
}
_MOST_NAMED = 4  # of the states that an outcome has lost


class Entry(NamedTuple):
    regime: Regime
    loss: str  # such as "without u"; empty if the regime says it all
    colour: str

    @property
    def label(self) -> str:
        name = self.regime.name.lower().replace("_", "-")
        return f"{name}, {self.loss}" if self.loss else name


def legend(
    counts: Mapping[Outcome, int],
    states: Sequence[str],
    predators: Collection[str],
    symbol: Callable[[str], str] = str,
) -> dict[Outcome, Entry]:
    """In the order of a legend. The rarest losses of a regime may share an entry."""
    entries = {}
    free = {regime: list(shades[:-1]) for regime, shades in _SHADES.items()}
    for outcome in sorted(counts, key=lambda outcome: (-counts[outcome], outcome)):
        regime = outcome.regime
        implied = predators if regime == Regime.PREDATOR_FREE else ()
        lost = [place for place in outcome.lost if states[place] not in implied]
        if not lost or regime not in _SHADES:
            entries[outcome] = Entry(regime, "", REGIME_COLOURS[regime])
        elif not free[regime]:
            entries[outcome] = Entry(regime, "with other losses", _SHADES[regime][-1])
        else:
            # The same loss keeps its shade from map to map, where it can.
            shades = _SHADES[regime][:-1]
            wanted = shades[(sum(2**place for place in lost) - 1) % len(shades)]
            colour = wanted if wanted in free[regime] else free[regime][0]
            free[regime].remove(colour)
            names = [symbol(states[place]) for place in lost[:_MOST_NAMED]]
            more = f" and {len(lost) - len(names)} more" if len(lost) > len(names) else ""
            entries[outcome] = Entry(regime, f"without {', '.join(names)}{more}", colour)
    order = sorted(entries, key=lambda o: (o.regime, bool(entries[o].loss), len(o.lost), o.lost))
    return {outcome: entries[outcome] for outcome in order}


def legend_of_cells(
    outcomes: Sequence[Outcome],
    places: np.ndarray,
    states: Sequence[str],
    predators: Collection[str],
    symbol: Callable[[str], str] = str,
) -> tuple[list[Entry], np.ndarray]:
    """From `distinct_outcomes`: the entries, and each cell's place among them, or -1."""
    counts = np.bincount(places[places >= 0], minlength=len(outcomes)).tolist()
    by_outcome = legend(dict(zip(outcomes, counts, strict=True)), states, predators, symbol)
    entries = list(dict.fromkeys(by_outcome.values()))
    renumbered = np.array([*(entries.index(by_outcome[outcome]) for outcome in outcomes), -1])
    return entries, renumbered[places]
