"""An earlier release beside this tree, so that the two can take turns in one run.

Run as a script, this is the process that `Version` calls into.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path

RELEASE = "2bcf589"
THIS_TREE = Path(__file__).resolve().parents[1]


@contextmanager
def unpacked_release(release=RELEASE):
    """A temporary folder that holds the release's files."""
    with tempfile.TemporaryDirectory(prefix="lagsweep-release-") as folder:
        archive = Path(folder, "release.tar")
        command = ["git", "-C", THIS_TREE, "archive", "--output", archive, release]
        if subprocess.run(command).returncode:
            raise SystemExit(f"Commit {release} is not here. Use a clone with its full history.")
        shutil.unpack_archive(archive, Path(folder, "tree"))
        yield Path(folder, "tree")


def environment_of(tree, **variables):
    """For a process that imports lagsweep from `tree`, wherever it starts."""
    return os.environ | {"PYTHONPATH": str(tree), "PYTHONSAFEPATH": "1"} | variables


class Version:
    """lagsweep from `tree`, in a process that stays warm. It inherits this one's cores."""

    def __init__(self, tree, **variables):
        self.connection, far_end = Pipe()
        with far_end:
            self.process = subprocess.Popen(
                [sys.executable, __file__, str(far_end.fileno()), tree],
                env=environment_of(tree, **variables),
                pass_fds=[far_end.fileno()],
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()
        self.process.wait()

    def timed(self, function, *arguments, **options):
        """The seconds that `lagsweep.<function>` takes there, and its result."""
        self.connection.send((function, arguments, options))
        return self.connection.recv()


def _serve(connection, tree):
    import lagsweep

    if not Path(lagsweep.__file__).is_relative_to(tree):
        raise SystemExit(f"lagsweep came from {lagsweep.__file__}, and not from {tree}.")
    while True:
        try:
            function, arguments, options = connection.recv()
        except EOFError:
            return
        started = time.perf_counter()
        result = getattr(lagsweep, function)(*arguments, **options)
        connection.send((time.perf_counter() - started, result))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), sys.argv[2])
