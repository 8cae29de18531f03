"""What a run shows in a terminal or notebook: progress, counts, and a picture of the map."""

import string
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from lagsweep.schemas.cube import Regime, regimes_of
from lagsweep.schemas.legend import Entry, legend
from lagsweep.schemas.outcomes import Outcome, distinct_outcomes

if TYPE_CHECKING:
    from lagsweep.sweeps.execution.sweep import Sweep

_GLYPHS = dict(zip(Regime, " .-o#?!~", strict=True))  # for terminals without colour
# Three panels fit into 80 columns, and the map with its counts into 24 lines.
_ROWS = 12
_PANEL_COLUMNS = 22
_PANELS = 3
_LOG_SECONDS = 5.0  # between lines of progress, where the output is a file


def plain_console(stderr: bool = False) -> Console:
    """Users' text is never read as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def library_console() -> Console:
    """Silent unless someone is watching."""
    console = plain_console(stderr=True)
    console.quiet = not (console.is_terminal or console.is_jupyter)
    return console


@contextmanager
def progress_bar(console: Console, total: int) -> Iterator[Callable[..., None]]:
    """Yields update(cells done, how many of those were computed since the start, note)."""
    live = not console.quiet and (console.is_terminal or console.is_jupyter)
    columns = (BarColumn(bar_width=24), TextColumn("{task.description}", markup=False))
    started = time.monotonic()
    last_logged = started
    last_shown = (0, "")
    with Progress(*columns, console=console, disable=not live) as progress:
        task = progress.add_task(f"0/{total:,} cells", total=total)

        def update(done: int, computed: int, note: str = "") -> None:
            nonlocal last_logged, last_shown
            if console.quiet or (done, note) == last_shown:
                return
            is_news = bool(note) and not last_shown[1]
            last_shown = (done, note)
            now = time.monotonic()
            text = f"{done:,}/{total:,} cells"
            if computed:
                rate = computed / (now - started)
                time_left = timedelta(seconds=round((total - done) / rate))
                text += f", {rate:,.0f} cells/s, {time_left} left"
            if note:
                text += f" ({note})"
            progress.update(task, completed=done, description=text)
            if not live and (now - last_logged > _LOG_SECONDS or done == total or is_news):
                last_logged = now
                console.print(text)

        yield update


def print_outcome(console: Console, sweep: "Sweep") -> None:
    """A picture of the map, and the cells in each regime, by who is left."""
    from lagsweep.sweeps.cubes.retrying import other_remedies  # the client does without the kernels

    system = sweep.problem.system
    counts = {Outcome(regime): 0 for regime in regimes_of(system.noisy)}
    counts = counts | sweep.total.outcomes
    entries = legend(counts, system.reported, system.model.predators)
    swatches = _swatches(console, entries.values())
    _print_map(console, sweep, {outcome: swatches[entry] for outcome, entry in entries.items()})
    for entry, swatch in swatches.items():
        count = sum(counts[outcome] for outcome in entries if entries[outcome] == entry)
        share = count / sweep.problem.n_cells
        line = f" {entry.regime.name.lower():<14}{count:>13,} {share:7.1%}  {entry.loss}"
        console.print(swatch + line.rstrip())
    for remedy in other_remedies(sweep.total.undecided):
        console.print(remedy)
    if sweep.total.audit:
        console.print(sweep.total.audit.line)
    if sweep.reuse:
        console.print(f"Reused: {sweep.total.reused:,} cells; computed {sweep.total.computed:,}.")


def _swatches(console: Console, entries: Iterable[Entry]) -> dict[Entry, Text]:
    has_colour = console.color_system is not None and not console.no_color
    distinct = dict.fromkeys(entries)
    if has_colour and "utf" in console.encoding:
        return {entry: Text("█", entry.colour) for entry in distinct}
    letters = iter(string.ascii_uppercase)
    return {e: Text(next(letters) if e.loss else _GLYPHS[e.regime]) for e in distinct}


def _shown_indices(shape: tuple[int, ...]) -> list[np.ndarray]:
    """For each axis, the indices to draw: the first two are stretched or thinned to fit."""
    if len(shape) > 2:
        counts = [_PANEL_COLUMNS, _ROWS, min(_PANELS, shape[2])] + [1] * (len(shape) - 3)
    else:
        counts = [2 * _PANEL_COLUMNS, _ROWS][: len(shape)]
    return [
        np.linspace(0, size - 1, count).round().astype(int)
        for size, count in zip(shape, counts, strict=True)
    ]


def _print_map(console: Console, sweep: "Sweep", swatches: dict[Outcome, Text]) -> None:
    """The first axis runs across and the second up, in a few slices along the third."""
    axes = list(sweep.problem.axes.items())
    if not axes or sweep.problem.points:
        return
    indices = _shown_indices(sweep.problem.shape)
    arrays = sweep.cube.arrays
    survivors = arrays["survivors"].oindex[tuple(indices)] if "survivors" in arrays else None
    outcomes, places = distinct_outcomes(arrays["regime"].oindex[tuple(indices)], survivors)
    places = places.reshape((*places.shape, 1, 1)[:3])  # (columns, rows, panels)
    cells = [swatches[outcome] for outcome in outcomes]

    if len(axes) > 2:
        name, values = axes[2]
        titles = (f"{name} = {value:.4g}".ljust(_PANEL_COLUMNS) for value in values[indices[2]])
        console.print("  ".join(titles))
    for row in places.transpose(1, 2, 0)[::-1]:
        panels = (Text().join(cells[place] for place in panel) for panel in row)
        console.print(Text("  ").join(panels))

    notes = [
        f"{direction}: {name} from {values[0]:.4g} to {values[-1]:.4g}"
        for direction, (name, values) in zip(("across", "up"), axes, strict=False)
    ]
    notes += [f"{name} = {values[0]:.4g}" for name, values in axes[3:]]
    console.print("; ".join(notes))
