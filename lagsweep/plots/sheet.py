"""The sheet that a figure is drawn on: its size and fonts, its heading and legend, and its file."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, ScaledTranslation

from lagsweep.plots.lettering import Lettering, has_mathematics
from lagsweep.plots.options import Options
from lagsweep.schemas.errors import SpecError
from lagsweep.schemas.saving import whole_file

# Each holds unless the user has set that key in Matplotlib.
_HOUSE_STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType: many journals refuse Type 3
    "ps.fonttype": 42,
    "savefig.dpi": 300,
    "figure.dpi": 140,  # on a screen, where print's sizes would look small
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.labelpad": 3,
    "axes.formatter.useoffset": False,  # a reader overlooks the "+1e3" beside an axis
    "axes.linewidth": 0.6,
    "figure.titlesize": "medium",
    "lines.linewidth": 1.1,
    "hatch.linewidth": 0.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.minor.size": 1.5,
    "ytick.minor.size": 1.5,
    "xtick.major.pad": 2.5,
    "ytick.major.pad": 2.5,
}
_USUAL_WIDTH = 4.8  # inches: a column and a half
_USUAL_SHAPE = 0.72  # height over width
_SHAPE_IN_DEPTH = 0.85
_POINTS = 72  # in an inch
# In font sizes. A handle is long enough to show a pattern of dashes twice.
_LEGEND = {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.2, "labelspacing": 0.3}
_LINE_HEIGHT = 1.3
_MARGIN = 0.5
_PLACES: dict[str, dict[str, Any]] = {
    "inside": {"framealpha": 1},  # unframed, its markers would pass for data
    "beside": {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "frameon": False},
    "top": {"loc": "upper right", "frameon": False, "borderpad": 0},
}
_BELOW_THE_AXES = 3.2  # lines of text, for the ticks and the label
_HEADROOM = 0.1  # of the axes, for a legend at the top
_WORD = re.compile(r"(?:(?<!\\)\$.*?\$|\S)+")  # a formula is not broken
# A map is mostly flat, so a PNG's usual compression would take longer for little gain.
_ENCODINGS: dict[str, dict[str, Any]] = {
    ".png": {"compress_level": 3},
    ".tif": {"compression": "tiff_lzw"},
    ".tiff": {"compression": "tiff_lzw"},
}


class PrintFigure(Figure):
    """Keeps its fonts and resolution for `savefig`, whenever the user calls that."""

    settings: dict[Any, Any] = {}
    fits_content = True  # whether it grows to make room for a heading and a legend
    legend_height = 0.0  # inches

    def savefig(self, fname: Any, **keywords: Any) -> None:
        with mpl.rc_context(self.settings):
            unsuffixed = isinstance(fname, str | os.PathLike) and not Path(fname).suffix
            if unsuffixed and not keywords.get("format"):  # Matplotlib would rename the draft
                fname = f"{fname}.{mpl.rcParams['savefig.format']}"
            with whole_file(fname) as draft:
                try:
                    super().savefig(draft, **keywords)
                except AttributeError as error:  # from tidying up a PDF that could not be written
                    raise error.__context__ or error from None

    def get_default_bbox_extra_artists(self) -> list[Artist]:
        """Legends are outside the layout, yet a tight crop, as in a notebook, must keep them."""
        legends = [legend for ax in self.axes if (legend := ax.get_legend())]
        return [*super().get_default_bbox_extra_artists(), *legends]

    def grow(self, inches: float) -> None:
        if self.fits_content:
            self.set_figheight(self.get_figheight() + inches)


class Sheet:
    """Within `with`, Matplotlib draws in the sheet's style. Axes of the user's keep their own."""

    def __init__(
        self,
        model: Mapping[str, Any] | None = None,
        options: Options | None = None,
        ax: Axes | None = None,
    ) -> None:
        self.options = options or Options()
        self.words = Lettering(model or {}, self.options.labels)
        self.ax = ax
        if ax is not None and (self.options.width or self.options.dpi):
            field = "size" if self.options.width else "dpi"
            raise SpecError("`ax` is in a figure already. Set this on that figure.", field)
        self._settings = self._chosen_settings()
        self._made: PrintFigure | None = None
        self._stack = ExitStack()

    def _chosen_settings(self) -> dict[Any, Any]:
        if self.ax is not None:
            settings = getattr(self.ax.figure, "settings", {})
        else:
            untouched = [
                key for key in _HOUSE_STYLE if mpl.rcParams[key] == mpl.rcParamsDefault[key]
            ]
            settings = {key: _HOUSE_STYLE[key] for key in untouched}
        asked = {"font.size": self.options.font_size, "savefig.dpi": self.options.dpi}
        return settings | {key: value for key, value in asked.items() if value}

    def __enter__(self) -> Self:
        # `rc_context` would also undo what a notebook's backend sets up with the first figure.
        before = {key: mpl.rcParams[key] for key in self._settings}
        self._stack.callback(mpl.rcParams.update, before)
        mpl.rcParams.update(self._settings)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        if error is None:
            for sentence in self.words.unused_labels():
                warnings.warn(sentence, UserWarning, stacklevel=3)
        elif self._made:
            plt.close(self._made)

    def axes(self, shape: float = _USUAL_SHAPE, depth: bool = False) -> Axes:
        """The user's, or else those of a new figure with this ratio of height to width."""
        if self.ax is not None:
            if depth and self.ax.name != "3d":
                raise SpecError('these axes are flat. Make them with `projection="3d"`.', "ax")
            return self.ax
        width = self.options.width or _USUAL_WIDTH
        if depth:
            ax = self.grid(1, 1, width, _SHAPE_IN_DEPTH * width, subplot_kw={"projection": "3d"})[0]
            ax.set_box_aspect(None, zoom=0.85)  # or else the label of the third axis is cut off
            return ax
        return self.grid(1, 1, width, shape * width)[0]

    def grid(self, count: int, columns: int, width: float, height: float, **shared: Any) -> Any:
        """An array of `count` axes in a new figure, of this size unless the user gave one."""
        size = (self.options.width or width, self.options.height or height)
        figure = plt.figure(FigureClass=PrintFigure, figsize=size, layout="constrained")
        assert isinstance(figure, PrintFigure)
        figure.settings = self._settings
        figure.fits_content = self.options.height is None
        self._made = figure
        rows = -(-count // columns)
        axes = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
        for spare in axes[count:]:
            spare.remove()
        for ax in axes[:count]:  # ticks are made as late as they are drawn
            ax.tick_params(which="both", labelsize=mpl.rcParams["xtick.labelsize"])
        return axes[:count]

    def title(self, ax: Axes, fixed: Mapping[str, float], notes: Sequence[str] = ()) -> None:
        """Of a single panel: the values that are fixed, and what is left out."""
        width = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
        lines = wrapped([self.words.caption(fixed), *notes], width)
        ax.set_title("\n".join(lines))
        if self._made:
            self._made.grow(lines_in_inches(len(lines)))

    def heading(self, fixed: Mapping[str, float], notes: Sequence[str]) -> None:
        """As `title`, over all the panels of a new figure."""
        assert self._made
        lines = wrapped([self.words.caption(fixed), *notes], self._made.get_figwidth())
        if lines:
            self._made.suptitle("\n".join(lines))
            self._made.grow(lines_in_inches(len(lines)))

    def legend(self, axes: Sequence[Axes], handles: Sequence[Any], place: str = "inside") -> None:
        """Below the figure, where it hides nothing. In a user's figure it goes by `place`.

        Among other panels there is no room beside or within the axes, so it goes below them.
        """
        if not handles or not self.options.legend:
            return
        ax = axes[0]
        figure = ax.figure
        labels = [self.words.quantity(text, text) for text in (h.get_label() for h in handles)]
        panels = [other for other in figure.axes if other.get_label() != "<colorbar>"]
        if len(panels) > len(axes) and place != "top":
            _legend_below(ax, handles, labels)
            return
        if not isinstance(figure, PrintFigure) or len(panels) > len(axes):
            if place == "top":
                low, high = ax.get_ylim()
                ax.set_ylim(low, high + _HEADROOM * (high - low))
            ax.legend(handles, labels, ncols=len(labels) if place == "top" else 1, **_PLACES[place])
            return
        columns = _legend_columns(labels, figure.get_figwidth())
        owner = ax if len(axes) == 1 else figure
        legend = owner.legend(
            handles,
            labels,
            loc="lower center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=figure.transFigure,
            ncols=columns,
            frameon=False,
            borderaxespad=0,
            **_LEGEND,
        )
        legend.set_in_layout(owner is figure)
        height = lines_in_inches(-(-len(labels) // columns) + _MARGIN)
        figure.grow(height - figure.legend_height)
        figure.legend_height = height
        share = height / figure.get_figheight()
        if share > 0.6:
            raise SpecError(
                "the legend leaves no room. Make it higher, or the font smaller.", "size"
            )
        if layout := figure.get_layout_engine():
            layout.set(rect=(0, share, 1, 1 - share))  # type: ignore[call-arg]


def _legend_below(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    figure = ax.figure
    drop = ScaledTranslation(0, -lines_in_inches(_BELOW_THE_AXES), figure.dpi_scale_trans)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=_legend_columns(labels, ax.bbox.width / figure.dpi),
        frameon=False,
        borderaxespad=0,
        borderpad=0,
        **_LEGEND,
    )


def label_colour_bar(bar: Axes, label: str, panels: Sequence[Axes]) -> None:
    """In as many lines as keep it beside the panels. The first to break off is the unit."""
    height = Bbox.union([ax.bbox for ax in panels]).height / bar.figure.dpi
    parts = (
        [label] if text_width(label) <= height else re.split(r" (?=\([^$]*$)", label, maxsplit=1)
    )
    bar.set_ylabel("\n".join(wrapped(parts, height + lines_in_inches(2 * _MARGIN))))


def lines_in_inches(lines: float) -> float:
    return lines * _LINE_HEIGHT * mpl.rcParams["font.size"] / _POINTS


def text_width(text: str) -> float:
    """In inches, in the current font."""
    measure = text_to_path.get_text_width_height_descent
    widths = [
        measure(line, FontProperties(), has_mathematics(line))[0] for line in text.split("\n")
    ]
    return max(widths) / _POINTS


def wrapped(paragraphs: Sequence[str], width: float) -> list[str]:
    room = width - lines_in_inches(2 * _MARGIN)
    lines: list[str] = []
    for paragraph in filter(None, paragraphs):
        if text_width(paragraph) <= room:
            lines.append(paragraph)
            continue
        line = ""
        for word in _WORD.findall(paragraph):
            if line and text_width(f"{line} {word}") > room:
                lines.append(line)
                line = ""
            line = f"{line} {word}".lstrip()
        lines.append(line)
    return lines


def _legend_columns(labels: Sequence[str], width: float) -> int:
    """The fewest columns that give the fewest rows within `width`."""
    em = mpl.rcParams["font.size"] / _POINTS
    around = (_LEGEND["handlelength"] + _LEGEND["handletextpad"] + _LEGEND["columnspacing"]) * em
    widths = np.array([text_width(label) + around for label in labels])
    for rows in range(1, len(labels)):
        columns = -(-len(labels) // rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            return columns
    return 1


def typeset_current_figure() -> None:
    """Makes its ticks and measures its text, which is half of what `save` would cost."""
    figure = plt.gcf()
    figure.set_dpi(_saved_dpi(figure))
    figure.get_tightbbox()


def _saved_dpi(figure: Figure) -> float:
    dpi = getattr(figure, "settings", {}).get("savefig.dpi", mpl.rcParams["savefig.dpi"])
    return figure.dpi if dpi == "figure" else dpi


def save(axes: Any, path: Path) -> None:
    """Writes the figure that the axes are in, and closes it."""
    figure = np.ravel(axes)[0].figure
    encoding = _ENCODINGS.get(path.suffix.lower())
    if encoding and (layout := figure.get_layout_engine()):
        # Left to `savefig`, the layout would cost a whole further drawing.
        figure.set_dpi(_saved_dpi(figure))
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(path, **({"pil_kwargs": dict(encoding)} if encoding else {}))
    plt.close(figure)
