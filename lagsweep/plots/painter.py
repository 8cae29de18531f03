"""Draws the map of a sweep that another process runs: `python -m lagsweep.plots.painter FILE`.

It imports its libraries meanwhile. Once the cube's location arrives, it asks that process, which
has the model compiled, for the crossings, and draws the rest while it waits. Messages are pickles.
"""

import gc
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def main(path: Path) -> None:
    gc.disable()  # it would search all that the imports make, and find next to nothing
    from lagsweep.plots.maps import save_regime_map
    from lagsweep.plots.sheet import typeset_current_figure

    def ask_for_crossings(*arguments: Any) -> Callable[[], Any]:
        pickle.dump(arguments, sys.stdout.buffer)
        sys.stdout.flush()
        return wait_for_crossings

    def wait_for_crossings() -> Any:
        typeset_current_figure()
        return pickle.load(sys.stdin.buffer)

    save_regime_map(pickle.load(sys.stdin.buffer), path, ask_for_crossings)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except Exception:  # the parent has gone, or else it tries for itself and reports the error
        os._exit(1)
    os._exit(0)
