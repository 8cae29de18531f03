"""The models that ship with the package. Each is a file in `models/`, and nothing more."""

from functools import lru_cache
from pathlib import Path

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.specs.documents import parse_document
from lagsweep.schemas.specs.model import Model

_FOLDER = Path(__file__).parent / "models"


def catalog_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def in_catalog(name: str) -> bool:
    return name.strip().lower() in catalog_names()


def catalog_text(name: str) -> str:
    if not in_catalog(name):
        raise SpecError(f"unknown model {quoted(name)}. {suggest(name, catalog_names())}", "model")
    return (_FOLDER / f"{name.strip().lower()}.yaml").read_text(encoding="utf-8")


@lru_cache(maxsize=64)
def catalog_model(name: str) -> Model:
    data = parse_document(catalog_text(name), ".yaml", name)
    return Model.model_validate({"name": name.strip().lower()} | data)
