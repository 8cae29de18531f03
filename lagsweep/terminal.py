"""What a run shows in a terminal or notebook: progress, counts, and a picture of the map."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from lagsweep.schemas.cube import REGIME_COLOURS, Regime

if TYPE_CHECKING:
    from lagsweep.sweeps.sweep import Sweep

_GLYPHS = dict(zip(Regime, " .-o#?!", strict=True))
_ROWS, _COLUMNS, _PANELS = 12, 22, 3
_LOG_SECONDS = 5.0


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
    columns = BarColumn(bar_width=24), TextColumn("{task.description}", markup=False)
    started = logged = time.monotonic()
    shown = (0, "")
    with Progress(*columns, console=console, disable=not live) as progress:
        task = progress.add_task(f"0/{total:,} cells", total=total)

        def update(done: int, computed: int, note: str = "") -> None:
            nonlocal logged, shown
            if (done, note) == shown:
                return
            shown, now = (done, note), time.monotonic()
            text = f"{done:,}/{total:,} cells"
            if computed:
                rate = computed / (now - started)
                text += (
                    f", {rate:,.0f} cells/s, {timedelta(seconds=round((total - done) / rate))} left"
                )
            text += f" ({note})" if note else ""
            progress.update(task, completed=done, description=text)
            if not live and (now - logged > _LOG_SECONDS or done == total or note):
                logged = now
                console.print(text)

        yield update


def _swatch(console: Console, regime: Regime) -> Text:
    coloured = (
        console.color_system is not None and not console.no_color and "utf" in console.encoding
    )
    return Text("█", REGIME_COLOURS[regime]) if coloured else Text(_GLYPHS[regime])


def print_outcome(console: Console, sweep: "Sweep") -> None:
    _print_map(console, sweep)
    for code, count in enumerate(sweep.total.counts):
        regime, share = Regime(code), count / sweep.problem.n_cells
        line = f" {regime.name.lower():<14}{count:>13,} {share:7.1%}"
        console.print(_swatch(console, regime) + line)


def _spread(size: int, count: int) -> np.ndarray:
    return np.linspace(0, size - 1, count).round().astype(int)


def _print_map(console: Console, sweep: "Sweep") -> None:
    """The first axis runs across and the second up, in a few slices along the third."""
    axes = list(sweep.problem.axes.items())
    if not axes:
        return
    counts = [_COLUMNS if len(axes) > 2 else 2 * _COLUMNS, _ROWS, _PANELS, *[1] * len(axes)]
    counts = [
        n if i < 2 else min(n, len(v))
        for i, (n, (_, v)) in enumerate(zip(counts, axes, strict=False))
    ]
    picks = [_spread(len(values), n) for n, (_, values) in zip(counts, axes, strict=True)]
    regimes = sweep.cube.arrays["regime"].oindex[tuple(picks)].reshape([*counts, 1, 1][:3])
    if len(axes) > 2:
        titles = (f"{axes[2][0]} = {value:.4g}".ljust(_COLUMNS) for value in axes[2][1][picks[2]])
        console.print("  ".join(titles))
    swatches = {regime: _swatch(console, regime) for regime in Regime}
    for row in regimes.transpose(1, 2, 0)[::-1]:
        console.print(Text("  ").join(Text().join(swatches[c] for c in panel) for panel in row))
    ways = zip(("across", "up"), axes, strict=False)
    notes = [f"{way}: {name} from {v[0]:.4g} to {v[-1]:.4g}" for way, (name, v) in ways]
    console.print("; ".join(notes + [f"{name} = {values[0]:.4g}" for name, values in axes[3:]]))
