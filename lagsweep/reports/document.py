"""A report as it grows: its page, its LaTeX, and the files beside them."""

import html
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lagsweep import figures
from lagsweep.plots.sheet import save
from lagsweep.reports.markup import (
    embedded,
    html_formula,
    html_table,
    latex_table,
    latex_text,
)
from lagsweep.schemas.saving import save_csv, whole_file

PAGE = "index.html"
_MOST_ROWS = 40  # on the page and in LaTeX; the CSV file has them all
_SCREEN_DPI = 170
_STYLE = """
body { font: 16px/1.5 Georgia, serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
img { max-width: 100%; vertical-align: middle }
figure { margin: 1.5em 0 }
figcaption, .files { font-size: 0.9em }
.formula { margin: 0.6em 0 0.6em 1.5em }
.table { overflow-x: auto }
table { border-collapse: collapse; font: 13px/1.4 sans-serif; border-block: 1px solid #222 }
th { border-bottom: 1px solid #222; text-align: left }
th, td { padding: 0.2em 0.6em }
.left-out { border-left: 3px solid #d55e00; padding-left: 0.8em }
"""
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath, graphicx}
\newsavebox{\wide}
\newcommand{\fitted}[1]{\sbox{\wide}{#1}%
  \ifdim\wd\wide>\linewidth\resizebox{\linewidth}{!}{\usebox{\wide}}\else\usebox{\wide}\fi}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
"""


@dataclass(frozen=True)
class Source:
    """What a figure is drawn from, and the Python that gets it again in the report's folder."""

    value: Any
    code: str


class Document:
    def __init__(self, folder: Path, title: str, symbols: Mapping[str, str]) -> None:
        self.folder = folder
        self.title = title
        self.symbols = symbols
        self._html = [f"<h1>{html.escape(title)}</h1>"]
        self._latex = [rf"{{\LARGE {latex_text(title)}}}"]
        self._counts = {"Figure": 0, "Table": 0}

    def write_file(self, name: str, text: str) -> None:
        with whole_file(self.folder / name) as draft:
            draft.write_text(text, encoding="utf-8")

    def section(self, heading: str) -> None:
        self._html.append(f"<h2>{html.escape(heading)}</h2>")
        self._latex.append(rf"\section*{{{latex_text(heading)}}}")

    def say(self, text: str, style: str = "") -> None:
        if text:
            self._html.append(f'<p class="{style}">{html.escape(text)}</p>')
            self._latex.append(latex_text(text))

    def formulas(self, name: str, pairs: list[tuple[str, str]]) -> None:
        """Each in TeX and in plain text."""
        self._html += [f"<div class=formula>{html_formula(*pair)}</div>" for pair in pairs]
        self._html.append(f"<p class=files>{_links(name, 'tex')}</p>")
        lines = " \\\\\n".join(f"& {tex}" for tex, _ in pairs)
        self.write_file(f"{name}.tex", f"\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n")
        self._latex.append(rf"\fitted{{$\displaystyle\input{{{name}}}$}}")

    def table(
        self, name: str, table: pd.DataFrame, caption: str, shown: pd.DataFrame | None = None
    ) -> None:
        """The CSV file has all of it, and the page what is `shown`."""
        save_csv(table, self.folder / f"{name}.csv")
        shown = table if shown is None else shown
        if len(shown) > _MOST_ROWS:
            caption += f" These are the first {_MOST_ROWS} of {len(shown):,} rows."
        shown = shown[:_MOST_ROWS]
        self.write_file(f"{name}.tex", latex_table(shown, self.symbols))
        caption = self._numbered("Table", caption)
        heading = f"<figcaption>{html.escape(caption)} {_links(name, 'csv', 'tex')}</figcaption>"
        self._html.append(f"<figure>{heading}{html_table(shown, self.symbols)}</figure>")
        self._latex.append(_together(latex_text(caption), rf"\fitted{{\input{{{name}}}}}"))

    def figure(
        self,
        name: str,
        caption: str,
        source: Source,
        function: str,
        *arguments: Any,
        **options: Any,
    ) -> None:
        """`function` is a cube's method, or else a public one that takes a table."""
        listed = [*map(repr, arguments), *([f"**{options!r}"] if options else [])]
        draw: Callable[..., Any]
        if isinstance(source.value, pd.DataFrame):
            draw = getattr(figures, function)
            axes = draw(source.value, *arguments, **options)
            call = f"lagsweep.{function}({', '.join(['source', *listed])})"
        else:
            axes = getattr(source.value.lagsweep, function)(*arguments, **options)
            call = f"source.lagsweep.{function}({', '.join(listed)})"
        picture = io.BytesIO()
        np.ravel(axes)[0].figure.savefig(picture, format="png", dpi=_SCREEN_DPI)
        save(axes, self.folder / f"{name}.pdf")
        script = [
            "# Run this in the report's folder.",
            "import numpy as np",
            *(["import pandas as pd"] if source.code.startswith("pd.") else []),
            "import lagsweep",
            "",
            f"source = {source.code}",
            f"axes = {call}",
            f"np.ravel(axes)[0].figure.savefig({name + '.pdf'!r})",
            "",
        ]
        self.write_file(f"draw-{name}.py", "\n".join(script))
        caption = self._numbered("Figure", caption)
        text = html.escape(caption)
        image = f'<img src="{embedded(picture.getvalue(), "png")}" alt="{text}">'
        files = f"{_links(name, 'pdf')} {_links(f'draw-{name}', 'py')}"
        self._html.append(f"<figure>{image}<figcaption>{text} {files}</figcaption></figure>")
        self._latex.append(
            _together(rf"\fitted{{\includegraphics{{{name}.pdf}}}}", latex_text(caption))
        )

    def _numbered(self, kind: str, caption: str) -> str:
        self._counts[kind] += 1
        return f"{kind} {self._counts[kind]}. {caption}"

    def save(self) -> Path:
        self.write_file("report.tex", _PREAMBLE + "\n\n".join(self._latex) + "\n\\end{document}\n")
        head = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            f"<title>{html.escape(self.title)}</title><style>{_STYLE}</style>"
        )
        self.write_file(PAGE, "\n".join([head, *self._html, "</html>\n"]))
        return self.folder / PAGE


def _links(name: str, *suffixes: str) -> str:
    return " ".join(f'<a href="{name}.{suffix}">{name}.{suffix}</a>' for suffix in suffixes)


def _together(above: str, below: str) -> str:
    lines = [r"\begin{minipage}{\linewidth}", above, "", r"\smallskip", below, r"\end{minipage}"]
    return "\n".join([*lines, r"\medskip"])
