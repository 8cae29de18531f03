"""Finds a C++ compiler, and keeps what it builds in a cache on disk."""

import ctypes
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from lagsweep.kernels.codegen.stopping import hear_stop
from lagsweep.schemas.errors import BackendError

# GCC 12's vectoriser fuses complex products even with contraction off.
_FLAGS = (
    "-O2 -std=c++17 -shared -fPIC -pipe -w -ffreestanding -ffp-contract=off -fno-math-errno "
    "-fno-strict-aliasing -fno-exceptions -fno-rtti -fvisibility=hidden "
    "-fno-tree-vectorize -fno-tree-slp-vectorize"
)
_PROBE = 'extern "C" __attribute__((visibility("default"))) int probe() { return 1; }\n'
_DIGEST_BYTES = 32
_LOOK_SECONDS = 0.1  # between looks at whether a build is still wanted
_SLOWEST_BUILD = 600  # seconds, far above the largest model that the limits allow


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    installed: Path  # its time stamp tells one version from the next without running it

    @property
    def is_zig(self) -> bool:
        return "ziglang" in self.command

    @property
    def name(self) -> str:
        return "ziglang" if self.is_zig else Path(self.command[0]).name

    @property
    def flags(self) -> list[str]:
        native = "-march=native" if platform.machine() in ("x86_64", "AMD64") else "-mcpu=native"
        # Without -nostdlib, zig spends its first ten seconds building a C library.
        linking = ["-nostdlib", "-g0"] if self.is_zig and sys.platform == "linux" else []
        # Below -O1, zig would add checks and calls to its library.
        linking += ["-fno-sanitize=undefined", "-fno-stack-protector"] if self.is_zig else []
        chosen = shlex.split(os.environ.get("LAGSWEEP_CXXFLAGS", native))
        return [*_FLAGS.split(), *linking, *chosen]

    def _entry(self, source: str, flags: Sequence[str]) -> Path:
        version = self.installed.stat().st_mtime_ns
        identity = (self.command, version, [*self.flags, *flags], _processor(), source)
        return cache_folder() / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:40]}.so"

    def cached(self, source: str, flags: Sequence[str] = ()) -> ctypes.CDLL | None:
        entry = self._entry(source, flags)
        # An entry ends with its own digest: loading a truncated library would crash the process.
        with suppress(OSError):
            content = entry.read_bytes()
            if hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]:
                return ctypes.CDLL(str(entry))
        return None

    def load(self, source: str, flags: Sequence[str] = ()) -> ctypes.CDLL:
        """`flags` follow the usual ones."""
        if known := self.cached(source, flags):
            return known
        entry = self._entry(source, flags)
        with tempfile.TemporaryDirectory(prefix="lagsweep-", ignore_cleanup_errors=True) as folder:
            library = self.build(source, Path(folder), entry.name, flags)
            with suppress(OSError):
                _publish(library.read_bytes(), entry)
                return ctypes.CDLL(str(entry))
            try:
                return ctypes.CDLL(str(library))
            except OSError as error:
                raise BackendError(f"what {self.name} built does not load: {error}") from None

    def build(self, source: str, folder: Path, name: str, flags: Sequence[str] = ()) -> Path:
        (folder / "kernel.cpp").write_text(source, encoding="utf-8")
        command = [*self.command, *self.flags, *flags, "kernel.cpp", "-o", name]
        caches = {"ZIG_GLOBAL_CACHE_DIR": str(folder), "ZIG_LOCAL_CACHE_DIR": str(folder)}
        if self.is_zig and os.access(cache_folder(), os.W_OK):
            caches["ZIG_GLOBAL_CACHE_DIR"] = str(cache_folder() / "zig")  # keeps its runtime
        try:
            with subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | caches,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                process_group=0,
            ) as process:
                complaint = _outcome(process)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BackendError(f"{self.name} did not run: {error}") from None
        if process.returncode:
            raise BackendError(f"{self.name} failed: {complaint.strip()[:2000]}")
        return folder / name


def _outcome(process: "subprocess.Popen[str]") -> str:
    """What a compiler wrote to stderr. If the wait is cut short, its own children end too."""
    try:
        for _ in range(int(_SLOWEST_BUILD / _LOOK_SECONDS)):
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=_LOOK_SECONDS)[1]
            hear_stop()
        raise subprocess.TimeoutExpired(process.args, _SLOWEST_BUILD)
    except BaseException:
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        raise


def cache_folder() -> Path:
    return Path(os.environ.get("LAGSWEEP_CACHE") or user_cache_path("lagsweep")).absolute()


def _publish(content: bytes, entry: Path) -> None:
    """Appears whole or not at all, however many processes write it at once."""
    entry.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=entry.parent) as folder:
        draft = Path(folder) / entry.name
        draft.write_bytes(content + hashlib.sha256(content).digest())
        draft.replace(entry)


@cache
def _processor() -> str:
    """A cache in a shared home folder serves machines with different instruction sets."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as info:
        return next((line for line in info if line.startswith(("flags", "Features"))), "")
    return platform.machine() + platform.processor()


def _candidates() -> list[Compiler]:
    chosen = os.environ.get("LAGSWEEP_CXX")
    found = []
    for text in [chosen] if chosen else ["c++", "g++", "clang++", "ziglang"]:
        name, *arguments = shlex.split(text)
        if name == "ziglang":
            if (package := importlib.util.find_spec("ziglang")) and package.origin:
                found.append(
                    Compiler((sys.executable, "-m", "ziglang", "c++"), Path(package.origin))
                )
        elif path := shutil.which(name):
            found.append(Compiler((path, *arguments), Path(path)))
    return found


def find_compiler() -> Compiler:
    """The first that can build a library which this process can load."""
    failures = []
    for compiler in _candidates():
        try:
            if not hasattr(compiler.load(_PROBE), "probe"):  # as it may be on Windows
                raise BackendError(f"what {compiler.name} builds exports no function")
        except BackendError as error:
            failures.append(str(error))
        else:
            return compiler
    cause = "; ".join(failures) or "no C++ compiler was found"
    raise BackendError(f"{cause}. Install g++ or clang++, or the extra `lagsweep[cc]`.")
