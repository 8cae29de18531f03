"""Coverage-guided fuzzing of our own parsers, by atheris.

    python -m benchmarks.fuzz FOLDER [--seconds 3600]

FOLDER keeps the corpus, which starts from this repository's examples, and one input for each kind
of fault found. An input's first line names its format. It must load or raise a `SpecError`, without
a warning and within the time and memory below; and what loads must be stored as the same sweep.
"""

import argparse
import json
import os
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["lagsweep"]):
    from lagsweep.schemas.errors import SpecError
    from lagsweep.schemas.language.xppaut.translation import parse_ode
    from lagsweep.schemas.limits import LOCAL_LIMITS
    from lagsweep.schemas.problems.forcing import check_labellable
    from lagsweep.schemas.problems.loading import load
    from lagsweep.schemas.specs.documents import decode, parse_document

from benchmarks.common import print_row, print_table
from benchmarks.fuzz_seeds import FORMATS, FORMULAS, around, seeds

LONGEST_INPUT = 4096  # bytes
HANG_SECONDS = 10  # of CPU time, with the tracing that makes the parsers some five times slower
MOST_BYTES = 2**30  # of address space, beyond what the imports took
TOKEN = re.compile(rb"[A-Za-z_]\w*|\d+\.?\d*(?:e-?\d+)?|\s+|.", re.DOTALL)
OPERAND = re.compile(rb"(?<![\w.])(?:[a-zA-Z]\w{0,2}|\d+\.?\d*)(?![\w.:=('\"])")
NUMBERS = b"0 -1 2 0.5 1e308 1e-320 99999999999999999999 t pi".split()
EDGES = [*NUMBERS, *b"1e999 nan inf () [] {} null".split()]
SHAPES = [
    *b"(A+B) (A-B) A*B A/B B/A A^B B^A (A<B) A(t-B) A(B*t) A'(t-B) if(A,B,A)".split(),
    *(b"%s(A,B)" % name for name in b"max min mod atan2 integral delay".split()),
    *(b"%s(A)" % name for name in b"sin cos tan exp log sqrt abs floor sign heaviside".split()),
    b"gamma_delay(A,B,B)",
]


class Hang(BaseException):
    """Not an `Exception`, so that no parser catches it."""


def read(kind, body, folder):
    """The problem that this text stands for. No input can name a file or a URL."""
    if kind == "csv":
        (folder / "points.csv").write_bytes(body)
        return load({"model": "digestion-holling2", "points": str(folder / "points.csv")})
    text = decode(body)
    if kind == "ode":
        data = {"model": parse_ode(text, "a.ode", LOCAL_LIMITS)}
    elif kind in FORMULAS:
        data = around(kind, text)
    else:
        data = parse_document(text, f".{kind}", "spec")
        if "equations" in data:
            data = {"model": data}
    return load(data, files=False)


def check(kind, body, folder):
    """Whether the text loads. Anything raised is a fault."""
    try:
        problem = read(kind, body, folder)
        check_labellable(problem)
    except SpecError as error:
        str(error).encode()
        return False
    stored = json.loads(json.dumps(problem.as_dict(), allow_nan=False))
    assert load(stored, files=False).same_sweep(problem), "stored as another sweep"
    return True


class Mutator:
    """Swaps tokens and lines, which gets deeper into a grammar than flipping bytes does."""

    def __init__(self, examples):
        self.lines = {kind: [] for kind in FORMATS}
        self.tokens = {}
        self.formulas = [body for kind, body in examples if kind in FORMULAS and len(body) < 40]
        for kind, body in examples:
            self.lines[kind] += body.splitlines(keepends=True)
        for kind, lines in self.lines.items():
            self.tokens[kind] = sorted(set(TOKEN.findall(b"".join(lines))))

    def __call__(self, data, most_bytes, seed):
        rng = random.Random(seed)
        head, _, body = data.partition(b"\n")
        kind = head.decode(errors="replace")
        if not self.lines.get(kind):
            return b"equation\nu"
        choice = rng.random()
        if choice < 0.1 or not body:
            body = atheris.Mutate(body, most_bytes)
        elif choice < 0.25:
            body = _splice(rng, body.splitlines(keepends=True), rng.choice(self.lines[kind]))
        elif choice < 0.6 and kind != "csv":
            body = self._grown(rng, body, kind)
        else:
            tokens = TOKEN.findall(body)
            new = rng.choice(rng.choice([tokens, self.tokens[kind], EDGES]))
            alike = [i for i, old in enumerate(tokens) if old[:1].isalnum() == new[:1].isalnum()]
            if alike and choice < 0.9:
                tokens[rng.choice(alike)] = new
                body = b"".join(tokens)
            else:
                body = _splice(rng, tokens, new)
        return (head + b"\n" + body)[:most_bytes]

    def _grown(self, rng, body, kind):
        """With one operand inside a larger formula."""
        operands = list(OPERAND.finditer(body))
        if not operands:
            return body
        old = rng.choice(operands)
        others = [rng.choice(operands)[0], rng.choice(NUMBERS)]
        others += [b"(%s)" % rng.choice(self.formulas)] if kind in FORMULAS else []
        new = rng.choice(SHAPES).replace(b"A", old[0]).replace(b"B", rng.choice(others))
        return body[: old.start()] + new + body[old.end() :]


def _splice(rng, parts, new):
    """Inserts, replaces, deletes or repeats some parts."""
    start = rng.randrange(len(parts))
    stop = start + rng.choice([0, 1, 1, 2, 4])
    parts[start:stop] = rng.choice([[new], [new], [], parts[start:stop] * rng.choice([2, 60])])
    return b"".join(parts)


class Campaign:
    """Goes on after a fault, and ends the process when its time is up."""

    def __init__(self, folder, seconds):
        self.faults = folder / "faults"
        self.faults.mkdir(parents=True, exist_ok=True)
        self.scratch = Path(tempfile.mkdtemp(dir=folder))
        self.end = time.monotonic() + seconds
        self.tried = dict.fromkeys(FORMATS, 0)
        self.loaded = dict.fromkeys(FORMATS, 0)
        self.found = set()

    def __call__(self, data):
        if time.monotonic() > self.end:
            self.finish()
        head, _, body = data.partition(b"\n")
        kind = head.decode(errors="replace")
        if kind not in FORMATS:
            return
        self.tried[kind] += 1
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS)
        try:
            self.loaded[kind] += check(kind, body, self.scratch)
        except (Exception, Hang) as error:
            self.note(error, data)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    def note(self, error, data):
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "lagsweep" in Path(frame.filename).parts]
        frame = (ours or frames)[-1]
        name = f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}"
        path = self.faults / name
        if name not in self.found or len(data) < path.stat().st_size:
            path.write_bytes(data)
            path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)[-12:]))
        self.found.add(name)

    def finish(self):
        print_table("format", "inputs", "loaded")
        for kind in FORMATS:
            print_row(kind, self.tried[kind], self.loaded[kind])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"\n{time.process_time():.0f} s of CPU time, {peak:.0f} MiB at most")
        print(f"Faults: {', '.join(sorted(self.found)) or 'none'}", flush=True)
        os._exit(bool(self.found))  # libFuzzer never returns


def _hang(*_):
    raise Hang


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=3600)
    arguments = parser.parse_args()
    corpus = arguments.folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    examples = list(seeds())
    for number, (kind, body) in enumerate(examples):
        (corpus / f"seed-{number}").write_bytes(kind.encode() + b"\n" + body)

    warnings.simplefilter("error")
    signal.signal(signal.SIGPROF, _hang)
    taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (taken + MOST_BYTES,) * 2)
    options = [
        f"-max_len={LONGEST_INPUT}",
        "-mutate_depth=2",
        f"-artifact_prefix={arguments.folder}/",
    ]
    campaign = Campaign(arguments.folder, arguments.seconds)
    atheris.Setup([sys.argv[0], str(corpus), *options], campaign, custom_mutator=Mutator(examples))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
