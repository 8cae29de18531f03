"""Gives each name in a tree its meaning, and writes definitions out."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter

from lagsweep.schemas.errors import SpecError, quoted, suggest
from lagsweep.schemas.language.composites import compacted
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.functions import (
    CALLABLE_BESIDE_A_PARAMETER,
    STAIRCASES,
    public_functions,
)
from lagsweep.schemas.language.names import alike_by_accident, find, spelt_out
from lagsweep.schemas.language.parser import COMPARISONS, parse
from lagsweep.schemas.language.switches import VARYING, is_stepwise
from lagsweep.schemas.language.tables import Points, interpolation
from lagsweep.schemas.language.tree import Node, number
from lagsweep.schemas.limits import Limits

_SWITCHES = STAIRCASES | {"mod", *COMPARISONS}
# Shifting the integrand of these shifts the whole only if the lag is constant.
_OVER_THE_PAST = frozenset({"integral", "gamma_delay"})
_OTHER_SPELLINGS = {
    "ln": "log(x)",
    "delay": "x(t - lag)",
    "pow": "x^y",
    "step": "heaviside(x)",
    "heav": "heaviside(x)",
    "ceil": "-floor(-x)",
}
# An integral in an initial value is evaluated at every quadrature node, so it counts as this many
# copies of its integrand towards the limit on a model's size.
_INTEGRAND_COPIES = 8


@dataclass(frozen=True)
class Place:
    """Where an expression stands, and what may appear there."""

    description: str
    allowed: frozenset[str]


EQUATION = Place(
    "an equation", frozenset({"time", "state", "lag", "slope", "integral", "gamma_delay"})
)
SPATIAL_EQUATION = Place(
    "the equations of a spatial model", EQUATION.allowed - {"time", "slope", "gamma_delay"}
)
NOISE = Place("a noise", frozenset({"time", "state", "lag", "integral"}))
EVENT = Place("an event", frozenset({"time", "state", "lag", "slope"}))
FLUX = Place("a flux", frozenset({"state", "gradient"}))
HISTORY = Place("a history", frozenset({"time", "position"}))
INITIAL = Place("an initial value", frozenset({"time", "position", "state", "lag", "integral"}))
CONSTANT = Place("a length", frozenset())
TIMING = Place("a time or a period", frozenset())
KERNEL = Place("the mean or the shape of a gamma_delay()", frozenset())
AVERAGED = Place("a gamma_delay()", EQUATION.allowed - {"slope"})
DEFINITION = Place("a definition", VARYING | {"lag", "slope"})

_REFUSALS = {
    "time": "`t` cannot appear by itself in {}. Use it in a history, or in the equations of a "
    "model without space.",
    "position": "the position `x` cannot appear in {}. Use it in a history.",
    "state": "a state cannot appear in {}. Use numbers and parameters.",
    "lag": "a delay cannot appear in {}. Move it to the equations.",
    "slope": "a past derivative cannot appear in {}. Use it in the equations of a model without "
    "space.",
    "gradient": "dx() cannot appear in {}. Move transport to `flux`.",
    "integral": "integral() cannot appear in {}. Use it in the equations.",
    "gamma_delay": "gamma_delay() cannot appear in {}. Use it in the equations of a model without "
    "space.",
}


class Resolver:
    """Resolves the expressions of one model, and keeps count of their total size."""

    def __init__(
        self,
        states: Collection[str],
        parameters: Collection[str],
        definitions: Mapping[str, str | float],
        spatial: bool,
        limits: Limits,
        tables: Mapping[str, Points],
    ) -> None:
        self.states = states
        self.parameters = parameters
        self.definitions = definitions
        self.tables = tables
        self.spatial = spatial
        self.limits = limits
        self.functions = public_functions()
        self.known = dict.fromkeys([*states, *parameters, *definitions, *tables])
        self._namesakes: dict[str, list[str]] = {}
        for name in self.known:
            self._namesakes.setdefault(spelt_out(name), []).append(name)
        # Each distinct lag, with the field and the column where it first stands.
        self.lags: dict[object, tuple[Node, str, int | None]] = {}
        self._written_out: dict[str, Node] = {}
        self._open: list[str] = []  # definitions being written out, outermost first
        self._spellings: dict[str, str | None] = {}
        self._nodes = 0
        self._depth = 0
        self._dividing_exactly = False

    def resolve(self, text: str | float, field: str, place: Place) -> Node:
        """The resolved tree of the text in `field`, with only what `place` allows."""
        tree = self._visit(parse(text, field, self.limits), field, place)
        self._charge(tree.size, field)
        return tree

    def resolve_definitions(self) -> None:
        """Each after those that it uses, so that a long chain may stand in any order."""
        uses = {
            name: [word for word in re.findall(r"\w+", str(text)) if word in self.definitions]
            for name, text in self.definitions.items()
        }
        order = list(uses)
        with suppress(CycleError):  # which `definition` explains
            order = list(TopologicalSorter(uses).static_order())
        for name in order:
            self.definition(name)

    def definition(self, name: str) -> Node:
        """A definition's resolved tree, with those that it uses written out."""
        field = f"definitions.{name}"
        if name in self._open:
            loop = " -> ".join([*self._open[self._open.index(name) :], name])
            raise SpecError(f"the definitions are circular: {loop}. Break the loop.", field)
        if name not in self._written_out:
            self._open.append(name)
            parsed = parse(self.definitions[name], field, self.limits)
            self._charge(parsed.size, field)
            self._written_out[name] = compacted(self._visit(parsed, field, DEFINITION))
            self._open.pop()
        return self._written_out[name]

    def _charge(self, nodes: int, field: str) -> None:
        self._nodes += nodes
        self.limits.enforce("expression_nodes", self._nodes, field, "Simplify the model.")

    def _visit(self, node: Node, field: str, place: Place) -> Node:
        self._depth += 1
        self.limits.enforce("expression_depth", self._depth // 2, field, "Nest it less deeply.")
        if node.op == "name":
            tree = self._name(node, field, place)
        elif node.op == "call":
            tree = self._call(node, field, place)
        elif node.op == "primed":
            tree = self._slope(node, field, place)
        else:
            tree = self._apply(node.op, node, field, place)
        self._depth -= 1
        remedy = "With its definitions written out it is too large: simplify it."
        self.limits.enforce("expression_nodes", tree.size, field, remedy)
        self.limits.enforce("expression_size", tree.size, field, remedy)
        self.limits.enforce("expression_depth", tree.depth, field, remedy)
        return tree

    def _apply(self, op: str, node: Node, field: str, place: Place) -> Node:
        """An operator or a function on its resolved arguments; a number, if they all are."""
        if op == "number":
            return node

        def make(op: str, *args: Node) -> Node:
            return _folded(Node(op, args), field, node.column)

        if op == "mul" and self._dividing_exactly:
            return self._quotient(node, field, place)
        args = [self._visit(arg, field, place) for arg in node.args]
        constant = not any(arg.ops & VARYING for arg in args)
        if op in _SWITCHES and constant and not self._dividing_exactly:
            # n/49 is otherwise n*(1/49), which falls short of 1 at n = 49, and a switch shows that.
            self._dividing_exactly = True
            tree = self._apply(op, node, field, place)
            self._dividing_exactly = False
            return tree
        if op in COMPARISONS:
            greater, lesser = args if op.startswith(">") else reversed(args)
            excess = make("add", greater, make("neg", lesser))
            return make("heaviside" if op.endswith("=") else "step", excess)
        if op == "mod":
            a, b = args
            ratio = make("divide", a, b) if constant else make("mul", a, make("inv", b))
            return make("add", a, make("neg", make("mul", b, make("floor", ratio))))
        if op == "if" and args[0].op == "number":
            return args[1] if args[0].value else args[2]
        if op == "if" and not is_stepwise(args[0]):
            args[0] = make("sign", args[0])
        return make(op, *args)

    def _quotient(self, node: Node, field: str, place: Place) -> Node:
        """A product as one true division."""
        above = [self._visit(arg, field, place) for arg in node.args if arg.op != "inv"]
        below = [self._visit(arg.args[0], field, place) for arg in node.args if arg.op == "inv"]
        numerator, denominator = (
            _folded(Node("mul", (*factors, number(1))), field, node.column)
            for factors in (above, below)
        )
        return _folded(Node("divide", (numerator, denominator)), field, node.column)

    def _lookup(self, node: Node, field: str) -> str | None:
        """The model's own name that the word spells, if any."""
        word = node.value
        if word not in self._spellings:
            name = find(word, self.known, field, node.column)
            for earlier, meaning in self._spellings.items():
                if name is not None and meaning == name and alike_by_accident(word, earlier):
                    problem = (
                        f"`{earlier}` and `{word}` look like two names, but only `{name}` is "
                        "declared. Give the other a value, or spell them alike."
                    )
                    raise SpecError(problem, field, node.column)
            self._spellings[word] = name
        return self._spellings[word]

    def _own_name(self, node: Node, field: str) -> str | None:
        """As `_lookup`, but a word of the language yields only to a name of just that spelling.

        So `p_i` does not capture `pi`, nor `s_in` the call of `sin`. Yet `π` is `pi`.
        """
        word = spelt_out(node.value)
        if node.op == "call":
            special = word in ("integral", "gamma_delay", "mod") or (word == "dx" and self.spatial)
            built_in = special or word in self.functions
        else:
            built_in = word == "pi" or (word == "x" and self.spatial)
        if not built_in or node.value in self.known:
            return self._lookup(node, field)
        return find(node.value, self._namesakes.get(word, []), field, node.column)

    def _admit(self, tree: Node, node: Node, field: str, place: Place) -> Node:
        """Refuses a `tree` that holds what `place` does not allow; `node` gives the column."""
        present = set(tree.ops & (VARYING | {"slope"}))
        if "lag" not in place.allowed and _has_delay(tree):
            present.add("lag")
        for kind, refusal in _REFUSALS.items():
            if kind in present - place.allowed:
                raise SpecError(refusal.format(place.description), field, node.column)
        return tree

    def _name(self, node: Node, field: str, place: Place) -> Node:
        name = None if node.value == "t" else self._own_name(node, field)
        if name is None:
            tree = self._built_in(node, field)
        elif name in self.tables:
            raise SpecError(f"`{name}` is a table. Write {name}(t).", field, node.column)
        elif name in self.definitions:
            tree = self.definition(name)
        else:
            tree = Node("state" if name in self.states else "parameter", value=name)
        return self._admit(tree, node, field, place)

    def _built_in(self, node: Node, field: str) -> Node:
        if node.value == "t":
            return Node("time")
        if spelt_out(node.value) == "pi":
            return number(math.pi)
        if node.value == "x" and self.spatial:
            return Node("position")
        if node.value in self.functions or node.value == "mod":
            problem = f"`{node.value}` is a function. Write {node.value}(...)."
        elif node.value.lower() in ("nan", "inf", "infinity"):
            problem = f"`{node.value}` is not a finite number. Give a finite value."
        else:
            problem = f"unknown name {quoted(node.value)}. {self._remedy_for(node.value)}"
        raise SpecError(problem, field, node.column)

    def _remedy_for(self, unknown: str) -> str:
        """Papers write e^x, and x_tau for a delayed state."""
        state, _, lag = unknown.rpartition("_")
        if state in self.states and lag in self.parameters:
            return f"For a delayed state, write {state}(t - {lag})."
        hint = suggest(unknown, self.known)
        return f"For the exponential, write exp(x). {hint}" if unknown == "e" else hint

    def _call(self, node: Node, field: str, place: Place) -> Node:
        """`word(...)`. A model's own name comes before a function of the language."""
        word = node.value
        name = self._own_name(node, field)
        if name is not None and name in self.tables:
            _expect_arguments(node, 1, f"{word}(t)", field)
            folded = partial(_folded, field=field, column=node.column)
            return interpolation(self.tables[name], self._visit(node.args[0], field, place), folded)
        if name is not None and name not in self.parameters:
            _expect_arguments(node, 1, f"{word}(t - lag)", field)
            tree = self._delayed(node, field, place)
        elif word in self.functions and (name is None or word in CALLABLE_BESIDE_A_PARAMETER):
            return self._function(node, field, place)
        elif word == "mod" and name is None:
            _expect_arguments(node, 2, "mod(x, y)", field)
            return self._apply("mod", node, field, place)
        elif word == "integral":
            _expect_arguments(node, 2, "integral(expression, lag)", field)
            tree = self._integral(node, field, place)
        elif word == "gamma_delay" and name is None:
            _expect_arguments(node, 3, "gamma_delay(expression, mean, shape)", field)
            moments = [self._visit(arg, field, KERNEL) for arg in node.args[1:]]
            tree = Node(word, (self._visit(node.args[0], field, AVERAGED), *moments))
        elif word == "dx" and self.spatial:
            _expect_arguments(node, 1, "dx(state)", field)
            tree = self._gradient(node, field)
        elif name is not None:
            problem = f"`{word}` is a parameter, not a function. Write `{word}*(...)` to multiply."
            if word in self.functions or word == "mod":
                problem += " To call the function, rename the parameter."
            raise SpecError(problem, field, node.column)
        else:
            special = ("mod", "integral", "gamma_delay")
            callable_names = [*self.functions, *special, *self.states, *self.definitions]
            callable_names += self.tables
            hint = suggest(word, callable_names)
            if word in _OTHER_SPELLINGS:
                hint = f"Write {_OTHER_SPELLINGS[word]}."
            raise SpecError(f"unknown function {quoted(word)}. {hint}", field, node.column)
        return self._admit(tree, node, field, place)

    def _function(self, node: Node, field: str, place: Place) -> Node:
        function = self.functions[node.value]
        count = len(function.arguments)
        form = f"{node.value}({', '.join('xyz'[:count])})"
        if function.variadic:
            count = max(count, len(node.args))
        _expect_arguments(node, count, form, field)
        return self._apply(node.value, node, field, place)

    def _gradient(self, node: Node, field: str) -> Node:
        state = self._visit(node.args[0], field, DEFINITION)
        if state.op != "state" or state.args:
            problem = "dx() takes one undelayed state. Expand it by the chain rule."
            raise SpecError(problem, field, node.column)
        return Node("gradient", value=state.value)

    def _integral(self, node: Node, field: str, place: Place) -> Node:
        integrand = self._visit(node.args[0], field, place)
        if place is INITIAL:
            lag = self._visit(node.args[1], field, HISTORY)
            self._charge(_INTEGRAND_COPIES * integrand.size, field)
        else:
            lag = self._lag(node.args[1], field)
        # An initial value may nest one integral in another, for survival since birth.
        inner = [part.args[0] for part in integrand.walk() if part.op == "integral"]
        nested_twice = any("integral" in part.ops for part in inner)
        if nested_twice or (inner and place is not INITIAL):
            problem = "integrals cannot be nested here. Give the inner one a state of its own."
            raise SpecError(problem, field, node.column)
        return Node("integral", (integrand, lag))

    def _delayed(self, node: Node, field: str, place: Place) -> Node:
        """`name(t - lag)`: the lag is minus the sum of all terms but `t`.

        Any other argument must hold `t` too, or it is taken for a product without its `*`.
        """
        terms = _terms(node.args[0])
        rest = [term for term in terms if (term.op, term.value) != ("name", "t")]
        target = self._name(node, field, DEFINITION)
        if not rest and len(terms) == 1:
            return target
        if len(rest) == len(terms) - 1:
            lags = [term.args[0] if term.op == "neg" else Node("neg", (term,)) for term in rest]
            written = lags[0] if len(lags) == 1 else Node("add", tuple(lags))
            lag = self._lag(written, field, rest[0].column)
        elif target.ops & VARYING and _holds_time(self._visit(node.args[0], field, DEFINITION)):
            written = Node("add", (Node("name", value="t"), Node("neg", node.args)))
            lag = self._lag(written, field, node.column)
        else:
            word = node.value
            problem = f"write `{word}(t - lag)` for a delay, or `{word}*(...)` to multiply."
            raise SpecError(problem, field, node.column)
        if lag.ops & VARYING and target.ops & _OVER_THE_PAST:
            problem = (
                f"`{node.value}` holds an integral over the past, which only a constant lag can "
                "delay. Give it a state of its own."
            )
            raise SpecError(problem, field, node.column)
        return shift(target, lag)

    def _slope(self, node: Node, field: str, place: Place) -> Node:
        """`name'(t - lag)`."""
        word = node.value
        _expect_arguments(node, 1, f"{word}'(t - lag)", field)
        if self._lookup(node, field) not in self.states:
            problem = f"{quoted(word)} is no state, and only a state has a derivative. "
            raise SpecError(problem + suggest(word, self.states), field, node.column)
        delayed = self._delayed(node, field, place)
        if all(lag.op == "number" and lag.value == 0 for lag in delayed.args):
            problem = (
                f"the present derivative cannot appear on the right-hand side. Solve for `{word}'`,"
                f" or write `{word}'(t - lag)` for a past one."
            )
            raise SpecError(problem, field, node.column)
        return self._admit(Node("slope", (delayed,)), node, field, place)

    def _lag(self, node: Node, field: str, column: int | None = None) -> Node:
        """Resolves a lag, and notes it for the checks on its values."""
        lag = self._visit(node, field, DEFINITION)
        column = column or node.column
        if lag.ops & VARYING and self.spatial:
            problem = "the delays of a spatial model are constant. Use numbers and parameters."
            raise SpecError(problem, field, column)
        self.lags.setdefault(lag.key(), (lag, field, column))
        self.limits.enforce("delays", len(self.lags), field, "Use fewer delays.")
        return lag


def _folded(tree: Node, field: str, column: int | None) -> Node:
    """A number, if all the arguments are."""
    if any(arg.op != "number" for arg in tree.args):
        return tree
    value = float(evaluate(tree, {}))
    if not math.isfinite(value):
        problem = f"this comes to {value}, not a finite number. Correct the constants."
        raise SpecError(problem, field, column)
    return number(value)


def _expect_arguments(call: Node, count: int, form: str, field: str) -> None:
    if len(call.args) != count:
        problem = f"`{call.value}` got {len(call.args)} argument(s). Write {form}."
        raise SpecError(problem, field, call.column)


def _has_delay(tree: Node) -> bool:
    return any(node.op == "state" and node.args for node in tree.walk())


def _holds_time(tree: Node) -> bool:
    """Outside of any lag: the `t` of x(1 - x(t - 1)) does not make a delay of the outer call."""
    return tree.op == "time" or (tree.op != "state" and any(map(_holds_time, tree.args)))


def _terms(node: Node) -> list[Node]:
    """The terms of a sum, through any brackets."""
    return [term for arg in node.args for term in _terms(arg)] if node.op == "add" else [node]


def shift(tree: Node, lag: Node) -> Node:
    """The same expression, `lag` earlier."""
    if tree.op == "state":
        return Node("state", (*(shift(own, lag) for own in tree.args), lag), tree.value)
    if tree.op == "time":
        return Node("add", (tree, Node("neg", (lag,))))
    if not tree.ops & VARYING:
        return tree
    return Node(tree.op, tuple(shift(arg, lag) for arg in tree.args), tree.value)
