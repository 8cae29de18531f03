"""The analyses from start to end, on the workers and with progress shown."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from lagsweep.kernels.devices.selection import backend_name, choose_backend, start_integrator
from lagsweep.kernels.stability.continuation.cycle_curves import CYCLE_CURVES
from lagsweep.runs.sweeping import run_sweep
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.problems.ensembles import refuse_noise
from lagsweep.schemas.problems.forcing import check_labellable
from lagsweep.schemas.problems.problem import Problem
from lagsweep.sweeps.analyses.attractors import Search, check_request, default_ranges
from lagsweep.sweeps.analyses.equilibria import (
    blocks_of_cells,
    equilibrium_table,
    find_equilibria,
    stays_forced,
)
from lagsweep.sweeps.boundaries.tracing import blocks, boundary_table, checked_lines
from lagsweep.sweeps.continuation.branches import branch_table
from lagsweep.sweeps.continuation.curves import MOST_LINES, checked_kinds, curve_table, plane_axes
from lagsweep.sweeps.continuation.spreading import Spreader
from lagsweep.sweeps.continuation.tables import axis_along, check_followable, slices
from lagsweep.sweeps.continuation.theory import (
    check_autonomous,
    check_smooth,
    line_of,
    warn_if_neutral,
)
from lagsweep.sweeps.execution.cluster import (
    WITHOUT_DEVICE,
    connected,
    embedded_cluster,
    worker_environments,
)

_SHOWN_CELLS = 2000


class Workforce:
    """Where the work is done. The arguments are those of `lagsweep.run`."""

    def __init__(self, backend: str, scheduler: Any, workers: int | None, console: Console) -> None:
        if scheduler is not None and workers is not None:
            raise SpecError("a scheduler brings its own workers. Give one or the other.", "workers")
        self.backend = backend_name(backend)
        self.scheduler = scheduler
        self.workers = workers
        self.console = console

    def boundaries(self, problem: Problem, along: str | None) -> pd.DataFrame:
        refuse_noise(problem.system, "boundaries")
        lines = checked_lines(problem, along)
        with self._spreader(problem, len(blocks(lines))) as spreader:
            return boundary_table(spreader, lines)

    def branches(self, problem: Problem, along: str | None, max_branches: int) -> pd.DataFrame:
        refuse_noise(problem.system, "branches")
        check_followable(problem, "branches", max_branches, "max_branches")
        along = axis_along(problem, along)
        lines = slices(problem, [along])
        if not problem.system.ordinary:
            points = np.hstack([line_of(problem, along, others) for others in lines])
            check_smooth(problem.system, points, "branches")
        warn_if_neutral(problem.system, "branches")
        with self._spreader(problem, len(lines)) as spreader:
            return branch_table(spreader, along, max_branches)

    def curves(
        self, problem: Problem, axes: Sequence[str] | None, max_curves: int, kinds: Any = None
    ) -> pd.DataFrame:
        refuse_noise(problem.system, "curves")
        check_followable(problem, "curves", max_curves, "max_curves")
        check_autonomous(problem, "curves")
        free = plane_axes(problem, axes)
        warn_if_neutral(problem.system, "curves")
        wanted = checked_kinds(problem, kinds)
        # Without cycles, a whole plane takes less time than a cluster does to start.
        n_lines = MOST_LINES if set(wanted) & set(CYCLE_CURVES) else 1
        with self._spreader(problem, n_lines * len(slices(problem, free))) as spreader:
            return curve_table(spreader, free, max_curves, wanted)

    def equilibria(self, problem: Problem) -> pd.DataFrame:
        refuse_noise(problem.system, "equilibria")
        cells = blocks_of_cells(problem)
        with self._spreader(problem, len(cells)) as spreader:
            return equilibrium_table(spreader, cells)

    def attractors(self, problem: Problem, over: Any, n: int, seed: int) -> pd.DataFrame:
        refuse_noise(problem.system, "attractors")
        ranges = check_request(problem, over, n, seed)
        check_labellable(problem)
        n_states = len(problem.system.states)
        cells, x, stable = np.empty(0, int), np.empty((0, n_states)), np.empty(0, bool)
        if not stays_forced(problem):
            blocks = blocks_of_cells(problem)
            with self._spreader(problem, len(blocks)) as spreader:
                cells, x, columns, _ = find_equilibria(spreader, blocks)
            stable = columns["stable"]
        search = Search(problem, ranges or default_ranges(problem, x, self.cube), self.cube)
        search.sample(int(n), int(seed))
        search.shake()
        search.start_beside(cells[stable], x[stable])
        search.start_from_neighbours()
        search.part_mirror_images()
        return search.table()

    def cube(self, problem: Problem) -> xr.Dataset:
        """In memory. Only a sweep that may take a while shows its progress."""
        console = self.console if problem.n_cells >= _SHOWN_CELLS else Console(quiet=True)
        place = (self.backend, self.scheduler, self.workers)
        sweep = run_sweep(problem, None, *place, console, audit=False)
        return xr.open_zarr(sweep.cube.group.store, chunks=None).load()

    @contextmanager
    def _spreader(self, problem: Problem, n_tasks: int) -> Iterator[Spreader]:
        with ExitStack() as stack:
            address = self.scheduler
            if address is None:
                chosen = choose_backend(self.backend)
                everyone = worker_environments(chosen.name, self.workers)
                environments = [own for own in everyone if own != WITHOUT_DEVICE][:n_tasks]
                if len(environments) > 1:
                    address = stack.enter_context(embedded_cluster(environments))
                    # Compiles once, while the workers start.
                    start_integrator(problem, chosen)
            client = None if address is None else stack.enter_context(connected(address))
            progress = stack.enter_context(_Stages(self.console))
            yield Spreader(problem, self.backend, client, progress.report)


class _WouldWork(Exception):
    """An analysis has passed its checks."""


class Rehearsal(Workforce):
    """Makes an analysis's checks, and stops where its work would begin."""

    def __init__(self) -> None:
        super().__init__("numpy", None, None, Console(quiet=True))

    def check(self, kind: str, problem: Problem, options: Mapping[str, Any]) -> None:
        with suppress(_WouldWork):
            getattr(self, kind)(problem, **options)

    def cube(self, problem: Problem) -> NoReturn:
        raise _WouldWork

    def _spreader(self, problem: Problem, n_tasks: int) -> NoReturn:
        raise _WouldWork


class _Stages(Progress):
    """A bar for each stage of the work. Where the output is a file, a line as each ends."""

    def __init__(self, console: Console) -> None:
        live = not console.quiet and (console.is_terminal or console.is_jupyter)
        name = TextColumn("{task.description}", markup=False)
        columns = (BarColumn(bar_width=24), MofNCompleteColumn(), name, TimeElapsedColumn())
        super().__init__(*columns, console=console, disable=not live)

    def report(self, what: str, done: int, total: int) -> None:
        if not total:
            return
        if done == 0:
            self.add_task(what, total=total)
        self.update(self.task_ids[-1], completed=done)
        if self.disable and done == total:
            self.console.print(f"{done:,}/{total:,} {what}")
