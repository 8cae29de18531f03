"""The form's spec, as YAML and as typeset equations."""

from typing import Any

from lagsweep.reports.markup import formula_picture, model_formulas
from lagsweep.schemas.display.spec_yaml import spec_yaml
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.limits import Limits
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.documents import decode, parse_document
from lagsweep.schemas.specs.model import Model
from lagsweep.schemas.specs.spec import Spec

_MOST_FORMULAS = 40  # each takes a twentieth of a second to set


def as_yaml(body: bytes, limits: Limits) -> dict[str, str]:
    """Once it is checked, and without the keys that are at their defaults."""
    problem = load(parse_document(decode(body), ".json", "spec"), limits, files=False)
    spec = problem.spec.model_copy(update={"remarks": problem.remarks})
    return {"yaml": spec_yaml(spec.model_dump(mode="json", exclude_defaults=True))}


def typeset(body: bytes) -> list[dict[str, Any]]:
    """The equations need only parse, so that they show before their parameters have values."""
    model = Spec(**parse_document(decode(body), ".json", "spec")).model
    if not isinstance(model, Model):
        raise SpecError("only equations can be typeset. Write the model out.", "model")
    pairs = model_formulas(model.model_dump(), ())[:_MOST_FORMULAS]
    return [{"picture": formula_picture(tex), "plain": plain} for tex, plain in pairs]
