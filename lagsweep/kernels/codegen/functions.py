"""The language's functions, for SymPy: each knows its derivative and nothing else.

SymPy's own would simplify on the way (changing where an expression is defined), evaluate towers
of constants without limit, and in the case of Min and Max take seconds to build.
"""

import sympy


class Elementary(sympy.Function):
    """Printed as `v_` and its lower-case name."""


class Exp(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self


class Log(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / self.args[0]


class Sqrt(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 0.5 / self


class Sin(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Cos(self.args[0])


class Cos(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -Sin(self.args[0])


class Tan(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 + self**2


class Tanh(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - self**2


class Step(Elementary):
    """One above zero, and zero otherwise."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Abs(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - 2 * Step(-self.args[0])


class Max(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        second = Step(self.args[1] - self.args[0])
        return 1 - second if argindex == 1 else second


class Min(Elementary):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        second = Step(self.args[0] - self.args[1])
        return 1 - second if argindex == 1 else second


class Pow(Elementary):
    """A power whose exponent is not a small whole number."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        return exponent * power(base, exponent - 1) if argindex == 1 else self * Log(base)


BY_NAME = {f.__name__.lower(): f for f in (Exp, Log, Sqrt, Sin, Cos, Tan, Tanh, Abs, Min, Max)}
LARGEST_WHOLE_POWER = 32


def constant(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value in (-1, 0, 1) else sympy.Float(value)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    exponent = sympy.S(exponent)
    if not exponent.is_Number or base.is_Number:
        return Pow(base, exponent)
    if float(exponent) == 0.5:
        return Sqrt(base)
    if not float(exponent).is_integer() or abs(exponent) > LARGEST_WHOLE_POWER:
        return Pow(base, exponent)
    # Exact integer coefficients would grow without limit under nested powers.
    coefficient, rest = base.as_coeff_Mul()
    return constant(float(coefficient)) ** int(exponent) * rest ** int(exponent)
