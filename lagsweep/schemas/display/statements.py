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
                right = self.formula(text, f"{section}.{key}")
                if section == "equations" and (noises := self._noises(key)):
                    yield Statement(section, *self._with_noise(self.name(key), right, noises))
                else:
                    yield Statement(section, left(key), right, condition)
        for event in self.model.get("events", []):
            for key, text in event["set"].items():
                yield Statement("events", self.name(key), self.formula(text), self._timing(event))

    def _noises(self, key: str) -> dict[str, str]:
        """A state's factor for each Brownian motion. Its own has the state's name as an index."""
        for state, terms in self.model.get("noise", {}).items():
            if self.name(state) == self.name(key):
                if not isinstance(terms, Mapping):
                    return {self.own_noise(self.name(key)): self.formula(terms, f"noise.{state}")}
                return {self.name(n): self.formula(g, f"noise.{state}") for n, g in terms.items()}
        return {}

    def _with_noise(self, state: str, drift: str, noises: dict[str, str]) -> tuple[str, str]:
        sign = self.circle if self.model.get("calculus") == "stratonovich" else ""
        terms = [f"{self.bracketed(g)}{sign} {self.d}{name}" for name, g in noises.items()]
        return f"{self.d}{state}", " + ".join([f"{self.bracketed(drift)} {self.d}t", *terms])

    d = "d"
    circle = " ∘"

    def own_noise(self, state: str) -> str:
        return f"B_{state}"

    def bracketed(self, formula: str) -> str:
        return f"({formula})"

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
    d = r"\,\mathrm{d}"
    circle = r" \circ"

    def own_noise(self, state: str) -> str:
        return f"B_{{{state}}}"

    def bracketed(self, formula: str) -> str:
        return rf"\left({formula}\right)"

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
