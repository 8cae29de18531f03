"""Reads equation text with Python's own parser, and writes C++ for the rates.

A population is held as its logarithm. An expression is expanded into terms of the form
number * factors * exp(sum of power * logarithm), so that dividing a rate by its population
subtracts logarithms. Delayed births and ratios of populations then hold at any depth.
"""

import ast
from collections import defaultdict
from typing import NamedTuple

import numpy as np

_FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}


def parse(text):
    return ast.parse(str(text).replace("^", "**").strip(), mode="eval").body


def evaluate(node, values):
    """The value of an expression that holds only numbers and the names in `values`."""
    match node:
        case ast.Constant(value):
            return float(value)
        case ast.Name(name):
            return np.pi if name == "pi" else values[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -evaluate(operand, values)
        case ast.BinOp(left, operator, right):
            return _OPERATORS[type(operator)](evaluate(left, values), evaluate(right, values))
        case ast.Call(ast.Name(name), arguments):
            return _FUNCTIONS[name](*(evaluate(argument, values) for argument in arguments))
    raise ValueError(f"the oracle cannot evaluate {ast.unparse(node)}")


class Term(NamedTuple):
    number: float = 1.0
    factors: tuple = ()  # C++ expressions
    powers: tuple = ()  # pairs of a logarithm, in C++, and its power


def _exponential(logarithm, power=1.0):
    return [Term(powers=((logarithm, power),))]


def _factor(code):
    return [Term(factors=(code,))]


def _sum(terms):
    """Like terms are gathered, so that 1 + (w - 1) is exactly w."""
    numbers = defaultdict(float)
    for term in terms:
        numbers[term.factors, term.powers] += term.number
    return [Term(number, *key) for key, number in numbers.items() if number]


def _product(left, right):
    terms = []
    for a in left:
        for b in right:
            powers = defaultdict(float)
            for logarithm, power in a.powers + b.powers:
                powers[logarithm] += power
            kept = tuple(sorted(item for item in powers.items() if item[1]))
            terms.append(Term(a.number * b.number, tuple(sorted(a.factors + b.factors)), kept))
    return _sum(terms)


def _negative(terms):
    return _product([Term(-1.0)], terms)


def _logarithm(powers):
    return "(" + " + ".join(f"{power!r} * {logarithm}" for logarithm, power in powers) + ")"


def _index(items, item):
    if item not in items:
        items.append(item)
    return items.index(item)


class Equations:
    """A model as C++, with what must be worked out for each cell to run it.

    The variables are the states, and then the logarithm of each `integral()` in the equations.
    """

    def __init__(self, model, hints):
        self.states = list(model["equations"])
        self.definitions = model.get("definitions", {})
        populations = [*model.get("prey", []), *model.get("predators", [])]
        self.edges = dict.fromkeys(populations, 0.0) | hints.get("edges", {})
        self.origins = hints.get("origins", {})
        self.copies = [[self.states.index(x) for x in copy] for copy in hints.get("copies", [])]
        self.first_copy = np.arange(len(self.states))
        self.next_copy = np.arange(len(self.states))
        for copy, following in zip(self.copies, self.copies[1:] + self.copies[:1], strict=True):
            self.first_copy[copy] = self.copies[0]
            self.next_copy[copy] = following
        self.jumps = bool(model.get("initial"))
        self.has_ratios = False  # whether anything is divided by a sum of populations
        self.constants = []  # text of the expressions in parameters alone
        self.lags = []  # likewise
        self.taps = []  # (state, lag) of each delayed value
        self.integrals = []  # (integrand's text, lag)
        self._lines = []

        rates = self._rates(model["equations"])
        self.n_variables = len(self.states) + len(self.integrals)
        self.conserved = hints.get("conserved", {})
        totals = [self._plain(self._read(parse(total))) for total in self.conserved.values()]
        self._bodies = {"RATES": rates, "TOTALS": self._body(totals)}
        self._bodies["INTEGRANDS"] = self._integrands()
        in_logs = [state in self.edges for state in self.states]
        self.in_logs = np.array(in_logs + [True] * (self.n_variables - len(self.states)))
        self.delayed = sorted({state for state, _ in self.taps})
        if self.integrals:
            self.delayed = list(range(len(self.states)))

    def header(self):
        """The macros and tables that stepper.cpp expects."""
        tables = {
            "IN_LOGS": [int(flag) for flag in self.in_logs],
            "DELAYED": self.delayed,
            "TAP_COLUMN": [self.delayed.index(state) for state, _ in self.taps],
            "TAP_LAG": [lag for _, lag in self.taps],
            "INTEGRAL_LAG": [lag for _, lag in self.integrals],
            "CORRECTED": [self.states.index(state) for state in self.conserved],
            "FIRST_COPY": self.first_copy,
            "NEXT_COPY": self.next_copy,
        }
        sizes = {
            "STATES": len(self.states),
            "N": self.n_variables,
            "CONSTANTS": len(self.constants),
            "LAGS": len(self.lags),
            "COLUMNS": len(self.delayed),
            "TAPS": len(self.taps),
            "INTEGRALS": len(self.integrals),
            "INVARIANTS": len(self.conserved),
            "COPIES": len(self.copies),
            "JUMPS": int(self.jumps),
        }
        lines = [f"constexpr int {name} = {size};" for name, size in sizes.items()]
        for name, table in tables.items():
            # A spare entry, since C++ has no empty arrays.
            lines.append(f"constexpr int {name}[] = {{{', '.join(map(str, [*table, 0]))}}};")
        lines += [f"#define {name} {body}" for name, body in self._bodies.items()]
        return "\n".join(lines) + "\n"

    def _rates(self, equations):
        rates = []
        for i, (state, text) in enumerate(equations.items()):
            terms = self._read(parse(text))
            if state in self.edges:
                terms = _product(terms, _exponential(f"y[{i}]", -1.0))
            rates.append(self._plain(terms))
        for k, (text, lag) in enumerate(self.integrals):
            entering = self._read(parse(text))
            leaving = self._read(parse(text), self.lags[lag])
            per_unit = _exponential(f"y[{len(self.states) + k}]", -1.0)
            rates.append(self._plain(_product(entering + _negative(leaving), per_unit)))
        return self._body(rates)

    def _integrands(self):
        """Each over exp(scale), so that the quadrature does not underflow."""
        values = []
        for text, _ in self.integrals:
            terms = _product(self._read(parse(text)), _exponential("scale", -1.0))
            values.append(self._plain(terms))
        return self._body(values)

    def _body(self, results):
        lines = [f"const Lanes v{i} = {code};" for i, code in enumerate(self._lines)]
        lines += [f"out[{i}] = {code};" for i, code in enumerate(results)]
        self._lines = []
        return " \\\n    ".join(lines)

    def _named(self, code):
        return f"v{_index(self._lines, code)}"

    def _plain(self, terms):
        codes = []
        for term in terms:
            factors = [f"all({term.number!r})", *term.factors]
            if all(power in (1, 2, 3) for _, power in term.powers):
                for logarithm, power in term.powers:
                    factors += [self._named(f"v_exp({logarithm})")] * int(power)
            else:
                factors.append(self._named(f"v_exp({_logarithm(term.powers)})"))
            codes.append(" * ".join(factors))
        return self._named(" + ".join(codes) or "all(0.0)")

    def _is_constant(self, node):
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        return not names & {*self.states, *self.definitions, "integral"}

    def _read(self, node, lag=None):
        """The terms of an expression, taken `lag` ago."""
        if isinstance(node, ast.Constant):
            return _sum([Term(float(node.value))])
        if self._is_constant(node):
            return _factor(f"c[{_index(self.constants, ast.unparse(node))}]")
        match node:
            case ast.Name(name) if name in self.definitions:
                return self._read(parse(self.definitions[name]), lag)
            case ast.Name(name):
                return self._state(name, lag)
            case ast.UnaryOp(ast.USub(), operand):
                return _negative(self._read(operand, lag))
            case ast.BinOp(left, ast.Add(), right):
                return _sum(self._read(left, lag) + self._read(right, lag))
            case ast.BinOp(left, ast.Sub(), right):
                return _sum(self._read(left, lag) + _negative(self._read(right, lag)))
            case ast.BinOp(left, ast.Mult(), right):
                return _product(self._read(left, lag), self._read(right, lag))
            case ast.BinOp(left, ast.Div(), right):
                return _product(self._read(left, lag), self._inverse(self._read(right, lag)))
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self._read(left, lag), right, lag)
            case ast.Call(ast.Name("integral"), [integrand, span]) if lag is None:
                key = (ast.unparse(integrand), _index(self.lags, ast.unparse(span)))
                return _exponential(f"y[{len(self.states) + _index(self.integrals, key)}]")
            case ast.Call(ast.Name(name), arguments) if name in _FUNCTIONS:
                codes = [self._plain(self._read(argument, lag)) for argument in arguments]
                return _factor(self._named(f"v_{name}({', '.join(codes)})"))
            case ast.Call(name, [ast.BinOp(ast.Name("t"), ast.Sub(), further)]):
                text = ast.unparse(further)
                return self._read(name, text if lag is None else f"({lag}) + ({text})")
        raise ValueError(f"the oracle cannot read {ast.unparse(node)}")

    def _state(self, name, lag):
        i = self.states.index(name)
        code = f"y[{i}]"
        if lag is not None:
            code = f"past[{_index(self.taps, (i, _index(self.lags, lag)))}]"
        if name in self.edges:
            return _sum([*_exponential(code), Term(float(self.edges[name]))])
        if name in self.origins:
            return _sum(_factor(code) + self._read(parse(self.origins[name])))
        return _factor(code)

    def _inverse(self, terms):
        if not all(term.powers for term in terms):
            return _factor(self._named(f"1.0 / {self._plain(terms)}"))
        # A sum of populations may underflow, so its largest term is taken out first.
        self.has_ratios = True
        largest = _logarithm(terms[0].powers)
        for term in terms[1:]:
            largest = f"v_max({largest}, {_logarithm(term.powers)})"
        per_largest = _exponential(self._named(largest), -1.0)
        rest = self._plain(_product(terms, per_largest))
        return _product(_factor(self._named(f"1.0 / {rest}")), per_largest)

    def _power(self, base, exponent, lag):
        if isinstance(exponent, ast.Constant) and exponent.value in (2, 3, 4):
            if len(base) > 1:
                base = _factor(self._plain(base))
            result = base
            for _ in range(int(exponent.value) - 1):
                result = _product(result, base)
            return result
        power = self._plain(self._read(exponent, lag))
        if len(base) > 1 or not base[0].powers:
            return _factor(self._named(f"v_exp({power} * v_log({self._plain(base)}))"))
        logarithm = _logarithm(base[0].powers)
        if base[0].factors or base[0].number != 1:
            coefficient = self._plain([base[0]._replace(powers=())])
            logarithm = f"({logarithm} + v_log({coefficient}))"
        return _exponential(self._named(f"{power} * {logarithm}"))
