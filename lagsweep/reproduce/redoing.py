"""Runs a publication's examples, and writes their specs and figures."""

import math
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import yaml
from matplotlib.axes import Axes

from lagsweep.plots.style import line_colour, save, symbol
from lagsweep.reproduce import branch_figures
from lagsweep.reproduce.claims import Results, agrees, compute
from lagsweep.reproduce.papers import Figure, Paper

_OF_BRANCHES = ("branches", "amplitudes", "limit_cycles")
_NOTE_WIDTH = 95  # so that an indented note is as wide as the table


def redo(paper: Paper, folder: Path) -> None:
    """Prints each claim beside what is computed, and fills `folder` with specs and figures."""
    folder.mkdir(parents=True, exist_ok=True)
    print(f"{paper.citation}\n\n{'':<48}{'published':<22}computed")
    results = {name: Results(example.spec) for name, example in paper.examples.items()}
    for name, example in paper.examples.items():
        (folder / f"{name}.yaml").write_text(
            yaml.safe_dump(example.spec, sort_keys=False, default_flow_style=None)
        )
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
    rows = math.ceil(count / columns)
    size = (7.0 if count == 1 else 9.6, 3.8 * rows)
    _, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for spare in axes.ravel()[count:]:
        spare.remove()
    if figure.plot == "threshold":
        _threshold(own, axes[0, 0])
    elif figure.plot == "mean":
        _mean(own, axes[0, 0], figure, examples)
    elif figure.plot in _OF_BRANCHES:
        draw = getattr(branch_figures, figure.plot)
        for ax, name in zip(axes.ravel(), figure.examples or [""], strict=False):
            draw(examples.get(name, own), ax, **figure.options)
            if name:  # the panels leave no room for a legend each
                ax.set_title(name)
                ax.legend([], frameon=False)
    else:
        for ax, cube in zip(
            axes.ravel(), list(map(own.at, figure.each)) or [own.cube], strict=False
        ):
            getattr(cube.lagsweep, f"plot_{figure.plot}")(*figure.states, ax=ax, **figure.options)
    save(axes, path)


def _threshold(results: Results, ax: Axes) -> None:
    """The first Hopf point along the first axis, against the second."""
    along, other = results.problem.axes
    first = results.crossings.query("kind == 'hopf'").groupby(other)[along].min()
    ax.plot(first.index, first, color=line_colour(0))
    ax.set(xlabel=symbol(other), ylabel=f"{symbol(along)} at the Hopf point")


def _mean(own: Results, ax: Axes, figure: Figure, examples: dict[str, Results]) -> None:
    for index, state in enumerate(figure.states):
        means = own.cube["mean"].sel(state=state)
        ax.plot(means[own.axis], means, color=line_colour(index), label=symbol(state))
    if figure.beside:
        level = float(examples[figure.beside].cube["mean"].sel(state=figure.states[0]))
        ax.axhline(level, color=line_colour(1), ls="--", label=figure.beside)
    ax.set(xlabel=symbol(own.axis), ylabel="mean on the attractor")
    ax.legend(frameon=False)
