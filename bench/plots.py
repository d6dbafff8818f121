"""Draws a figure: the medians, with the range of the samples."""

import math
import statistics
import textwrap
import warnings
from pathlib import Path

import matplotlib
from lab import Figure
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, NullFormatter

COLOURS = {
    "Skerry": "C0",
    "dismerge": "C0",
    "mergeable": "C2",
    "etcd 3.4": "C3",
    "etcd 3.7": "C1",
    "Automerge 0.12": "C3",
    "Automerge 0.6.1": "C1",
    "Loro 1.17": "C4",
    "yrs 0.28": "C2",
    "dson 0.3": "C7",
}
MOST_MARKED_POINTS = 20
MOST_NAMED_POINTS = 6
MOST_LABELLED_BARS = 36


def rounded(number: float, digits: int = 3) -> str:
    """Without an exponent."""
    return f"{float(f'{number:.{digits}g}'):,.10f}".rstrip("0").rstrip(".")


def spread(samples: list[list[float]]) -> tuple[list[float], list[list[float]]]:
    """The medians, and how far the samples reach below and above each."""
    medians = list(map(statistics.median, samples))
    pairs = list(zip(samples, medians, strict=True))
    return medians, [[abs(end(some) - median) for some, median in pairs] for end in (min, max)]


def colours(figure: Figure) -> list[str]:
    taken = {COLOURS.get(series) for series in figure.samples}
    free = (f"C{number}" for number in range(100) if f"C{number}" not in taken)
    return [COLOURS.get(series) or next(free) for series in figure.samples]


def draw_lines(figure: Figure, axes: Axes) -> None:
    """A line breaks where it has no sample, as for a store that answered nothing."""
    xs = sorted(figure.xs())
    for (series, points), colour in zip(figure.samples.items(), colours(figure), strict=True):
        medians, ranges = spread([points.get(x, [math.nan]) for x in xs])
        if len(xs) <= MOST_MARKED_POINTS:
            axes.errorbar(xs, medians, ranges, marker="o", markersize=4, label=series, color=colour)
        else:
            axes.plot(xs, medians, label=series, color=colour)
    axes.set(xlabel=figure.x_label, ylabel=figure.unit)
    axes.set(**{f"{axis}scale": "log" for axis in figure.logarithmic})
    if "x" in figure.logarithmic and len(figure.xs()) <= MOST_NAMED_POINTS:
        axes.set_xticks(figure.xs())
        axes.set_xticks([], minor=True)
    if "y" not in figure.logarithmic:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)


def draw_bars(figure: Figure, axes: Axes) -> None:
    """They lie on their sides, so that long labels can be read."""
    labels = figure.xs()
    rows = {x: [name for name, points in figure.samples.items() if x in points] for x in labels}
    width = 0.85 / max(map(len, rows.values()))
    for number, (series, points) in enumerate(figure.samples.items()):
        places = [
            labels.index(x) + (rows[x].index(series) - (len(rows[x]) - 1) / 2) * width
            for x in points
        ]
        medians, ranges = spread(list(points.values()))
        colour, whiskers = colours(figure)[number], {"linewidth": 0.8}
        axes.barh(
            places, medians, width, xerr=ranges, label=series, color=colour, error_kw=whiskers
        )
        if sum(map(len, rows.values())) <= MOST_LABELLED_BARS:
            for place, median, above in zip(places, medians, ranges[1], strict=True):
                if median > 0 or not figure.logarithmic:
                    end = (median + above, place)
                    axes.annotate(f" {rounded(median)}", end, va="center", fontsize="x-small")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=figure.unit, xscale="log" if figure.logarithmic else "linear")
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.margins(x=0.15)
    axes.tick_params(labelsize="small")
    axes.grid(alpha=0.3, axis="x")


def draw(figure: Figure, path: Path) -> None:
    has_bars = figure.has_bars()
    rows = len(figure.xs()) * max(len(figure.samples), 1.5) if has_bars else 0
    # Titles hold the names of users' files, which are no formulas and may be in any script.
    style = {"svg.fonttype": "none", "svg.hashsalt": path.stem, "text.parse_math": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Canvas(figsize=(6.4, min(max(3.9, 1.5 + 0.13 * rows), 6)), layout="constrained")
        axes = canvas.subplots()
        (draw_bars if has_bars else draw_lines)(figure, axes)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                low, high = axis.get_view_interval()
                plain = FuncFormatter(lambda number, _: rounded(number, 9))
                axis.set_major_formatter(plain)
                axis.set_minor_formatter(plain if high < 5 * low else NullFormatter())
        canvas.suptitle(textwrap.fill(figure.title, 64))
        if len(figure.samples) > 1:
            axes.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=3,
                frameon=False,
                fontsize="small",
            )
        canvas.savefig(path, metadata={"Date": None, "Creator": None})
