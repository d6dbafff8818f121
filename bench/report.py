"""Writes a lab's results as JSON, as SVG plots, and as one page that holds them all."""

import html
import json
import statistics
from dataclasses import asdict
from pathlib import Path

import matplotlib
from lab import Figure, Lab
from matplotlib.figure import Figure as Canvas

COLOURS = {
    "Skerry": "C0",
    "dismerge": "C0",
    "mergeable": "C2",
    "etcd": "C3",
    "Automerge 0.12": "C3",
    "Automerge 0.6.1": "C1",
    "Loro 1.17": "C4",
}
STYLE = """body{font:15px system-ui;margin:2em}section{display:inline-block;vertical-align:top}
td{padding:2px 10px}details{margin:0 0 1.5em 3em;font-size:13px}.missed{color:#b00}"""
MOST_MARKED_POINTS = 20


def draw(figure: Figure, path: Path) -> None:
    """Medians, with the range of the samples."""
    canvas = Canvas(figsize=(6, 3.6), layout="constrained")
    axes = canvas.subplots()
    labels = list(
        dict.fromkeys(x for points in figure.samples.values() for x in points if isinstance(x, str))
    )
    for number, (series, points) in enumerate(figure.samples.items()):
        xs = list(points) if labels else sorted(points)
        medians = [statistics.median(points[x]) for x in xs]
        ranges = [
            [abs(end(points[x]) - median) for x, median in zip(xs, medians, strict=True)]
            for end in (min, max)
        ]
        colour = COLOURS.get(series, f"C{number}")
        if labels:
            width = 0.8 / len(figure.samples)
            places = [labels.index(str(x)) - 0.4 + (number + 0.5) * width for x in xs]
            axes.bar(places, medians, width, yerr=ranges, label=series, color=colour)
        elif len(xs) <= MOST_MARKED_POINTS:
            axes.errorbar(xs, medians, ranges, marker="o", markersize=4, label=series, color=colour)
        else:
            axes.plot(xs, medians, label=series, color=colour)
    if labels:
        axes.set_xticks(range(len(labels)), labels, rotation=90 if len(labels) > 6 else 0)
    axes.set(title=figure.title, xlabel=figure.x_label, ylabel=figure.unit)
    axes.set(**{f"{axis}scale": "log" for axis in figure.logarithmic})
    if "y" not in figure.logarithmic:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": path.stem}):
        canvas.savefig(path, metadata={"Date": None, "Creator": None})


def table(rows: list[list[str]]) -> str:
    cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    marks = (" class=missed" if row[-1] == "missed" else "" for row in rows)
    return (
        "<table>"
        + "".join(f"<tr{mark}>{row}</tr>" for mark, row in zip(marks, cells, strict=True))
        + "</table>"
    )


def write(lab: Lab, setting: dict[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures = {name: vars(figure) for name, figure in lab.figures.items()}
    results = {"setting": setting, "targets": list(map(asdict, lab.targets)), "figures": figures}
    (folder / "results.json").write_text(json.dumps(results, indent=1))

    targets = [
        [t.measure, f"{t.value:.3g}", f"{t.relation} {t.bound:g}", "met" if t.met() else "missed"]
        for t in lab.targets
    ]
    page = [
        "<!doctype html><meta charset=utf-8><title>Skerry's benchmarks</title>",
        f"<style>{STYLE}</style>",
        "<h1>Skerry's benchmarks</h1>",
        table(list(map(list, setting.items()))),
        "<h2>Targets</h2>",
        table(targets),
        "<h2>Figures</h2>",
    ]
    for name, figure in lab.figures.items():
        draw(figure, folder / f"{name}.svg")
        svg = (folder / f"{name}.svg").read_text()
        rows = [
            [
                series,
                str(x),
                f"{statistics.median(v):,.2f}",
                f"{min(v):,.2f} to {max(v):,.2f}",
                f"{len(v)} samples",
            ]
            for series, points in figure.samples.items()
            for x, v in points.items()
        ]
        page.append(
            f"<section>{svg[svg.index('<svg') :]}"
            f"<details><summary>Numbers</summary>{table(rows)}</details></section>"
        )
    (folder / "report.html").write_text("\n".join(page))
