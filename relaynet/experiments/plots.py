"""Panels of estimates against one variable."""

import io
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Final, NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from relaynet.experiments.estimates import Estimate
from relaynet.experiments.outputs import CREATOR

Series = Sequence[tuple[float | str, Estimate]]  # Text for x stands for a category.
Panel = Mapping[str, Series]  # by label
Style = tuple[str, str]  # colour and marker

# Okabe and Ito's colours, which colour-blind readers can tell apart. There are seven, against six
# markers, so that 42 series differ.
COLOURS: Final = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS: Final = "os^vDP"
MAX_SERIES: Final = len(COLOURS) * len(MARKERS)


class Mark(NamedTuple):
    """A symbol that is drawn over some points, to warn of them."""

    meaning: str
    marker: str
    places: Collection[tuple[str, float | str]]  # each point's label and x


def plot(
    panels: Mapping[str, Panel],
    title: str,
    x_label: str,
    y_label: str,
    labels: Sequence[str],
    y_ticks: Sequence[float] = (),
    format: str = "png",
    keep_order: bool = False,
    marks: Sequence[Mark] = (),
) -> bytes:
    """Series are styled by their place in `labels`. With `y_ticks`, the axis is logarithmic.

    Points are joined from left to right, or with `keep_order` as they are given.
    """
    styles = dict(zip(labels, zip(cycle(COLOURS), cycle(MARKERS)), strict=False))
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    marks = [mark for mark in marks if mark.places]
    legend = [*labels, *(mark.meaning for mark in marks)]
    legend_width = 0.5 + 0.08 * max(map(len, legend), default=0)  # in inches, as is the size
    size = (max(4.2 * columns, 8) + legend_width, max(3.4 * rows, 0.22 * len(legend)) + 1.6)
    image = io.BytesIO()
    with drawing(image, size, format) as figure:
        for place, (name, panel) in enumerate(panels.items(), 1):
            first = figure.axes[0] if figure.axes else None
            axes = figure.add_subplot(rows, columns, place, sharey=first)
            _draw(axes, panel, styles, keep_order, marks)
            axes.set(title=name, xlabel=x_label, ylabel="" if (place - 1) % columns else y_label)
        if y_ticks:
            _make_logarithmic(figure.axes[0], y_ticks)
        if any(legend):
            _add_legend(figure.axes[columns - 1], marks)
        figure.suptitle(title)
    return image.getvalue()


@contextmanager
def drawing(image: io.BytesIO, size: tuple[float, float], format: str) -> Iterator[Figure]:
    """A figure of `size` inches, which is saved to `image` at the end of the block."""
    # Users' text stays text. Fonts are TrueType, because publishers refuse the default Type 3.
    with rc_context({"text.parse_math": False, "pdf.fonttype": 42, "ps.fonttype": 42}):
        figure = Figure(figsize=size, layout="constrained")
        yield figure
        figure.savefig(image, format=format, dpi=130, metadata={"Creator": CREATOR})


def _draw(
    axes: Axes, panel: Panel, styles: Mapping[str, Style], keep_order: bool, marks: Sequence[Mark]
) -> None:
    places = list(dict.fromkeys(x for series in panel.values() for x, _ in series))
    is_named = any(isinstance(x, str) for x in places)
    for index, (label, series) in enumerate(panel.items()):
        shift = 0.4 * ((index + 0.5) / len(panel) - 0.5)  # side by side within a category
        points = [(places.index(x) + shift if is_named else float(x), y) for x, y in series]
        for mark in marks:
            for (x, _), (position, y) in zip(series, points, strict=True):
                if (label, x) in mark.places:
                    axes.add_line(_symbol(mark, position, y.mean))
        if not keep_order:
            points.sort(key=lambda point: point[0])
        colour, marker = styles[label]
        axes.errorbar(
            [x for x, _ in points],
            [y.mean for _, y in points],
            [0 if y.high is None else y.high - y.mean for _, y in points],
            label=label,
            color=colour,
            marker=marker,
            markersize=6,
            markerfacecolor="none",  # so that a series shows through another on top of it
            linestyle="none" if is_named else "-",
            linewidth=1.2,
            capsize=2,
        )
    if is_named:
        names = [textwrap.fill(str(place), 30) for place in places]
        axes.set_xticks(range(len(places)), names, rotation=20, ha="right")
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif all(isinstance(x, int) for x in places):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axis in (axes.xaxis, axes.yaxis):
        if max(axis.get_data_interval()) >= 1e6:  # as "2 M", and not "2" with 1e6 in a corner
            axis.set_major_formatter(EngFormatter())
    axes.grid(alpha=0.3)


def _symbol(mark: Mark, x: float = 0, y: float = 0) -> Line2D:
    size = 15 if mark.marker == "o" else 11  # A ring has to clear the point's own marker.
    return Line2D([x], [y], marker=mark.marker, ms=size, color="dimgrey", mfc="none", ls="none")


def _add_legend(axes: Axes, marks: Sequence[Mark]) -> None:
    handles, labels = axes.get_legend_handles_labels()
    handles += map(_symbol, marks)
    labels += (mark.meaning for mark in marks)
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1))


def _make_logarithmic(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set_yscale("log")
    limits = axes.get_ylim()
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.set_ylim(limits)
