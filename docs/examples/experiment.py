"""Plots what a merge costs as two replicas stay apart for longer. Give it a file, such as a.png."""

import random
import sys

from matplotlib.figure import Figure
from skerry_crdt import Document, StageTimer, column_bytes

COMMITS = [1000, 2000, 4000, 8000, 16000, 32000]


def write(document: Document, commits: int) -> None:
    choices = random.Random(document.actor)
    for _ in range(commits):
        with document.transaction() as writes:
            writes.put(f"sensor/{choices.randrange(5000)}", f"{choices.gauss(20, 5):.2f}")


milliseconds, kilobytes = [], []
for commits in COMMITS:
    harbour = Document(actor=1)
    island = harbour.fork(actor=2)
    write(harbour, commits)
    write(island, commits)
    with StageTimer() as timer:
        harbour.merge(island)
    milliseconds.append({stage: time * 1000 for stage, time in timer.times().items()})
    kilobytes.append({column: size / 1000 for column, size in column_bytes(harbour).items()})

figure = Figure(figsize=(11, 4), layout="constrained")
plots = {"merge, by stage (ms)": milliseconds, "history, by column (kB)": kilobytes}
for place, (title, rows) in enumerate(plots.items(), start=1):
    largest = rows[-1]
    names = [name for name in largest if largest[name] > sum(largest.values()) / 200]
    axes = figure.add_subplot(1, 2, place, title=title, xlabel="commits on each side")
    axes.stackplot(COMMITS, [[row[name] for row in rows] for name in names], labels=names)
    axes.legend(loc="upper left")
figure.savefig(sys.argv[1])
