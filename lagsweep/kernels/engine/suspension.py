"""A cell between one route and the next: all that its slot held, so that it goes on from there."""

from collections import deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lagsweep.kernels.classify.classifier import Classifier
from lagsweep.kernels.classify.window import Window
from lagsweep.kernels.codegen.program import Program
from lagsweep.kernels.engine.results import by_name, result_width
from lagsweep.kernels.engine.rules import rules_of
from lagsweep.kernels.integrate.backends.base import Backend
from lagsweep.kernels.integrate.slots import Counter, Slots

_COUNTS = ("section", "n_returns", "n_pauses", "returns_per_period")  # of a window
_SPECTRUM = [("root", complex), ("deciding", complex), ("resolution", float)]
_FOUND = [("approached", _SPECTRUM), ("surrounded", _SPECTRUM)]


class Stage(IntEnum):
    """Where a cell has left off."""

    OUTGROWN = 1  # anywhere: a larger slot goes straight on, and the classifier begins a round
    BETWEEN_ROUNDS = 2
    AT_WINDOW = 3  # which has not been weighed
    DECIDED = 4


@dataclass(frozen=True, slots=True)
class Suspended:
    stage: int
    state: np.ndarray  # (fields,)
    occupant: np.ndarray
    records: np.ndarray  # its circular buffer
    arcs: np.ndarray  # of a window that is under way

    @property
    def nbytes(self) -> int:
        return self.state.nbytes + self.occupant.nbytes + self.records.nbytes + self.arcs.nbytes


def occupant_type(program: Program) -> np.dtype:
    """`Occupant` in cpp/pool.h."""
    rules = rules_of(program)
    classifier = [("evidence", rules.type_of("Evidence")), *_FOUND]
    members = [
        ("number", float),
        ("stage", float),
        ("spare_steps", float),
        ("result", float, (result_width(program.layout.states),)),
        ("window", rules.type_of("Window")),
        *classifier,
        ("before", classifier),
        ("parameters", float, (len(program.system.parameters) + 1,)),
    ]
    return np.dtype(members, align=True)


def take_out(backend: Backend, program: Program, slots: Slots) -> dict[int, Suspended]:
    """Empties the slots whose cells are leaving, and returns those by their place in the pool."""
    rows = program.layout.rows
    leaving = np.flatnonzero(backend.download(slots.occupants[:, 0]) < 0)
    sizes = backend.download(slots.state[leaving, rows["history"]["size"]]).astype(int)
    found: dict[int, Suspended] = {}
    for size in np.unique(sizes).tolist():
        own = leaving[sizes == size]
        state = backend.download(slots.state[own])
        occupants = backend.download(slots.occupants[own])
        number, stage = occupants[:, :2].T.astype(int)
        n_arcs = (state[:, rows["observer"]["n_written"]] * (stage == Stage.OUTGROWN)).max()
        kept = (slots.records[own, :size], slots.arcs[own, : int(n_arcs)])
        cells = map(Suspended, stage.tolist(), state, occupants, *map(backend.download, kept))
        found.update(zip((-number - 1).tolist(), cells, strict=True))
    slots.occupants[leaving, 0] = 0
    return found


def put_in(
    backend: Backend,
    program: Program,
    slots: Slots,
    waiting: deque[int],
    suspended: dict[int, Suspended],
) -> None:
    """Moves as many waiting cells from `suspended` as there are empty slots."""
    rows = program.layout.rows
    upload = backend.arrays.asarray
    for slot in np.flatnonzero(backend.download(slots.occupants[:, 0]) == 0)[
        : len(waiting)
    ].tolist():
        cell = waiting.popleft()
        one = suspended.pop(cell)
        slots.state[slot] = upload(one.state)
        slots.state[slot, rows["history"]["offset"]] = slot * slots.records.shape[1]
        slots.occupants[slot] = upload(np.r_[cell + 1, one.occupant[1:]])
        slots.records[slot, : len(one.records)] = upload(one.records)
        slots.arcs[slot, : len(one.arcs)] = upload(one.arcs)
        slots.counters[Counter.PAST_STEPS] -= int(one.state[rows["stepper"]["steps"]])


def resume(classifier: Classifier, suspended: np.ndarray | None) -> np.ndarray:
    """Takes each cell on to the start of a round, and returns those that have no verdict yet."""
    batch = classifier.batch
    everyone = np.arange(batch.n_cells)
    if suspended is None or not (cells := np.flatnonzero(suspended)).size:
        return classifier.begin(everyone)
    own = suspended[cells]
    occupants = np.stack([one.occupant for one in own]).view(occupant_type(batch.program))[:, 0]
    states = np.stack([one.state for one in own], axis=1)
    batch.adopt(cells, states, [one.records for one in own], occupants["spare_steps"])

    kept = dict(classifier.kept())
    for name in occupants["evidence"].dtype.names or ():
        getattr(*kept[name])[..., cells] = np.moveaxis(occupants["evidence"][name], 0, -1)
    evidence = classifier.evidence
    for owner, members in _FOUND:
        for name, _ in members:
            getattr(getattr(evidence, owner).spectrum, name)[cells] = occupants[owner][name]
    batch.set_tolerance(cells, evidence.schedule.tolerance[cells])

    decided = occupants["stage"] == Stage.DECIDED
    for name, array in by_name(occupants["result"][decided], batch.layout.states).items():
        if name in evidence.verdicts.values:
            evidence.verdicts.values[name][cells[decided]] = array
    watched = occupants["stage"] == Stage.AT_WINDOW
    seen = occupants["window"][watched]
    figures = {
        name: seen[name].T.astype(int if name in _COUNTS else seen[name].dtype)
        for name in seen.dtype.names
    }
    going = [classifier.begin(np.delete(everyone, cells)), cells[~decided & ~watched]]
    going += [classifier.decide(Window(cells[watched], **figures))] if watched.any() else []
    return np.sort(np.concatenate(going))
