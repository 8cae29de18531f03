"""Text, numbers, formulas and tables, each as HTML and as LaTeX. Users' text stays text in both."""

import base64
import html
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image

from lagsweep.schemas.display.statements import Statements, TexStatements
from lagsweep.schemas.language.symbols import GREEK_COMMANDS

_DIGITS = 6
_SIGNS = {
    "±": r"\pm", "×": r"\times", "−": "-", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≠": r"\ne",
    "≈": r"\approx", "∞": r"\infty", "→": r"\to", "′": "'", "⁻": "^-",
    **{digit: f"_{value}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip
# Beyond accented Latin letters, dashes and quotes, pdflatex stops at a character.
_UNSET = re.compile(r"[^\0-\u017e\u2013\u2014\u2018\u2019\u201c\u201d\u2026]")
_IN_LATEX = {char: rf"\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end it would open an argument
    "*": "{*}",
    **{sign: rf"\ensuremath{{{tex}}}" for sign, tex in _SIGNS.items()},
    **{letter: rf"\ensuremath{{\{name}}}" for name, letter in GREEK_COMMANDS.items()},
}
_POINTS = 13  # of a formula on the page


def latex_text(text: str) -> str:
    escaped = " ".join(text.split()).translate(str.maketrans(_IN_LATEX))
    return _UNSET.sub(lambda found: f"(U+{ord(found[0]):04X})", escaped)


def standard_tex(tex: str) -> str:
    """Without the two commands that only MathJax has."""
    return re.sub(r"\\([lg])t\b", lambda found: "<" if found[1] == "l" else ">", tex)


def embedded(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def model_formulas(model: Mapping[str, Any], parameters: Iterable[str]) -> list[tuple[str, str]]:
    """Each of its statements, in TeX and in plain text."""
    both = zip(TexStatements(model, parameters), Statements(model, parameters), strict=True)
    pairs = []
    for tex, plain in both:
        sign, arrow = ("=", "=") if tex.section != "events" else (r"\mapsto", "->")
        condition = tex.condition and rf" \qquad {tex.condition}"
        written = f"{plain.left} {arrow} {plain.right} {plain.condition}"
        pairs.append((standard_tex(f"{tex.left} {sign} {tex.right}{condition}"), written))
    return pairs


def formula_picture(tex: str) -> str | None:
    """As a URL that holds it, which needs no script or font. None if Matplotlib cannot set it."""
    picture = io.BytesIO()
    font = FontProperties(size=_POINTS, math_fontfamily="cm")
    spelt = re.sub(r"\\[lg]e\b", r"\g<0>q", tex).replace(r"\frac", r"\dfrac")
    try:
        math_to_image(f"${spelt}$", picture, font, format="svg")
    except ValueError:
        return None
    return embedded(picture.getvalue(), "svg+xml")


def html_formula(tex: str, plain: str) -> str:
    picture = formula_picture(tex)
    text = html.escape(plain)
    return f'<img src="{picture}" alt="{text}">' if picture else f"<code>{text}</code>"


def _written(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """As text, without the columns that are empty."""
    texts = table.astype(object).map(_written)
    return texts.loc[:, (texts != "").any()]


def html_table(table: pd.DataFrame, symbols: Mapping[str, str]) -> str:
    """`symbols` has the TeX for some of the headings."""
    cells = _cells(table)
    headings = (
        html_formula(symbols[n], n) if n in symbols else html.escape(n.replace("_", " "))
        for n in cells
    )
    rows = ["".join(f"<th>{heading}</th>" for heading in headings)]
    rows += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in cells.to_numpy()]
    return (
        "<div class=table><table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table></div>"
    )


def latex_table(table: pd.DataFrame, symbols: Mapping[str, str]) -> str:
    """A `tabular`, which needs no package."""
    cells = _cells(table)
    headings = (
        f"${symbols[n]}$" if n in symbols else latex_text(n.replace("_", " ")) for n in cells
    )
    rows = [" & ".join(map(_latex_cell, row)) + r" \\" for row in cells.to_numpy()]
    head = [
        rf"\begin{{tabular}}{{{'l' * cells.shape[1]}}}",
        r"\hline",
        " & ".join(headings) + r" \\",
    ]
    return "\n".join([*head, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def _latex_cell(text: str) -> str:
    if number := re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?", text):
        return f"${number[1]}" + (rf" \times 10^{{{int(number[2])}}}$" if number[2] else "$")
    return latex_text(text)
