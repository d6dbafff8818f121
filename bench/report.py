"""Writes a lab's results as JSON, as CSV, as SVG plots, and as one page that holds them all."""

import csv
import html
import json
import statistics
from dataclasses import asdict
from pathlib import Path

from lab import Figure, Lab
from plots import draw, rounded

STYLE = """body{font:15px system-ui;margin:2em}section{display:inline-block;vertical-align:top}
td{padding:2px 10px}details{margin:0 0 1.5em 1em;font-size:13px;width:450pt;overflow-x:auto}
.missed{color:#b00}"""


def table(rows: list[list[str]]) -> str:
    cells = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows)
    marks = (" class=missed" if row[-1] == "missed" else "" for row in rows)
    return (
        "<table>"
        + "".join(f"<tr{mark}>{row}</tr>" for mark, row in zip(marks, cells, strict=True))
        + "</table>"
    )


def summary(samples: list[float]) -> str:
    if len(samples) < 2:
        return "".join(map(rounded, samples))
    ends = f"{rounded(min(samples))} to {rounded(max(samples))}"
    return f"{rounded(statistics.median(samples))} ({ends})"


def section(figure: Figure, svg: str) -> str:
    rows = [
        [str(x), *(summary(points.get(x, [])) for points in figure.samples.values())]
        for x in figure.xs()
    ]
    return (
        f"<section>{svg[svg.index('<svg') :]}<details{' open' * figure.has_bars()}>"
        f"<summary>Medians and ranges: {html.escape(figure.unit)}</summary>"
        f"{table([[figure.x_label, *figure.samples], *rows])}</details></section>"
    )


def write_csv(figures: dict[str, Figure], path: Path) -> None:
    """A row for each sample. A title may start with a file's name, which is to be no formula."""
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["figure", "title", "series", "x_label", "x", "unit", "value"])
        for name, figure in figures.items():
            title = "'" * figure.title.lstrip().startswith(("=", "+", "-", "@")) + figure.title
            rows.writerows(
                [name, title, series, figure.x_label, x, figure.unit, value]
                for series, points in figure.samples.items()
                for x, samples in points.items()
                for value in samples
            )


def write(lab: Lab, setting: dict[str, str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures = {name: figure for name, figure in lab.figures.items() if figure.samples}
    results = {
        "setting": setting,
        "notes": lab.notes,
        "targets": list(map(asdict, lab.targets)),
        "figures": {name: vars(figure) for name, figure in figures.items()},
    }
    (folder / "results.json").write_text(json.dumps(results, indent=1))
    write_csv(figures, folder / "results.csv")

    targets = [
        [t.measure, rounded(t.value), f"{t.relation} {t.bound:g}", "met" if t.met() else "missed"]
        for t in lab.targets
    ]
    page = [
        "<!doctype html><meta charset=utf-8><title>Skerry's benchmarks</title>",
        f"<style>{STYLE}</style>",
        "<h1>Skerry's benchmarks</h1>",
        table(list(map(list, setting.items()))),
        *(f"<p>{html.escape(note)}.</p>" for note in lab.notes),
        "<h2>Targets</h2>",
        table(targets),
        "<h2>Figures</h2>",
    ]
    for name, figure in figures.items():
        draw(figure, folder / f"{name}.svg")
        page.append(section(figure, (folder / f"{name}.svg").read_text(encoding="utf-8")))
    (folder / "report.html").write_text("\n".join(page), encoding="utf-8")
