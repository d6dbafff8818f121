"""The engine and its rivals beyond one writer who takes 1,000 keys in turn."""

import random

from history import Line, history_of
from lab import Figure, Lab
from libraries import WITH_HISTORY, everyone


def keys(lab: Lab) -> None:
    """A put and its commit on a key picked at random, or with a Zipfian skew."""
    figures = {
        name: lab.figure(f"keys_{name}", f"A put and its commit: {words}", "keys", "ns", "xy")
        for name, words in (("random", "random keys"), ("zipfian", "Zipfian keys"))
    }
    counts = lab.pick([1000], [1000, 10**5], [1000, 10**4, 10**5, 10**6])
    for library, count, sample in everyone(lab, [f"keys/{count}" for count in counts]):
        for name, figure in figures.items():
            figure.add(library, count, sample[name])


def values(lab: Lab) -> None:
    """A put and its commit, with values of 32 bytes to 64 kB."""
    figure = lab.figure(
        "values", "A put and its commit, over 1,000 keys", "value bytes", "ns", "xy"
    )
    sizes = lab.pick([32], [32, 4096, 65_536], [32, 256, 1024, 4096, 16_384, 65_536])
    for library, size, sample in everyone(lab, [f"values/{size}" for size in sizes]):
        figure.add(library, size, sample["ns"])


def past(lab: Lab) -> None:
    """A read of one key at an earlier version, in the libraries that keep history."""
    figure = lab.figure(
        "past", "A read of the past, over 1,000 keys", "among the last so many changes", "ns", "xy"
    )
    for library, _, sample in everyone(
        lab, ["past"], takes_part=lambda rival, _: rival in WITH_HISTORY
    ):
        for span, time in sample.items():
            figure.add(library, int(span), time)


def merge_writers(lab: Lab, figure: Figure, count: int, changes: int, keys: int) -> None:
    """The writers take turns, and none hears of another."""
    choose = random.Random(lab.seed)
    lines: list[Line] = [
        {
            "parents": [place - count] if place >= count else [],
            "writer": place % count,
            "put": {f"user{choose.randrange(keys):014}": choose.randbytes(16).hex()},
        }
        for place in range(changes)
    ]
    with history_of(f"{count:,} writers of {keys:,} keys", lines) as history:
        for library, sample in history.samples(lab):
            if "merge_ms" in sample:
                figure.add(library, count, sample["merge_ms"])


def writers(lab: Lab) -> None:
    """Merging what many writers did apart: on 1,000 keys, and on one as in crdt-benchmarks' B3."""
    changes = lab.pick(1000, 10_000, 10_000)
    spread = lab.figure(
        "writers", f"Merging {changes:,} concurrent puts on 1,000 keys", "writers", "ms", "xy"
    )
    for count in lab.pick([10], [2, 1000], [2, 10, 100, 1000]):
        merge_writers(lab, spread, count, changes, 1000)
    one_key = lab.figure("one_key", "Merging rival puts of one key", "writers", "ms", "xy")
    few, many = lab.pick((15, 150), (154, 1540), (1540, 15_400))
    for count in (few, many):
        merge_writers(lab, one_key, count, count, 1)
    ratio = one_key.median("Skerry", many) / one_key.median("Skerry", few)
    lab.target("merging ten times the rival writers of one key", ratio, "at most", 20)
