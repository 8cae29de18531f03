"""Run a command in the project's locked environment, creating it first if need be.

    python3 bootstrap.py lagsweep info
    python3 bootstrap.py pytest

Needs only Python 3.11 or later. Everything is installed inside this folder.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def find_uv() -> str:
    home = ROOT / ".bootstrap"
    scripts = home / ("Scripts" if os.name == "nt" else "bin")
    if found := shutil.which("uv", path=scripts) or shutil.which("uv"):
        return found
    venv.create(home, with_pip=True)
    subprocess.run([scripts / "python", "-m", "pip", "install", "--quiet", "uv"], check=True)
    return str(scripts / "uv")


def main(command: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("lagsweep needs Python 3.11 or later.")
    if not command:
        sys.exit(__doc__)
    options = ["--locked", "--project", str(ROOT), "--python", sys.executable]
    if command[0] == "lagsweep":
        options += ["--no-dev", "--extra", "service"]
        if not any(map(shutil.which, ("c++", "g++", "clang++"))):
            options += ["--extra", "cc"]
    # Without cached bytecode, every worker and command takes several times as long to start.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    uv = find_uv()
    os.execv(uv, [uv, "run", *options, *command])


if __name__ == "__main__":
    main(sys.argv[1:])
