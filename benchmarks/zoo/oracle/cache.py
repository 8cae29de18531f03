"""Keeps the oracle's answers on disk, so that a change to the product reruns only the product."""

import dataclasses
import hashlib
import json
import re
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.zoo.oracle import drift, spatial
from benchmarks.zoo.oracle import settling as smooth
from benchmarks.zoo.oracle.delays import settling as delays
from benchmarks.zoo.oracle.piecewise import settling as piecewise
from benchmarks.zoo.oracle.piecewise.runs import PiecewiseStepper
from benchmarks.zoo.oracle.runs import cache_folder

_TEXT = ("citation", "description")  # keys of a model that change no answer
_SHARED = ("reading.py", "runs.py", "rules.py", "settling.py")
_SMOOTH = ("lanes.h", "stepper.cpp", "invariants.py", "drift.py", "spatial.py")
_PIECEWISE = tuple(
    f"piecewise/{name}" for name in (*_SHARED, "scalar.h", *PiecewiseStepper.sources)
)
_DELAYS = tuple(
    f"delays/{name}" for name in ("reading.py", "settling.py", "kernel.h", "stepper.cpp")
)
_FILES = {"smooth": _SMOOTH, "piecewise": _PIECEWISE, "delays": _PIECEWISE + _DELAYS}
_SETTLE = {"smooth": smooth.settle, "piecewise": piecewise.settle, "delays": delays.settle}
_BY_HINT = {"drift": drift.settle, "diffusion": spatial.settle}


@cache
def _version(kind):
    """The oracle's own code, less comments and layout, so that no edit leaves a stale answer."""
    code = ""
    for name in _SHARED + _FILES[kind]:
        text = (Path(__file__).parent / name).read_text(encoding="utf-8")
        comments = r'(?s)""".*?"""|# [^\n]*' if name.endswith(".py") else "//.*"
        code += "".join(re.sub(comments, "", text).split())
    return hashlib.sha256(code.encode()).hexdigest()


def _entry(model):
    numbers = {key: model.model[key] for key in model.model if key not in _TEXT}
    identity = json.dumps([_version(model.kind), numbers, model.grid, model.hints])
    return cache_folder() / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.json"


def answers(models):
    """As `settle`, for models that differ only in their numbers."""
    special = [settle for hint, settle in _BY_HINT.items() if hint in models[0].hints]
    settle = special[0] if special else _SETTLE[models[0].kind]
    kind = smooth.Answer if models[0].kind == "smooth" else piecewise.PiecewiseAnswer
    missing = [model for model in models if not _entry(model).exists()]
    for model, found in zip(missing, settle(missing) if missing else [], strict=True):
        with tempfile.TemporaryDirectory(dir=cache_folder()) as folder:
            draft = Path(folder) / "draft.json"
            draft.write_text(json.dumps([dataclasses.asdict(answer) for answer in found]))
            draft.replace(_entry(model))
    return [
        [kind(**fields) for fields in json.loads(_entry(model).read_text())] for model in models
    ]
