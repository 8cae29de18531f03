"""XPPAUT's formulas in our language, with functions, sums, shifts and tables written out."""

import math
from collections.abc import Callable, Mapping

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.functions import public_functions
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.language.xppaut import terms
from lagsweep.schemas.language.xppaut.declarations import Declarations, Formula, Table
from lagsweep.schemas.language.xppaut.grammar import SUM_INDEX
from lagsweep.schemas.language.xppaut.networks import Network, read_network
from lagsweep.schemas.language.xppaut.refusals import refusal
from lagsweep.schemas.language.xppaut.terms import Scope, Term, literal
from lagsweep.schemas.limits import Limits

_OPERATORS: dict[str, Callable[..., Term]] = {
    "add": terms.total,
    "mul": terms.product,
    "neg": terms.negative,
    "inv": terms.reciprocal,
    "pow": terms.power,
    "not": terms.negation,
    "&": terms.conjunction,
    "|": terms.disjunction,
}
# As release 0.1.0 wrote them. A cube resumes only under the same text.
_REWRITTEN = {
    "log10": "(log({0})/log(10))",
    "sinh": "((exp({0}) - exp(-{0}))/2)",
    "cosh": "((exp({0}) + exp(-{0}))/2)",
}
_MISSING_FUNCTIONS = ("besselj", "bessely", "besseli", "lgamma", "ishift")
_ON_A_POINT = 1e-9  # of a table's spacing: nearer than this, an argument differs by rounding alone


class Writer:
    """Writes the formulas of one file.

    Attributes:
        moving: Parameters that a flag sets, and so are states.
        structural: Parameters on which an index depends, so that no sweep may change them.
        definitions: The file's own, and then the entries of its tables, by their spelling.
        tables: Those from files, where they are called as functions.
        draws: The law of each parameter that stands for a random number in a start.
    """

    def __init__(self, file: Declarations, limits: Limits) -> None:
        self.file = file
        self.limits = limits
        assigned = {name for flag in file.flags for name, _ in flag.assignments}
        self.moving = [name for name in file.parameters if name in assigned]
        self.structural: set[str] = set()
        self.definitions: dict[str, Term] = {}
        self.tables: dict[str, dict[str, list[float]]] = {}
        self.draws: dict[str, str] = {}
        self._is_in_a_start = False
        self._functions = _our_functions()
        self._entries: dict[tuple[str, int], Term] = {}
        self._networks: dict[str, Network] = {}
        # shift() counts along one of these rows, as XPPAUT lays them out.
        fixed = [name for name in file.definitions if name not in file.derived]
        constants = [name for name in file.spelling if name in {*file.parameters, *file.derived}]
        rows = ([*file.equations, *fixed], constants)
        self._places = {name: (row, place) for row in rows for place, name in enumerate(row)}
        self._nodes = 0
        self._nodes_before = 0  # this formula
        for name, formula in file.definitions.items():
            self.definitions[file.spelt(name)] = self.write_with_noise(formula)

    def write(self, formula: Formula, replaced: Mapping[str, Term] | None = None) -> Term:
        term = self.write_with_noise(formula, replaced)
        if term.noise:
            raise refusal("noise (a wiener outside of an equation)", formula.where)
        return term

    def write_with_noise(
        self, formula: Formula, replaced: Mapping[str, Term] | None = None
    ) -> Term:
        self._nodes_before = self._nodes
        try:
            return self.term(formula.tree, Scope(formula.where, {}, replaced or {}))
        except terms.NotLinear:
            cause = "white noise has a meaning only as a factor of a term"
            raise SpecError(f"{cause}. Write the wiener as in x'=f+g*w.", formula.where) from None

    def write_start(self, formula: Formula) -> Term:
        """Only here may it draw random numbers."""
        self._is_in_a_start = True
        term = self.write(formula)
        self._is_in_a_start = False
        return term

    def _draw(self, name: str, args: list[Term], scope: Scope) -> Term:
        if not self._is_in_a_start or (name, len(args)) not in (("ran", 1), ("normal", 2)):
            feature = (
                f"this noise (`{name}`, which only a start may call; an equation takes a wiener)"
            )
            raise refusal(feature, scope.where)
        label = f"draw{len(self.draws) + 1}"
        while label in self.file.spelling:
            label += "_"
        self.draws[label] = "uniform" if name == "ran" else "normal"
        scaled = terms.product(args[-1], Term(label))
        return scaled if name == "ran" else terms.total(args[0], scaled)

    def term(self, node: Node, scope: Scope) -> Term:
        where = scope.where
        self._nodes += 1
        own_nodes = self._nodes - self._nodes_before
        self.limits.enforce("expression_nodes", self._nodes, where, "Simplify the model.")
        self.limits.enforce("expression_size", own_nodes, where, "Simplify the formula.")
        self.limits.enforce("expression_depth", scope.depth, where, "A function may be circular.")
        inner = scope._replace(depth=scope.depth + 1)
        if node.op == "number":
            return literal(node.value)
        if node.op == "name":
            name = node.value.lower()
            return scope.arguments.get(name) or self.named(name, scope)
        if node.op == "call":
            term = self._call(node, inner)
        else:
            args = [self.term(arg, inner) for arg in node.args]
            build = _OPERATORS.get(node.op)
            term = build(*args) if build else terms.comparison(node.op, *args)
        self.limits.enforce("expression_length", len(term.text), where, "Use fixed quantities.")
        return term

    def named(self, name: str, scope: Scope) -> Term:
        file = self.file
        text = file.spelt(name)
        if name in scope.replaced:
            return scope.replaced[name]
        if name in file.wieners:
            return literal(0)._replace(noise=((text, literal(1)),))
        if name in file.parameters and name not in self.moving:
            return Term(text, float(file.parameters[name]), frozenset([name]))
        if text in self.definitions and self.definitions[text].is_only_noise:
            return self.definitions[text]
        if text in self.definitions:
            return self.definitions[text]._replace(text=text, divisor=None)
        if name in file.functions or name in file.tables or name in file.networks:
            raise SpecError(f"`{text}` is a function. Give it its arguments.", scope.where)
        if name == "t" and file.first_time:
            return terms.total(Term("t"), literal(file.first_time))
        return Term(text, math.pi if name == "pi" else None)

    def index(self, term: Term, scope: Scope) -> int:
        """Cut off towards zero, as XPPAUT does."""
        if term.value is None:
            raise refusal("an index that changes with the time or a state", scope.where)
        self.structural |= term.parameters
        return int(term.value)

    def shifted(self, name: str, offset: int, scope: Scope) -> str:
        """The name that is declared `offset` places after another."""
        row, place = self._places.get(name, ([], 0))
        if not 0 <= place + offset < len(row):
            problem = f"nothing is declared {offset} places after {quoted(name)}. Check the index."
            raise SpecError(problem, scope.where)
        return row[place + offset]

    def delayed(self, state: str, lag: Term, scope: Scope) -> Term:
        if state not in self.file.equations:
            problem = f"`delay` cannot take these arguments: {quoted(state)} is no state."
            raise SpecError(f"{problem} Delay the states that it is made of.", scope.where)
        if lag.noise:
            raise terms.NotLinear
        return Term(f"{self.file.spelt(state)}(t - {lag.text})")

    def applied(self, name: str, args: list[Term], scope: Scope) -> Term:
        """One of the file's own functions."""
        arguments, body = self.file.functions.get(name, ([], None))
        if body is None or len(args) != len(arguments):
            problem = f"{quoted(name)} cannot take these arguments. Check them."
            raise SpecError(problem, scope.where)
        return self.term(body, scope._replace(arguments=dict(zip(arguments, args, strict=True))))

    def entry(self, name: str, index: int, scope: Scope) -> Term:
        """A table's value at one of its points: a number, or else a definition of its own."""
        table = self.file.tables.get(name)
        if table is None or not 0 <= index < table.size:
            problem = f"{quoted(name)} is no table with {index + 1} points. Declare one."
            raise SpecError(problem, scope.where)
        if (name, index) not in self._entries:
            term = terms.folded(self._sampled(table, literal(index), scope))
            if not term.is_literal:
                label = f"{name}_at_{index}"
                while label in self.file.spelling:
                    label += "_"
                self.definitions[label] = term
                term = term._replace(text=label, divisor=None)
            self._entries[name, index] = term
        return self._entries[name, index]

    def _sampled(self, table: Table, index: Term, scope: Scope) -> Term:
        if isinstance(table.formula, list):
            return literal(table.formula[self.index(index, scope)])
        offset = terms.product(literal(table.spacing), index)
        point = terms.folded(terms.total(offset, literal(table.low)))
        inner = Scope(table.formula.where, {}, {"t": point}, scope.depth)
        return self.term(table.formula.tree, inner)

    def _looked_up(self, name: str, x: Term, scope: Scope) -> Term:
        """Linear between a table's points, and beyond its ends."""
        table = self.file.tables[name]
        beyond_low = terms.difference(x, literal(table.low))
        place = terms.product(beyond_low, terms.reciprocal(literal(table.spacing)))
        if place.value is not None and place.is_literal:
            nearest = round(place.value)
            if abs(place.value - nearest) < _ON_A_POINT and 0 <= nearest < table.size:
                return self.entry(name, nearest, scope)
        if isinstance(table.formula, list):
            return self._measured(name, table, table.formula, x)
        # Clamped inside the floor, so that nothing switches beyond the ends.
        lowest = terms.call("max", place, literal(0.5))
        below = self._floor(terms.call("min", lowest, literal(table.size - 1.5)))
        left = self._sampled(table, below, scope)
        right = self._sampled(table, terms.total(below, literal(1)), scope)
        rise = terms.product(terms.difference(right, left), terms.difference(place, below))
        return terms.total(left, rise)

    def _measured(self, name: str, table: Table, values: list[float], x: Term) -> Term:
        """As one of our own tables, which is level beyond its ends, and XPPAUT's slopes there."""
        points = [table.low + index * table.spacing for index in range(table.size)]
        self.tables[self.file.spelt(name)] = {"x": points, "y": values}
        parts = [Term(f"{self.file.spelt(name)}({x.text})")]
        ends = {"min": (table.low, *values[:2]), "max": (table.high, *values[-2:])}
        for side, (end, left, right) in ends.items():
            if left != right:
                beyond = terms.call(side, terms.difference(x, literal(end)), literal(0))
                parts.append(terms.product(literal((right - left) / table.spacing), beyond))
        return terms.total(*parts)

    def _floor(self, x: Term) -> Term:
        if "floor" in self.file.spelling:  # the file's own name hides our function
            return terms.difference(x, terms.call("mod", x, literal(1)))
        return terms.folded(terms.call("floor", x))

    def _call(self, node: Node, scope: Scope) -> Term:
        name = node.value.lower()
        if name not in self.file.spelling and (term := self._special_form(name, node, scope)):
            return term
        args = [self.term(arg, scope) for arg in node.args]
        if name in self.file.tables and len(args) == 1:
            return self._looked_up(name, args[0], scope)
        if name in self.file.networks and len(args) == 1:
            if name not in self._networks:
                self._networks[name] = read_network(self.file.networks[name])
            return self._networks[name].output(self.index(args[0], scope), self, scope)
        if name == "delay" and len(args) == 2 and name not in self.file.functions:
            return self.delayed(args[0].text.lower(), args[1], scope)
        if name == "delay" or name in self.file.spelling:
            return self.applied(name, args, scope)
        return self._built_in(name, args, scope)

    def _special_form(self, name: str, node: Node, scope: Scope) -> Term | None:
        """The calls whose arguments are not simply values."""
        first = node.args[0]
        root = first.value.lower() if first.op == "name" else ""
        match name, node.args[1:]:
            case "if", [chosen, otherwise]:
                condition = self.term(first, scope)
                if condition.is_literal:  # the other branch may be an endless recursion
                    return self.term(chosen if condition.value else otherwise, scope)
                branches = self.term(chosen, scope), self.term(otherwise, scope)
                return terms.choice(condition, *branches)
            case "sum", [last, body]:
                low = self.index(self.term(first, scope), scope)
                high = self.index(self.term(last, scope), scope)
                indices = ({**scope.replaced, SUM_INDEX: literal(i)} for i in range(low, high + 1))
                return terms.total(*(self.term(body, scope._replace(replaced=i)) for i in indices))
            case "delay", [lag] if root and root not in scope.arguments:
                return self.delayed(root, self.term(lag, scope), scope)
            case "shift", [offset]:
                places = self.index(self.term(offset, scope), scope)
                return self.named(self.shifted(root, places, scope), scope)
            case "del_shft", [offset, lag]:
                places = self.index(self.term(offset, scope), scope)
                state = self.shifted(root, places, scope)
                return self.delayed(state, terms.folded(self.term(lag, scope)), scope)
        return None

    def _built_in(self, name: str, args: list[Term], scope: Scope) -> Term:
        match name, args:
            case "heav", [x]:
                return terms.comparison(">=", x, literal(0))
            case "flr", [x]:
                return self._floor(x)
            case "erfc", [x]:
                return terms.difference(literal(1), terms.call("erf", x))
            case _, [x] if name in _REWRITTEN:
                return terms.call(name, x)._replace(text=_REWRITTEN[name].format(x.text))
        if name in ("ran", "normal", "poisson"):
            return self._draw(name, args, scope)
        if name in self._functions:
            return terms.call(self._functions[name], *args)
        if name in _MISSING_FUNCTIONS:
            raise refusal(f"XPPAUT's function `{name}`", scope.where)
        # The resolver knows it, or names the near miss.
        return Term(f"{name}({', '.join(arg.text for arg in args)})")


def _our_functions() -> dict[str, str]:
    """The language's name for each function, by the names that an XPPAUT file may use."""
    functions = public_functions()
    renamed = {function.xppaut: name for name, function in functions.items() if function.xppaut}
    return {name: name for name in [*functions, "mod"]} | renamed
