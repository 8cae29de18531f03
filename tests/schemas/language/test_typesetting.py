"""Formulas written out again: as plain text that means the same, and as TeX."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from latex2mathml.converter import convert

from lagsweep.schemas.display.statements import TexStatements
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.language.evaluate import evaluate
from lagsweep.schemas.language.functions import public_functions
from lagsweep.schemas.language.names import valid_name
from lagsweep.schemas.language.parser import parse
from lagsweep.schemas.language.symbols import checked_symbol, usual_symbol
from lagsweep.schemas.language.tree import Node
from lagsweep.schemas.language.typesetting import Plain, Tex
from lagsweep.schemas.specs.catalog import catalog_model, catalog_names

VARYING = ("x", "eaten")
CONSTANT = ("a", "b", "c", "tau", "r0", "p_i")


def plain(text):
    return Plain(VARYING, CONSTANT).write(parse(text, "test"))


def tex(text, **symbols):
    return Tex(VARYING, CONSTANT, symbols).write(parse(text, "test"))


@pytest.mark.parametrize(
    "written, understood",
    [
        ("a/b*c", "a*c/b"),
        ("a/b/c", "a/(b*c)"),
        ("1/2*x", "1*x/2"),
        ("-a^2", "-(a^2)"),
        ("a^b^c", "a^(b^c)"),
        ("a^-b*c", "a^(-b)*c"),
        ("a-(b-c)", "a - (b - c)"),
        ("a*(-b*c)", "a*(-b*c)"),
        ("r₀×x(t−τ)²", "r0*x(t - tau)^2"),
        ("pi*p_i", "pi*p_i"),
        ("a < x <= b + 1e-6", "(a < x)*(x <= b + 1e-6)"),
        ("x'(t-τ)+x(t/2)", "x'(t - tau) + x(t/2)"),
    ],
)
def test_plain_text_shows_how_a_formula_binds(written, understood):
    assert plain(written) == understood


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "c", "2", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_plain_text_has_the_value_of_what_was_written(formula):
    def with_values(node):
        if node.op == "name":
            return Node("number", value={"a": 1.3, "b": 0.7, "c": 2.1}[node.value])
        return Node(node.op, tuple(map(with_values, node.args)), node.value)

    with np.errstate(all="ignore"):
        values = [evaluate(with_values(parse(text, "")), {}) for text in (formula, plain(formula))]
    np.testing.assert_allclose(*values, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "written, typeset",
    [
        ("r0*x/(1 + a*x)", r"\frac{r_{0}\,x}{1 + a\,x}"),
        ("eaten(t - τ)", r"\mathrm{eaten}{\left(t - \tau\right)}"),
        ("x(t - a - b*x)", r"x{\left(t - a - b\,x\right)}"),
        ("x'(t - 1)", r"x'\left(t - 1\right)"),
        ("2*3*a*(-b*c)", r"2 \cdot 3\,a\,\left(-b\,c\right)"),
        ("x*(t - a)", r"x \cdot \left(t - a\right)"),
        ("exp(-a)^2", r"\left(\mathrm{e}^{-a}\right)^{2}"),
        ("a*(x > 2e-7)", r"a\,\left[x \gt 2\times 10^{-7}\right]"),
        ("pi*p_i", r"\pi\,p_{i}"),
        ("integral(x, a + b)", r"\int_{t - \left(a + b\right)}^{t} x\,\mathrm{d}t"),
        (
            "gamma_delay(x, tau, 2)",
            r"\left(\Gamma_{\text{mean } \tau,\ \text{shape } 2} \ast x\right)",
        ),
    ],
)
def test_tex(written, typeset):
    assert tex(written) == typeset


def test_a_models_own_symbol_is_used_under_any_spelling():
    assert tex("τ^2", tau="T^*") == r"\left({T^*}\right)^{2}"


def test_every_function_and_catalog_model_is_valid_tex():
    formulas = [
        tex(f"{name}({', '.join(function.arguments)})")
        for name, function in public_functions().items()
    ]
    for name in catalog_names():
        for statement in TexStatements(catalog_model(name).model_dump()):
            formulas += filter(None, statement[1:])
    # The converter passes on a command that it does not know.
    assert [formula for formula in formulas if "\\" in convert(formula)] == []


def test_usual_symbols():
    names = ["tau", "r_0", "beta0", "m_u", "mu", "d_max", "loss"]
    symbols = ["τ", "r_{0}", "β_{0}", "m_{u}", "μ", r"d_{\mathrm{max}}", None]
    assert list(map(usual_symbol, names)) == symbols


def test_a_symbol_may_be_copied_from_print():
    assert [checked_symbol(text) for text in ("k₁₂′", r"$\beta/N$")] == ["k_{12}'", r"\beta/N"]
    with pytest.raises(SpecError, match=r"no prime or star.* under `symbols`"):
        valid_name("k_1'", "parameters")


@pytest.mark.parametrize(
    "symbol, cause",
    [
        ("\tau", "read as an escape"),
        (r"\tua", "Did you mean `tau`"),
        (r"\href{a}{b}", "unknown TeX command"),
        ("a$ <b>", "cannot be in a symbol"),
        ("a}{b", "braces"),
        ("", "1 to 80"),
    ],
)
def test_a_symbol_can_only_print(symbol, cause):
    with pytest.raises(ValueError, match=cause):
        checked_symbol(symbol)
