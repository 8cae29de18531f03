"""A cell between one route and the next: all that its slot held, so that it goes on from there."""

from collections import deque
from collections.abc import Callable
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

NeedsPath = Callable[[dict[str, np.ndarray]], np.ndarray | bool]  # of cells with these verdicts

_BEFORE_RESULT = 4  # doubles of an occupant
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


def occupant_type(program: Program, seasonal: bool) -> np.dtype:
    """`Occupant` in cpp/pool.h."""
    rules = rules_of(program, seasonal)
    classifier = [("evidence", rules.type_of("Evidence")), *_FOUND]
    members = [
        ("number", float),
        ("stage", float),
        ("spare_steps", float),
        ("period", float),
        ("result", float, (result_width(program.system),)),
        ("window", rules.type_of("Window")),
        *classifier,
        ("before", classifier),
        ("parameters", float, (len(program.system.parameters) + 1,)),
    ]
    return np.dtype(members, align=True)


def take_out(
    backend: Backend, program: Program, slots: Slots, needs_path: NeedsPath | None
) -> dict[int, Suspended]:
    """Empties the slots whose cells are leaving. Returns those that go on, by their place."""
    rows = program.layout.rows
    leaving = np.flatnonzero(backend.download(slots.occupants[:, 0]) < 0)
    head = backend.download(
        slots.occupants[leaving, : _BEFORE_RESULT + result_width(program.system)]
    )
    results = by_name(head[:, _BEFORE_RESULT:], program.system)
    going = leaving[(head[:, 1] != Stage.DECIDED) | (needs_path(results) if needs_path else False)]
    sizes = backend.download(slots.state[going, rows["history"]["size"]]).astype(int)
    found: dict[int, Suspended] = {}
    for size in np.unique(sizes).tolist():
        own = going[sizes == size]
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
    empty = np.flatnonzero(backend.download(slots.occupants[:, 0]) == 0)[: len(waiting)]
    cells = np.array([waiting.popleft() for _ in empty], int)
    own = np.array([suspended.pop(cell) for cell in cells.tolist()])
    shapes = np.array([(len(one.records), len(one.arcs)) for one in own])
    for size, n_arcs in np.unique(shapes, axis=0).tolist():
        alike = (shapes == (size, n_arcs)).all(axis=1)
        places = empty[alike]
        state, occupants, records, arcs = (
            np.stack([getattr(one, name) for one in own[alike]])
            for name in ("state", "occupant", "records", "arcs")
        )
        state[:, rows["history"]["offset"]] = places * slots.records.shape[1]
        occupants[:, 0] = cells[alike] + 1
        slots.state[places] = upload(state)
        slots.occupants[places] = upload(occupants)
        slots.records[places, :size] = upload(records)
        slots.arcs[places, :n_arcs] = upload(arcs)
        slots.counters[Counter.PAST_STEPS] -= int(state[:, rows["stepper"]["steps"]].sum())


def resume(classifier: Classifier, suspended: np.ndarray | None) -> np.ndarray:
    """Takes each cell on to the start of a round, and returns those that have no verdict yet."""
    batch = classifier.batch
    everyone = np.arange(batch.n_cells)
    if suspended is None or not (cells := np.flatnonzero(suspended)).size:
        return classifier.begin(everyone)
    own = suspended[cells]
    kind = occupant_type(batch.program, bool(classifier.evidence.force.period[0] > 0))
    occupants = np.stack([one.occupant for one in own]).view(kind)[:, 0]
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
    for name, array in by_name(occupants["result"][decided], batch.program.system).items():
        if name in evidence.verdicts.values:
            evidence.verdicts.values[name][cells[decided]] = array
    watched = occupants["stage"] == Stage.AT_WINDOW
    seen = occupants["window"][watched]
    figures = {name: np.moveaxis(seen[name], 0, -1).copy() for name in seen.dtype.names}
    figures |= {name: figures[name].astype(int) for name in _COUNTS}
    going = [classifier.begin(np.delete(everyone, cells)), cells[~decided & ~watched]]
    going += [classifier.decide(Window(cells[watched], **figures))] if watched.any() else []
    return np.sort(np.concatenate(going))
