"""From a path, a mapping or a Spec to a checked Problem."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lagsweep.schemas.cube import RESERVED_NAMES
from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.language.xppaut.auxiliaries import ALL
from lagsweep.schemas.language.xppaut.refusals import MAP_SUFFIXES, refusal_of_a_map
from lagsweep.schemas.language.xppaut.translation import parse_ode
from lagsweep.schemas.limits import LOCAL_LIMITS, Limits
from lagsweep.schemas.problems.building import build_problem, possible_parameters
from lagsweep.schemas.problems.checks import check_values
from lagsweep.schemas.problems.problem import Problem
from lagsweep.schemas.specs.catalog import catalog_model, catalog_names, in_catalog
from lagsweep.schemas.specs.documents import parse_document, read_text
from lagsweep.schemas.specs.fields import spec_error
from lagsweep.schemas.specs.model import Model, Table
from lagsweep.schemas.specs.overrides import with_settings
from lagsweep.schemas.specs.points_file import read_points
from lagsweep.schemas.specs.spec import Spec
from lagsweep.schemas.specs.spreadsheets import read_table

WITHOUT_NOISE = "noise=null"  # among the settings
SpecLike = Spec | Mapping[str, Any] | str | PathLike[str]


def load(
    source: SpecLike,
    limits: Limits = LOCAL_LIMITS,
    files: bool = True,
    settings: Sequence[str] | None = None,
) -> Problem:
    """With `files` off, the spec can name nothing on this machine but a catalog model.

    `settings` are those of `--set`.
    """
    folder = Path()
    if isinstance(source, str | PathLike):
        folder = Path(source).expanduser().parent
        source = _read_spec(source, limits)
    if isinstance(source, Mapping):
        source = Spec(**{str(key): value for key, value in source.items()})
    if not isinstance(source, Spec):
        raise SpecError(f"expected a path, a mapping or a Spec, but got {quoted(source)}.", "spec")
    spec, model = _with_model_found(source, folder, limits, files)
    spec = _with_points_read(spec, model, folder, limits, files)
    if settings:
        written = source.model_dump(exclude_unset=True) | {"points": spec.points}
        written["remarks"] = spec.remarks
        others = [one for one in settings if one.replace(" ", "") != WITHOUT_NOISE]
        spec = Spec(**with_settings(written, others))
        spec, model = _with_model_found(spec, folder, limits, files)
        if len(others) < len(settings):
            spec = spec.model_copy(update={"ensemble": None})
            model = model.model_copy(update={"noise": {}})
        spec = _with_points_read(spec, model, Path(), limits, files)
    problem = build_problem(spec, model, limits)
    check_values(problem)
    return problem


def _with_model_found(spec: Spec, folder: Path, limits: Limits, files: bool) -> tuple[Spec, Model]:
    """A bare name in `outputs` asks for the model's own output, or `aux` line, if it has one."""
    named = [name for name, text in spec.outputs.items() if text == name]
    model = spec.model
    if isinstance(model, str):
        path = folder / Path(model).expanduser()
        model = _find_model(model, folder, limits, files, named)
        folder = path.parent
    model = _with_tables_read(model, folder, files)
    found = set(named) & {*model.outputs, *([ALL] if model.outputs else [])}
    outputs = {name: text for name, text in spec.outputs.items() if name not in found}
    return spec.model_copy(update={"outputs": outputs}), model


def _with_tables_read(model: Model, folder: Path, files: bool) -> Model:
    tables = dict(model.tables)
    for name, path in model.tables.items():
        field = f"tables.{name[:60]}"
        if isinstance(path, Table):
            continue
        if not files:
            problem = "a spec sent to the service cannot name a file. Give `x` and `y` as lists."
            raise SpecError(problem, field)
        try:
            tables[name] = Table(**read_table(folder / Path(path).expanduser(), field))
        except ValidationError as error:
            raise spec_error(error, field) from None
    return model.model_copy(update={"tables": tables})


def _with_points_read(spec: Spec, model: Model, folder: Path, limits: Limits, files: bool) -> Spec:
    if not isinstance(spec.points, str):
        return spec
    if not files:
        problem = "a spec sent to the service cannot name a file. Give the points as lists."
        raise SpecError(problem, "points")
    names = possible_parameters(model, spec, limits)
    points, remarks = read_points(folder / Path(spec.points).expanduser(), names)
    return spec.model_copy(update={"points": points, "remarks": remarks | spec.remarks})


def _read_spec(source: str | PathLike[str], limits: Limits) -> dict[str, Any]:
    """A catalog name or a model file stands for the spec that runs it at its defaults."""
    path = Path(source).expanduser()
    if not _is_file(path):
        if in_catalog(str(source)):
            return {"model": str(source)}
        if not path.suffix and len(path.parts) == 1:
            hint = suggest(str(source), catalog_names())
            raise SpecError(f"{quoted(source)} is neither a file nor a model. {hint}", "spec")
    elif path.suffix.lower() == ".ode":  # read once it is known which `aux` lines are wanted
        return {"model": str(path.absolute())}
    data = _read_file(path, limits)
    keys = {key.lower() for key in data}
    return {"model": data} if "equations" in keys and "model" not in keys else data


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _read_file(path: Path, limits: Limits, aux: Collection[str] = ()) -> dict[str, Any]:
    text = read_text(path, limits)
    if path.suffix.lower() == ".ode":

        def read_beside(name: str) -> str:
            return read_text(path.parent / name, limits)

        return parse_ode(text, path.name, limits, aux, RESERVED_NAMES, read_beside)
    if path.suffix.lower() in MAP_SUFFIXES:
        raise refusal_of_a_map(f"a {path.suffix} file", path.name)
    return parse_document(text, path.suffix, str(path))


def _find_model(
    name: str, folder: Path, limits: Limits, files: bool, aux: Collection[str]
) -> Model:
    if in_catalog(name) or not (Path(name).suffix or "/" in name or "\\" in name):
        return catalog_model(name)
    if not files:
        problem = "a spec sent to the service cannot name a file or URL. Give the model inline."
        raise SpecError(problem, "model")
    try:
        return Model.model_validate(_read_file(folder / Path(name).expanduser(), limits, aux))
    except ValidationError as error:
        raise spec_error(error, "model") from None
