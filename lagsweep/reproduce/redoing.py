"""Runs a publication's examples, and writes their specs and figures."""

import math
import string
import textwrap
from pathlib import Path

import numpy as np
import yaml
from matplotlib.axes import Axes

from lagsweep.plots.lettering import Lettering
from lagsweep.plots.options import PAGE
from lagsweep.plots.sheet import Sheet, save
from lagsweep.plots.style import line_colour, nth_line
from lagsweep.reproduce import branch_figures
from lagsweep.reproduce.claims import Results, agrees, compute
from lagsweep.reproduce.papers import Figure, Paper
from lagsweep.schemas.saving import whole_file

_OF_BRANCHES = ("branches", "amplitudes", "limit_cycles")
_NOTE_WIDTH = 95  # so that an indented note is as wide as the table
_WORDS = Lettering({}, {})
_PANEL_HEIGHT = 2.7  # inches


def redo(paper: Paper, folder: Path) -> None:
    """Prints each claim beside what is computed, and fills `folder` with specs and figures."""
    folder.mkdir(parents=True, exist_ok=True)
    print(f"{paper.citation}\n\n{'':<48}{'published':<22}computed")
    results = {name: Results(example.spec) for name, example in paper.examples.items()}
    for name, example in paper.examples.items():
        with whole_file(folder / f"{name}.yaml") as draft:
            draft.write_text(yaml.safe_dump(example.spec, sort_keys=False, default_flow_style=None))
        for claim in example.claims:
            found = compute(claim, results[name], results)
            shown = found if isinstance(found, str) else f"{found:.10g}"
            mark = "" if agrees(claim.published, found) else "differs"
            print(f"{claim.what:<48}{claim.published:<22}{shown:<22}{mark}".rstrip(), flush=True)
            if claim.note:
                print(textwrap.indent(textwrap.fill(claim.note, _NOTE_WIDTH), "    "))
        for figure in example.figures:
            _draw(figure, results[name], results, folder / f"figure-{figure.name}.png")
    print(f"\nFigures and their specs are in {folder}.")
    if paper.omitted:
        print(f"Not redrawn: {paper.omitted}")


def _draw(figure: Figure, own: Results, examples: dict[str, Results], path: Path) -> None:
    count = max(1, len(figure.each), len(figure.examples))
    columns = min(count, 2)
    with Sheet() as sheet:
        if count == 1:
            axes = np.array([sheet.axes()])
        else:
            axes = sheet.grid(count, columns, PAGE, _PANEL_HEIGHT * math.ceil(count / columns))
        _fill(figure, own, examples, axes)
        for letter, ax in zip(string.ascii_lowercase, axes if count > 1 else (), strict=False):
            ax.set_title(f"({letter})", loc="left")
    save(axes, path)


def _fill(figure: Figure, own: Results, examples: dict[str, Results], axes: np.ndarray) -> None:
    if figure.plot == "threshold":
        _threshold(own, axes[0])
    elif figure.plot == "mean":
        _mean(own, axes[0], figure, examples)
    elif figure.plot in _OF_BRANCHES:
        draw = getattr(branch_figures, figure.plot)
        for ax, name in zip(axes, figure.examples or [""], strict=False):
            draw(examples.get(name, own), ax, **figure.options)
            if name:  # the panels leave no room for a legend each
                ax.set_title(name)
                ax.legend([], frameon=False)
    else:
        for ax, cube in zip(axes, list(map(own.at, figure.each)) or [own.cube], strict=False):
            getattr(cube.lagsweep, f"plot_{figure.plot}")(*figure.states, ax=ax, **figure.options)


def _threshold(results: Results, ax: Axes) -> None:
    """The first Hopf point along the first axis, against the second."""
    along, other = results.problem.axes
    first = results.crossings.query("kind == 'hopf'").groupby(other)[along].min()
    ax.plot(first.index, first, color=line_colour(0))
    ax.set(xlabel=_WORDS.symbol(other), ylabel=f"{_WORDS.symbol(along)} at the Hopf point")


def _mean(own: Results, ax: Axes, figure: Figure, examples: dict[str, Results]) -> None:
    for index, state in enumerate(figure.states):
        means = own.cube["mean"].sel(state=state)
        ax.plot(means[own.axis], means, label=_WORDS.symbol(state), **nth_line(index))
    if figure.beside:
        level = float(examples[figure.beside].cube["mean"].sel(state=figure.states[0]))
        ax.axhline(level, color=line_colour(1), ls="--", label=figure.beside)
    ax.set(xlabel=_WORDS.symbol(own.axis), ylabel="mean on the attractor")
    ax.legend(frameon=False)
