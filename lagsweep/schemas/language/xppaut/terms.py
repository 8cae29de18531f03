"""Pieces of text in our language, built up with their values where those are known."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lagsweep.schemas.language.functions import FUNCTIONS

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Term(NamedTuple):
    """Text that can stand as an operand, with no further brackets.

    Attributes:
        value: At the file's own parameters. None if it holds a state or the time.
        parameters: Those that the value depends on.
        logical: Whether it is always 0 or 1.
        divisor: The value of b, if this is 1/b.
        noise: What multiplies each `wiener` in it. The text is the rest.
    """

    text: str
    value: float | None = None
    parameters: frozenset[str] = frozenset()
    logical: bool = False
    divisor: float | None = None
    noise: tuple[tuple[str, "Term"], ...] = ()

    @property
    def is_literal(self) -> bool:
        """Whether it has the same value in every cell, at all times."""
        return self.value is not None and not (self.parameters or self.noise)

    @property
    def drift(self) -> "Term":
        return self._replace(noise=())

    @property
    def is_only_noise(self) -> bool:
        return bool(self.noise) and self.drift.is_literal and self.value == 0


class NotLinear(Exception):
    """White noise has met something other than a sum or a factor."""


class Scope(NamedTuple):
    """What names mean at one place in a formula.

    Attributes:
        arguments: Of the function or sum that is being written out.
        replaced: Names with another meaning there and in any function that is called.
    """

    where: str
    arguments: Mapping[str, Term]
    replaced: Mapping[str, Term]
    depth: int = 0


def literal(value: float) -> Term:
    return Term(repr(float(value)) if value >= 0 else f"({float(value)!r})", float(value))


def folded(term: Term) -> Term:
    """A number, if it is one."""
    return literal(term.value) if term.value is not None and term.is_literal else term


def combined(text: str, rule: Callable[..., Any], operands: Sequence[Term]) -> Term:
    """`rule` gives the value from those of the operands."""
    if any(operand.noise for operand in operands):
        raise NotLinear
    if any(operand.value is None for operand in operands):
        return Term(text)
    with np.errstate(all="ignore"):
        value = float(rule(*(np.float64(operand.value) for operand in operands)))
    parameters = frozenset().union(*(operand.parameters for operand in operands))
    return Term(text, value, parameters) if math.isfinite(value) else Term(text)


def total(*terms: Term) -> Term:
    if not terms:
        return literal(0)
    if noises := [pair for term in terms for pair in term.noise]:
        names = dict.fromkeys(name for name, _ in noises)
        sums = ((name, total(*(own for key, own in noises if key == name))) for name in names)
        drift = total(*(term.drift for term in terms if not term.is_only_noise))
        return drift._replace(noise=tuple(sums))
    return combined(_joined(" + ", terms), lambda *values: sum(values), terms)


def product(*factors: Term) -> Term:
    for place, noisy in enumerate(factors):
        if noisy.noise:
            others = (*factors[:place], *factors[place + 1 :])
            if any(other.noise for other in others):
                raise NotLinear
            drift = literal(0) if noisy.is_only_noise else product(*others, noisy.drift)
            noise = ((name, product(*others, own)) for name, own in noisy.noise)
            return drift._replace(noise=tuple(noise))

    def value(*values: float) -> float:
        """With true divisions, since 49*(1/49) falls short of 1, and an index must not."""
        result = np.float64(1)
        for factor, own in zip(factors, values, strict=True):
            result = result / factor.divisor if factor.divisor else result * own
        return result

    return combined(_joined("*", factors), value, factors)


def negative(term: Term) -> Term:
    if term.noise:
        return product(literal(-1), term)
    return combined(f"(-{term.text})", np.negative, [term])


def reciprocal(term: Term) -> Term:
    return combined(f"(1/{term.text})", np.reciprocal, [term])._replace(divisor=term.value)


def difference(first: Term, second: Term) -> Term:
    return combined(f"({first.text} - {second.text})", np.subtract, [first, second])


def power(base: Term, exponent: Term) -> Term:
    return combined(f"({base.text}^{exponent.text})", np.power, [base, exponent])


def call(name: str, *args: Term) -> Term:
    """Of `mod`, or of a function in the table."""
    text = name + _joined(", ", args)
    if any(arg.noise for arg in args):
        raise NotLinear
    if name == "mod":
        return folded(combined(text, np.mod, args)) if len(args) == 2 else Term(text)
    function = FUNCTIONS[name]
    fits = len(args) == len(function.arguments)  # if not, the resolver has its say
    return combined(text, function.numpy, args) if fits else Term(text)


def comparison(sign: str, first: Term, second: Term) -> Term:
    if sign == "!=":
        return truth(difference(first, second))
    if sign == "==":
        return negation(difference(first, second))
    text = f"({first.text} {sign} {second.text})"
    return _logical(combined(text, _RELATIONS[sign], [first, second]))


def truth(term: Term) -> Term:
    """One wherever it is not zero."""
    return term if term.logical else _logical(call("abs", call("sign", term)))


def negation(term: Term) -> Term:
    return _logical(difference(literal(1), truth(term)))


def conjunction(first: Term, second: Term) -> Term:
    return _logical(product(truth(first), truth(second)))


def disjunction(first: Term, second: Term) -> Term:
    return negation(conjunction(negation(first), negation(second)))


def choice(condition: Term, chosen: Term, otherwise: Term) -> Term:
    if condition.is_literal:
        return chosen if condition.value else otherwise
    return call("if", condition, chosen, otherwise)


def _logical(term: Term) -> Term:
    return folded(term)._replace(logical=True)


def _joined(sign: str, terms: Sequence[Term]) -> str:
    return "(" + sign.join(term.text for term in terms) + ")"
