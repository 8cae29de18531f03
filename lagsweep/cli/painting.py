"""The map of `run --plot`. Given a second core, much of it is done in a process of its own."""

import os
import pickle
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from lagsweep.sweeps.execution.processes import start_module


@contextmanager
def painting(path: Path | None, cores: int) -> Iterator[Callable[[str], None]]:
    """Yields what draws the cube at a location. Enter it early, to give the painter a start."""
    if path is None:
        yield lambda where: None
    elif cores < 2:
        yield partial(_draw_here, path)
    else:
        painter = start_module("lagsweep.plots.painter", [str(path)], os.environ, subprocess.PIPE)
        try:
            yield partial(_draw_with, painter, path)
        finally:
            painter.kill()
            painter.communicate()


def _draw_here(path: Path, where: str) -> None:
    from lagsweep.plots.maps import save_regime_map

    save_regime_map(where, path)


def _draw_with(painter: subprocess.Popen[bytes], path: Path, where: str) -> None:
    from lagsweep.sweeps.boundaries.planes import crossings_in_planes

    assert painter.stdin and painter.stdout
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # it has no curves, or died
        pickle.dump(where, painter.stdin)
        painter.stdin.flush()
        pickle.dump(crossings_in_planes(*pickle.load(painter.stdout)), painter.stdin)
        painter.stdin.flush()
    painter.communicate()
    if painter.returncode:
        _draw_here(path, where)
