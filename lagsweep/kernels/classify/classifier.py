"""The rounds: integrate, watch, weigh the evidence, and go on with the cells that remain.

Every choice is made per cell from that cell's own trajectory, so no result depends on its batch.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from lagsweep.kernels.classify.cycles import Movement
from lagsweep.kernels.classify.evidence import Evidence, Part
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.integrate.control import Status
from lagsweep.kernels.stability.spectrum import Spectrum
from lagsweep.schemas.cube import Reason

_SHARED_EVIDENCE = ("schedule", "approached", "surrounded", "invasion", "cycles")


class Classifier:
    """For the cells of one batch. It knows no kind of model: its parts do."""

    def __init__(self, evidence: Evidence, parts: Sequence[type[Part]]) -> None:
        self.evidence = evidence
        self.batch = evidence.batch
        self.parts = [part(evidence) for part in parts]

    def kept(self) -> Iterator[tuple[str, tuple[Any, str]]]:
        """Each array that it keeps between rounds: a name, and the attribute that holds it."""
        owners = {name: getattr(self.evidence, name) for name in _SHARED_EVIDENCE}
        owners |= {"shared": self.evidence, "section": self.evidence.schedule.section}
        owners |= {f"part{number}": part for number, part in enumerate(self.parts)}
        for prefix, owner in owners.items():
            for name, value in vars(owner).items():
                if isinstance(value, np.ndarray):
                    yield f"{prefix}_{name}", (owner, name)

    def begin(self, cells: np.ndarray) -> np.ndarray:
        for part in self.parts:
            cells = part.begin(cells)
        return cells

    def finish(self, cells: np.ndarray) -> None:
        """Runs the rounds of these cells, and then reports on all."""
        while cells.size:
            cells = self.decide(self.evidence.schedule.watch(cells))
        for part in self.parts:
            part.report()

    def decide(self, window: Window) -> np.ndarray:
        """Writes the verdicts that the window allows, and returns the cells that go on."""
        settled = self.has_arrived(window)
        failed = ~settled & ~self.batch.alive(window.cells)
        if failed.any():
            self.write_failures(window[failed])
        window = window[~settled & ~failed]
        if window:
            window = window[~self.stands_still(window)]
        if not window:
            return window.cells

        movement = self.weigh_movement(window)
        moving = self.keeps_moving(window, movement)
        moving |= self.solves(window, moving)
        reason = self.reason_to_give_up(window)
        given_up = ~moving & (reason != Reason.NONE)
        if given_up.any():
            self.give_up(window[given_up], reason[given_up])
        going = ~moving & ~given_up
        if going.any():
            self.plan(window[going], movement[going])
        return window.cells[going]

    def _any(self, ask: Callable[[Part], np.ndarray]) -> np.ndarray:
        return reduce(np.bitwise_or, map(ask, self.parts))

    def has_arrived(self, window: Window) -> np.ndarray:
        return self._any(lambda part: part.has_arrived(window))

    def write_failures(self, window: Window) -> None:
        """Steps that shrink because a state has run out of depth are no fault of the model."""
        cells = window.cells
        verdicts = self.evidence.verdicts
        stalled = np.isin(self.batch.status(cells), (Status.HISTORY_FULL, Status.COLLAPSED))
        stalled &= self.evidence.invasion.underflowed(cells).any(axis=0)
        verdicts.failed(cells[~stalled])
        verdicts.undecided(window[stalled], np.full(stalled.sum(), Reason.UNDERFLOW))

    def stands_still(self, window: Window) -> np.ndarray:
        """Finds the states that are lost, and then asks after the others."""
        lost = self.evidence.invasion.lost(window)
        for part in self.parts:
            lost = part.confirm_loss(window, lost)
        self.evidence.lost[:, window.cells] = lost
        return self._any(lambda part: part.stands_still(window))

    def weigh_movement(self, window: Window) -> Movement:
        evidence = self.evidence
        near = evidence.approached.near[window.cells]
        movement = evidence.cycles.weigh(window, evidence.lost[:, window.cells], near)
        movement.barred |= evidence.invasion.recovered(window)
        for part in self.parts:
            part.qualify(window, movement)
        return movement

    def keeps_moving(self, window: Window, movement: Movement) -> np.ndarray:
        """Writes the cells that never settle, and returns which they are."""
        evidence = self.evidence
        candidate = movement.candidate
        if not candidate.any():
            return candidate
        roots = self.roots_where(window, candidate)
        near = evidence.approached.near[window.cells]
        verdict = evidence.cycles.verdict(window, movement, roots, near)
        verdict.moving &= candidate
        for part in self.parts:
            part.confirm_motion(window, movement, verdict, roots)

        moving = verdict.moving
        done = window.cells[moving]
        evidence.neutral[done] = ((roots.neutral | roots.continuum) & verdict.periodic)[moving]
        evidence.verdicts.equilibrium(done, evidence.surrounded.equilibrium[:, done], roots[moving])
        evidence.verdicts.moving(
            window[moving],
            evidence.lost[:, done],
            verdict.periodic[moving],
            verdict.converged[moving],
            roots[moving],
        )
        return moving

    def roots_where(self, window: Window, candidate: np.ndarray) -> Spectrum:
        roots = Spectrum.unknown(len(window))
        lost = self.evidence.lost[:, window.cells[candidate]]
        roots[candidate] = self.evidence.surrounded.find(window[candidate], lost)
        return roots

    def solves(self, window: Window, moving: np.ndarray) -> np.ndarray:
        return self._any(lambda part: part.solves(window, moving))

    def reason_to_give_up(self, window: Window) -> np.ndarray:
        """The first that applies to each cell, or `Reason.NONE`."""
        cells = window.cells
        schedule = self.evidence.schedule
        approached = self.evidence.approached
        out_of_budget = schedule.out_of_budget(cells)
        marginal = approached.near[cells] & approached.spectrum[cells].neutral
        reasons = {
            Reason.UNDERFLOW: self.evidence.invasion.recovered(window),
            Reason.UNSTABLE_REST: approached.stuck[cells],
            Reason.ON_BOUNDARY: out_of_budget & marginal,
            Reason.T_MAX: schedule.out_of_time(cells),
            Reason.MAX_STEPS: out_of_budget,
        }
        return np.select(list(reasons.values()), list(reasons), Reason.NONE)

    def give_up(self, window: Window, reason: np.ndarray) -> None:
        verdicts = self.evidence.verdicts
        approached = self.evidence.approached
        verdicts.undecided(window, reason)
        if far := window[~approached.near[window.cells]]:
            self.evidence.write_surroundings(far)
        near = window.cells[approached.near[window.cells]]
        verdicts.equilibrium(near, approached.equilibrium[:, near], approached.spectrum[near])

    def plan(self, window: Window, movement: Movement) -> None:
        """Takes the shortcuts that it can, and sets up the next round."""
        moved = self._any(lambda part: part.move(window))
        self.evidence.approached.forget(window.cells[moved])
        self.evidence.invasion.reseed(window.cells)
        for part in self.parts:
            part.plan(window, movement, moved)
