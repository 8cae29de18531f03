"""With the names removed that only POSIX has. This is no test of Windows itself."""

import subprocess
import sys

import pytest

from tests.support.processes import ROOT, Server, environment
from tests.support.stores import two_chunks

# As sitecustomize, so that workers and the painter go without them too.
NO_POSIX = """
import os, signal, sys, warnings
import asyncio, concurrent.futures.thread, random, shutil, subprocess, uuid
import locket, platformdirs, psutil  # like those, they pick their own code by platform

# Dask, which knows that this is Linux, needs os.getuid.
for module in ("fcntl", "grp", "pwd", "pty", "resource", "syslog", "termios", "tty"):
    sys.modules[module] = None
for name in '''
    chown fchmod fchown fdatasync fork getegid geteuid getgid getloadavg getpgid getpgrp getpriority
    killpg lockf mkfifo nice posix_fadvise pread pwrite sched_getaffinity sched_setaffinity
    setpgid setpriority setsid statvfs sync O_DIRECTORY O_SYNC
'''.split():
    delattr(os, name)
for name in ("SIGALRM", "SIGCHLD", "SIGHUP", "SIGPIPE", "SIGUSR1", "alarm", "pause", "setitimer"):
    delattr(signal, name)

def open_no_folder(path, flags, *arguments, open=os.open, **options):
    if sys._getframe(1).f_globals["__name__"].startswith("lagsweep") and os.path.isdir(path):
        raise PermissionError(13, "Permission denied")
    return open(path, flags, *arguments, **options)

os.open = open_no_folder
warnings.filterwarnings("error", category=EncodingWarning, module="lagsweep")
"""

LOCAL = """
import json, pathlib, sys
import lagsweep
from lagsweep.cli import app

spec = eval(sys.argv[1])
pathlib.Path("map.json").write_text(json.dumps(spec), "utf-8")
pathlib.Path("map.zarr").mkdir()
app(["run", "map.json", "--plot", "map.png"], standalone_mode=False)
app(["info"], standalone_mode=False)
cube = lagsweep.open("map.zarr")
assert (cube.regime == 0).all()
assert lagsweep.run(spec, "map.zarr").identical(cube)
cube.lagsweep.plot_series(k=1)
cube.lagsweep.to_csv("map.csv")
cube.lagsweep.to_netcdf("map.nc")
lagsweep.Client("http://127.0.0.1:1")
"""

WITH_OTHER_PROCESSES = """
import sys
import lagsweep
from lagsweep.sweeps.execution.cluster import embedded_cluster

spec = eval(sys.argv[1])
with embedded_cluster([{}]) as scheduler:
    cube = lagsweep.run(spec, "map.zarr", scheduler=scheduler)
job = lagsweep.Client(sys.argv[2]).submit(spec).wait(120)
assert job.result().identical(cube)
assert lagsweep.open(job.download("copy.zarr")).identical(cube)
"""


def run_without_posix(folder, program, *arguments):
    (folder / "sitecustomize.py").write_text(NO_POSIX)
    variables = environment(PYTHONPATH=f"{folder}:{ROOT}", PYTHONWARNDEFAULTENCODING="1")
    command = [sys.executable, "-c", program, repr(two_chunks()), *arguments]
    result = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "sitecustomize" not in result.stderr


def test_a_local_run_opening_plotting_and_exporting(tmp_path):
    run_without_posix(tmp_path, LOCAL)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_client_and_an_embedded_cluster(tmp_path):
    with Server(tmp_path, "--workers", 1) as server:
        run_without_posix(tmp_path, WITH_OTHER_PROCESSES, server.url)
