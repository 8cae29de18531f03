"""What each kind of model adds to a classifier: a section, tests of rest and loss, accelerators."""

from lagsweep.kernels.classify.evidence import Part
from lagsweep.kernels.classify.parts.angles import Angles
from lagsweep.kernels.classify.parts.attraction import Attraction
from lagsweep.kernels.classify.parts.clock import Clock, EndOfForce
from lagsweep.kernels.classify.parts.collocation import Collocation
from lagsweep.kernels.classify.parts.crossings import Crossings
from lagsweep.kernels.classify.parts.damping import Damping
from lagsweep.kernels.classify.parts.equilibria import Equilibria
from lagsweep.kernels.classify.parts.extrapolation import Shortcut
from lagsweep.kernels.classify.parts.patterns import Patterns
from lagsweep.kernels.classify.parts.slow_decay import Dwindling
from lagsweep.kernels.classify.parts.slow_drift import Creep
from lagsweep.kernels.classify.parts.stillness import RestUnderForce
from lagsweep.kernels.classify.parts.thresholds import (
    LossPastSwitches,
    PiecewiseEquilibria,
    RestOnThreshold,
    ShortcutWithinPiece,
)
from lagsweep.kernels.classify.parts.torus import Torus
from lagsweep.kernels.classify.parts.totals import Totals
from lagsweep.schemas.systems.system import System


def parts_for(system: System, seasonal: bool) -> list[type[Part]]:
    """`seasonal` cells are under a force that stays periodic."""
    if system.spatial:
        return [Crossings, Equilibria, Patterns, Shortcut]
    if system.ordinary:
        accelerators = [Collocation, Shortcut, *([] if system.tracked else [Creep])]
        return [Crossings, Equilibria, Attraction, Torus, *accelerators, Totals]
    parts: list[type[Part]] = [EndOfForce, Dwindling, Clock if seasonal else Crossings, Torus]
    if seasonal:
        parts += [RestUnderForce]
    elif system.state_switched:
        parts += [PiecewiseEquilibria, RestOnThreshold, Attraction]
    else:
        parts += [Equilibria, Attraction]
    if system.state_switched:
        parts += [LossPastSwitches]
    if system.angles:  # whose turning a move could change
        return [*parts, Totals, Angles]
    shortcut = ShortcutWithinPiece if system.state_switched else Shortcut
    return [*parts, Damping if seasonal else shortcut, Totals]
