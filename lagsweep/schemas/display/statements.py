"""A model's equations and start, each formula written out as it was parsed.

The model is plain data, as `model_dump` gives it, and need not have been checked.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lagsweep.schemas.language.names import state_of
from lagsweep.schemas.language.parser import parse
from lagsweep.schemas.language.typesetting import Plain, Tex

Data = Mapping[str, Any]


class Statement(NamedTuple):
    """`left = right`, which holds under `condition` if there is one."""

    section: str
    left: str
    right: str
    condition: str = ""


class Statements:
    """In plain text. `swept` names the parameters that only a spec gives."""

    def __init__(self, model: Data, swept: Iterable[str] = ()) -> None:
        self.model = model
        states = [state_of(key.strip()) for key in model["equations"]]
        self.varying = {*states, *model.get("definitions", {}), *model.get("outputs", {})}
        self.varying.update(model.get("tables", {}))
        self.constant = {*model.get("parameters", {}), *swept}
        self.writer = self._writer()

    def _writer(self) -> Plain:
        return Plain(self.varying, self.constant)

    def formula(self, text: str | float, field: str = "") -> str:
        return self.writer.write(parse(text, field))

    def name(self, key: str) -> str:
        return self.writer.name(self.writer.declared(state_of(key.strip())))

    def __iter__(self) -> Iterator[Statement]:
        lefts = {
            "equations": self.rate,
            "flux": self.flux,
            "definitions": self.name,
            "outputs": self.name,
            "history": self.name,
            "initial": lambda key: f"{self.name(key)}(0)",
        }
        for section, left in lefts.items():
            for key, text in self.model.get(section, {}).items():
                condition = self.in_the_past if section == "history" else ""
                yield Statement(
                    section, left(key), self.formula(text, f"{section}.{key}"), condition
                )
        for event in self.model.get("events", []):
            for key, text in event["set"].items():
                yield Statement("events", self.name(key), self.formula(text), self._timing(event))

    def _timing(self, event: Data) -> str:
        words = {"at": "at t =", "every": "every", "start": "from t =", "when": "when"}
        given = [key for key in words if event.get(key) is not None]
        return " ".join(f"{self.words(words[key])} {self.formula(event[key])}" for key in given)

    in_the_past = "for t <= 0"

    def words(self, text: str) -> str:
        return text

    def rate(self, key: str) -> str:
        return f"{self.name(key)}'"

    def flux(self, key: str) -> str:
        return self.name(key)


class TexStatements(Statements):
    in_the_past = r"\text{for } t \le 0"

    def _writer(self) -> Plain:
        return Tex(self.varying, self.constant, self.model.get("symbols", {}))

    def words(self, text: str) -> str:
        words, time, _ = text.partition(" t =")
        return rf"\text{{ {words} }}{time}"

    def rate(self, key: str) -> str:
        if not self.model.get("space"):
            return rf"\frac{{\mathrm{{d}}{self.name(key)}}}{{\mathrm{{d}}t}}"
        rate = rf"\partial_t {self.name(key)}"
        flows = self.name(key) in map(self.name, self.model.get("flux", {}))
        return rf"{rate} + \partial_x {self.flux(key)}" if flows else rate

    def flux(self, key: str) -> str:
        return f"J_{{{self.name(key)}}}"
