"""Text to tree, by recursive descent over a whitelist of tokens.

formula = sum {("<" | "<=" | ">" | ">=") sum}
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} power
power   = atom [superscript] ["^" signed]
atom    = number | name ["(" formula {"," formula} ")"] | name "'(" formula ")" | "(" formula ")"
"""

import math
import re
from typing import NamedTuple

from lagsweep.schemas.errors import SpecError, quoted
from lagsweep.schemas.language.functions import FUNCTIONS
from lagsweep.schemas.language.names import NAME, SUPERSCRIPTS
from lagsweep.schemas.language.tree import Node, number
from lagsweep.schemas.limits import LOCAL_LIMITS, Limits

# One character for one, so that columns hold.
TYPOGRAPHY = str.maketrans("−–‐‑×·⋅∙∗÷∕⁄ˆ′’\u200b", "----*****///^'' ")
_RAISED = str.maketrans(SUPERSCRIPTS + "⁻⁺", "0123456789-+")
TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME})|(?P<raised>[⁻⁺]?[{SUPERSCRIPTS}]+)"
    r"|(?P<sign>\*\*|[<>]=?|[-+*/^(),≤≥])|(?P<space>\s+)|(?P<other>.)",
    re.DOTALL,
)
# 0·5 is a half in older journals. A power, as in 2·10^3, or a point, as in 2·1.5, makes a product.
_RAISED_POINT = re.compile(
    rf"(?<![\w.^])[0-9]+([·⋅∙])[0-9]++(?!\.|\s*(?:[\^ˆ⁻⁺{SUPERSCRIPTS}]|\*\*))"
)
# A PDF's 5×10⁻² is pasted without its superscript. A typed `*` is taken at its word.
_FLATTENED_POWER = re.compile(r"[0-9]\s*[×·⋅∙∗]\s*10[-−–‐‑+][0-9]+(?![\w.])")
_OTHER_SIGNS = {"**": "^", "≤": "<=", "≥": ">="}
COMPARISONS = ("<", "<=", ">", ">=")
_MOST_ARGUMENTS_OUTSIDE_THE_TABLE = 2  # those of integral(expression, lag) and mod(a, b)
_HINTS = {
    "=": "Give the right-hand side alone, and compare with <, <=, > or >=.",
    "!": "Compare with <, <=, > or >=.",
    "&": "For `and`, multiply the conditions: (a < b)*(c < d).",
    "[": "Use round brackets.",
    "{": "Use round brackets.",
    "'": "Only a past derivative can appear on the right-hand side: x'(t - lag).",
    "√": "Write sqrt(...).",
    "|": "Write abs(...), or max(a < b, c < d) for `or`.",
}


class Token(NamedTuple):
    kind: str  # a group of `TOKEN`, or `end`
    text: str
    column: int


def parse(
    text: str | float,
    field: str,
    limits: Limits = LOCAL_LIMITS,
    dialect: "type[Parser] | None" = None,
) -> Node:
    """`a^b^c` is a^(b^c), as in print. A `dialect` may have other rules."""
    if not isinstance(text, str):
        return number(text)
    limits.enforce("expression_length", len(text), field, "Split it into definitions.")
    raised_point = _RAISED_POINT.search(text)
    if raised_point:
        problem = "this may be a raised decimal point. Write `.` for that, or `*` to multiply."
        raise SpecError(problem, field, raised_point.start(1) + 1)
    if flattened := _FLATTENED_POWER.search(text):
        problem = f"{quoted(flattened[0])} may be a power of ten. Write 5e-2, or `*` and spaces."
        raise SpecError(problem, field, flattened.start() + 1)
    return (dialect or Parser)(text, field, limits).expression()


def _tokens(text: str, pattern: re.Pattern[str]) -> list[Token]:
    """Without spaces, and with a last one of kind `end`."""
    tokens = [
        Token(str(match.lastgroup), _OTHER_SIGNS.get(match[0], match[0]), match.start() + 1)
        for match in pattern.finditer(text.translate(TYPOGRAPHY))
        if match.lastgroup != "space"
    ]
    return [*tokens, Token("end", "", len(text) + 1)]


class Parser:
    """One method for each rule of the grammar above."""

    pattern = TOKEN

    def __init__(self, text: str, field: str, limits: Limits) -> None:
        self.field = field
        self.limits = limits
        self.tokens = _tokens(text, self.pattern)
        self.position = 0
        self.nesting = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, problem: str, token: Token) -> SpecError:
        return SpecError(problem, self.field, token.column)

    def expression(self) -> Node:
        if self.ahead.kind == "end":
            raise SpecError("the expression is empty. Write a number or a formula.", self.field)
        tree = self.formula()
        if self.ahead.kind != "end":
            raise self.unexpected()
        return tree

    def unexpected(self) -> SpecError:
        """The likeliest reason why the next token does not fit."""
        token = self.ahead
        previous = self.tokens[self.position - 1]
        called = self.tokens[self.position - 2]
        after_value = self.position > 0 and (previous.kind != "sign" or previous.text == ")")
        if token.kind == "other":
            hint = _HINTS.get(token.text, "The operators are + - * / and ^.")
            problem = f"{token.text!r} is not allowed here. {hint}"
        elif token.kind == "end":
            problem = "the expression ends too soon. Add the missing term."
        elif token.text == "," and previous.kind == "number":
            problem = "this looks like a decimal comma. Write decimals with a point, as in 0.5."
        elif after_value and token.text in ("and", "or"):
            hint = "(a < b)*(c < d)" if token.text == "and" else "max(a < b, c < d)"
            problem = f"`{token.text}` is no operator. Write {hint}."
        elif after_value and (token.kind in ("name", "number") or token.text == "("):
            problem = f"missing operator before {quoted(token.text)}. Write `*` to multiply."
        elif after_value and token.text == ")":
            problem = "this `)` closes nothing. Remove it, or add its `(`."
        elif token.text == ")" and previous.text == "(" and called.kind == "name":
            problem = f"`{called.text}()` has no argument. Every function here needs one."
            problem += " There are no random numbers." if called.text.startswith("rand") else ""
        else:
            problem = f"unexpected {quoted(token.text)}. Remove it, or add the missing term."
        return self.error(problem, token)

    def formula(self) -> Node:
        """As in print, `a < x < b` holds where both of its comparisons do."""
        left = self.sum()
        links: list[Node] = []
        while self.ahead.text in COMPARISONS:
            sign = self.take()
            if links and links[0].op[0] != sign.text[0]:
                problem = "these comparisons point both ways. Write (a < x)*(x > b) for both."
                raise self.error(problem, sign)
            right = self.sum()
            links.append(Node(sign.text, (left, right), column=sign.column))
            left = right
        if len(links) > 1:
            return Node("mul", tuple(links), column=links[0].column)
        return links[0] if links else left

    def sum(self, first: Node | None = None) -> Node:
        terms = [first or self.product()]
        while self.ahead.text in ("+", "-"):
            sign = self.take()
            term = self.product()
            terms.append(term if sign.text == "+" else Node("neg", (term,), column=sign.column))
        return terms[0] if len(terms) == 1 else Node("add", tuple(terms), column=terms[0].column)

    def product(self, first: Node | None = None) -> Node:
        parts = [first or self.signed()]
        while self.ahead.text in ("*", "/"):
            sign = self.take()
            part = self.signed()
            parts.append(part if sign.text == "*" else Node("inv", (part,), column=sign.column))
        return parts[0] if len(parts) == 1 else Node("mul", tuple(parts), column=parts[0].column)

    def signed(self) -> Node:
        column = self.ahead.column
        negative = False
        while self.ahead.text in ("+", "-"):
            if self.take().text == "-":
                negative = not negative
        self.nest(+1)
        tree = self.power()
        self.nest(-1)
        return Node("neg", (tree,), column=column) if negative else tree

    def nest(self, levels: int) -> None:
        self.nesting += levels
        self.limits.enforce("expression_depth", self.nesting, self.field, "Nest it less deeply.")

    def power(self) -> Node:
        base = self.raised_atom()
        if self.ahead.text != "^":
            return base
        column = self.take().column
        return Node("pow", (base, self.signed()), column=column)

    def raised_atom(self) -> Node:
        """An atom, with its superscript if it has one."""
        base = self.atom()
        if self.ahead.kind != "raised":
            return base
        raised = self.take()
        exponent = self.number(raised._replace(text=raised.text.translate(_RAISED)))
        return Node("pow", (base, exponent), column=raised.column)

    def number(self, token: Token) -> Node:
        value = float(token.text)
        if not math.isfinite(value):
            raise self.error(f"{quoted(token.text)} is too large. Stay below 1e308.", token)
        return Node("number", value=value, column=token.column)

    def atom(self) -> Node:
        token = self.ahead
        if token.kind == "number":
            return self.number(self.take())
        if token.kind == "name":
            self.take()
            if self.ahead.text == "'" and self.tokens[self.position + 1].text == "(":
                self.take()
                return Node("primed", self.call(token).args, token.text, token.column)
            if self.ahead.text != "(":
                return Node("name", value=token.text, column=token.column)
            return self.call(token)
        if token.text == "(":
            opening = self.take()
            inside = self.formula()
            self.close(opening)
            return inside
        raise self.unexpected()

    def call(self, name: Token) -> Node:
        opening = self.take()
        args = [self.formula()]
        doubtful_commas = []
        while self.ahead.text == ",":
            if self.may_be_decimal_comma():
                doubtful_commas.append(self.ahead)
            self.take()
            args.append(self.formula())
        self.close(opening)
        # max(0,5*u) needs its comma to have two arguments, but max(u, 0,5) may well hold a half.
        function = FUNCTIONS.get(name.text)
        needed = len(function.arguments) if function else _MOST_ARGUMENTS_OUTSIDE_THE_TABLE
        needed += name.text == "gamma_delay"
        if doubtful_commas and len(args) > needed:
            problem = (
                "this looks like a decimal comma. Write decimals with a point, as in 0.5, and a "
                "space after a comma between arguments."
            )
            raise self.error(problem, doubtful_commas[0])
        return Node("call", tuple(args), name.text, name.column)

    def may_be_decimal_comma(self) -> bool:
        """Whether the comma ahead stands directly between digits that could make one number."""
        before, comma, after = self.tokens[self.position - 1 : self.position + 2]
        if before.kind != "number" or after.kind != "number":
            return False
        return after.column == comma.column + 1 and "." not in before.text + after.text

    def close(self, opening: Token) -> None:
        if self.ahead.kind == "end":
            raise self.error("this `(` is never closed. Add a `)`.", opening)
        if self.ahead.text != ")":
            raise self.unexpected()
        self.take()
