"""An expression as a sum of terms: a coefficient in the parameters, times a function of states."""

import sympy

from lagsweep.kernels.codegen.stopping import hear_stop

ONE = sympy.S.One
_MOST_TERMS = 256  # a product that would multiply out to more is left whole

Terms = dict[sympy.Expr, sympy.Expr]  # each function of the states, and its coefficient


def is_constant(expr: sympy.Expr) -> bool:
    """Whether it depends on parameters alone."""
    hear_stop()
    return all(symbol.name.startswith("p[") for symbol in expr.free_symbols)


def terms_of(expr: sympy.Expr) -> Terms:
    """Multiplies out products and whole powers, but not denominators or functions' arguments."""
    if is_constant(expr):
        return {ONE: expr}
    if expr.is_Add:
        total: Terms = {}
        for part in expr.args:
            for function, coefficient in terms_of(part).items():
                total[function] = total.get(function, sympy.S.Zero) + coefficient
        return {function: value for function, value in total.items() if value != sympy.S.Zero}
    if expr.is_Mul:
        return _product(list(expr.args))
    if expr.is_Pow and expr.exp > 0:
        return _product([expr.base] * int(expr.exp))
    return {expr: ONE}


def _product(factors: list[sympy.Expr]) -> Terms:
    product = {ONE: ONE}
    for factor in factors:
        terms = terms_of(factor)
        if len(product) * len(terms) > _MOST_TERMS:
            terms = {factor: ONE}
        previous = product
        product = {}
        for function, coefficient in previous.items():
            for other, weight in terms.items():
                key = function * other
                product[key] = product.get(key, sympy.S.Zero) + coefficient * weight
    return product
