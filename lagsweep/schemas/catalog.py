"""The models that ship with the package. Each is a file in `models/`, and nothing more."""

from functools import cache
from pathlib import Path

from lagsweep.schemas.documents import parse_document
from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.model import Model

_FOLDER = Path(__file__).parent / "models"


def catalog_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def in_catalog(name: str) -> bool:
    return name.strip().lower() in catalog_names()


def catalog_model(name: str) -> Model:
    if not in_catalog(name):
        raise SpecError(f"unknown model {quoted(name)}. {suggest(name, catalog_names())}", "model")
    return _read(name.strip().lower())


@cache
def _read(name: str) -> Model:
    text = (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")
    return Model.model_validate({"name": name} | parse_document(text, ".yaml", name))
