"""The experiments that run inside one process: ours by Google Benchmark, the rivals' in Rust."""

import json
import subprocess
from collections.abc import Iterator, Sequence

from lab import Figure, Lab
from servers import BUILD, SERVER_CORE

AUTOMERGES = ("Automerge 0.12", "Automerge 0.6.1")
LORO = "Loro 1.17"
Sample = dict[str, float]


def ours(name: str) -> Sample:
    """One sample, in a fresh process."""
    command = [
        *SERVER_CORE,
        str(BUILD / "bench/skerry_bench"),
        f"--benchmark_filter=^{name}/iter",
        "--benchmark_format=json",
    ]
    [run] = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["benchmarks"]
    names = list(run)
    return {name: run[name] for name in names[names.index("time_unit") + 1 :]}


def everyone(
    lab: Lab, experiment: str, numbers: Sequence[int], more: str = "", rivals_up_to: int = 10**6
) -> Iterator[tuple[str, int, Sample]]:
    """Samples of each library in turn. A rival that is too slow at one size is left out there."""
    too_slow = set()
    for _ in range(lab.repeats):
        for number in numbers:
            yield "Skerry", number, ours(f"{experiment}/{number}{more}")
            for rival in (
                (*AUTOMERGES, LORO) if lab.size != "smoke" and number <= rivals_up_to else ()
            ):
                if (rival, number) in too_slow:
                    continue
                command = [
                    *SERVER_CORE,
                    str(BUILD / "cargo/release/rivals"),
                    rival,
                    experiment,
                    str(number),
                ]
                try:
                    yield (
                        rival,
                        number,
                        json.loads(subprocess.check_output(command, timeout=lab.pick(0, 5, 120))),
                    )
                except subprocess.TimeoutExpired as expired:
                    too_slow.add((rival, number))
                    print(
                        f"  {rival} is left out at {number:,}: over {expired.timeout:.0f} s",
                        flush=True,
                    )


def lead(lab: Lab, measure: str, figure: Figure, rivals: Sequence[str], bound: float) -> None:
    """The target is our least lead over the fastest rival, at the points that any rival has."""
    ratios = [
        figure.median(rival, x) / figure.median("Skerry", x)
        for rival in rivals
        for x in figure.samples.get(rival, ())
    ]
    if ratios:
        lab.target(measure, min(ratios), "at least", bound)


def commit(lab: Lab) -> None:
    """The paper's commit figure, and a put with its commit."""
    ops = lab.figure(
        "op", "10,000 puts to one key: time in ops", "ops in a commit", "ns a put", "xy"
    )
    commits = lab.figure(
        "commit", "10,000 puts to one key: time in commits", "ops in a commit", "ns a put", "xy"
    )
    for library, size, sample in everyone(lab, "batched", [1, 10, 100, 1000, 10_000]):
        ops.add(library, size, sample["op_ns"])
        commits.add(library, size, sample["commit_ns"])
    both = lab.figure("overwrite", "A put and its commit, over 1,000 keys", "changes", "ns", "xy")
    for library, changes, sample in everyone(
        lab, "overwrite", lab.pick([10_000], [10_000, 100_000], [10_000, 100_000, 10**6])
    ):
        both.add(library, changes, sample["ns"])
    lead(lab, "put and commit, times faster than Automerge", both, AUTOMERGES, 20)
    lead(lab, "put and commit, times faster than Loro", both, [LORO], 2)


def stages(lab: Lab) -> None:
    """Where the time and the bytes of a one-put change go."""
    times = lab.figure("stages", "The stages of a put and its commit", "stage", "ns")
    allocations = lab.figure(
        "allocations", "Allocations in a put and its commit", "keys", "allocations"
    )
    for _ in range(3 * lab.repeats):
        for label, keys in (("overwriting", 1000), ("a new key", 10**6)):
            sample = ours(f"stages/{keys}")
            allocations.add("Skerry", label, sample["allocations"])
            for stage in ("apply", "encode", "hash", "index", "whole", "persist"):
                times.add(label, stage, sample[stage])
    lab.target(
        "put and commit, to its hash",
        times.median("overwriting", "whole") / times.median("overwriting", "hash"),
        "at most",
        3,
    )
    columns = lab.figure(
        "columns", "10,000 puts over 1,000 keys, by column", "column", "bytes an op", "y"
    )
    for column, size in ours("columns/10000").items():
        columns.add("Skerry", column, size)
    memory = lab.figure(
        "memory", "A store's memory for each retained change, beyond its value", "keys", "bytes"
    )
    for label, keys in (("overwriting", 1000), ("a new key", 10**6)):
        memory.add("Skerry", label, ours(f"memory/keys:{keys}")["bytes_beyond_value"])


def sync(lab: Lab) -> None:
    """The paper's sync figure: two documents and 10,000 changes."""
    units = {"ms": "ms in all", "bytes": "bytes in all", "round_trips": "round trips a sync"}
    figures = {
        name: lab.figure(
            f"sync_{name}",
            "Syncing 10,000 changes",
            "changes in a sync",
            unit,
            "x" if name == "round_trips" else "xy",
        )
        for name, unit in units.items()
    }
    for library, changes, sample in everyone(lab, "sync", [1, 10, 100, 1000, 10_000], "/10/7"):
        for name, figure in figures.items():
            figure.add(library, changes, sample[name])
    lead(lab, "sync, times faster than Automerge", figures["ms"], AUTOMERGES, 10)
    lab.target(
        "bytes for a sync of one change",
        figures["bytes"].median("Skerry", 1) / 10_000,
        "at most",
        300,
    )
    trips = figures["round_trips"]
    lab.target(
        "round trips a sync",
        max(trips.median("Skerry", x) for x in trips.samples["Skerry"]),
        "at most",
        1.05,
    )
    shapes = lab.figure(
        "bloom",
        "The filter's shape, at 100 changes in a sync",
        "bits an entry",
        "round trips a sync",
    )
    for probes in (1, 3, 7):
        for bits in (1, 2, 4, 6, 10, 16):
            shapes.add(f"{probes} probes", bits, ours(f"sync/100/{bits}/{probes}")["round_trips"])


def fields(lab: Lab) -> None:
    """The paper's change-size figure."""
    sizes = lab.figure(
        "fields",
        "Changing a JSON value of ten 500-character fields",
        "fields changed",
        "bytes of change",
    )
    for changed in range(1, 11):
        sample = ours(f"fields/{changed}")
        sizes.add("as json", changed, sample["json"])
        sizes.add("as bytes", changed, sample["whole"])


def saved(lab: Lab) -> None:
    """Saving, loading, size and memory."""
    units = {
        "save_ms": "ms to save",
        "load_ms": "ms to load",
        "bytes": "saved bytes an op",
        "memory": "resident bytes an op",
    }
    figures = {
        name: lab.figure(
            f"saved_{name}",
            "A document of one-put changes over 1,000 keys",
            "changes",
            unit,
            "x" if name == "bytes" else "xy",
        )
        for name, unit in units.items()
    }
    sizes = lab.pick([10**4], [10**4, 10**5, 10**6], [10**4, 10**5, 10**6, 10**7])
    for library, changes, sample in everyone(
        lab, "saved", sizes, rivals_up_to=lab.pick(0, 10**5, 10**6)
    ):
        for name, figure in figures.items():
            figure.add(library, changes, sample[name])
    lead(lab, "load, times faster than Automerge", figures["load_ms"], AUTOMERGES, 10)
    lab.target("saved bytes an op", figures["bytes"].median("Skerry", 10_000), "at most", 35.7)


def reads(lab: Lab) -> None:
    """Pages of a large store, and puts beside idle watchers."""
    pages = lab.figure("page", "A page of 500 keys with its exact count", "keys", "µs", "x")
    puts = lab.figure("watchers", "A put in the store alone", "idle watchers", "ns")
    few, many = lab.pick((10**4, 10**5), (10**5, 10**6), (10**5, 10**6))
    for _ in range(lab.repeats):
        for keys in (few, many):
            pages.add("Skerry", keys, ours(f"page/{keys}")["us"])
        for watchers in ("0", "10000") * 3:
            puts.add("Skerry", watchers, ours(f"watchers/{watchers}")["ns"])
    lab.target(
        "a page, with ten times the keys",
        pages.median("Skerry", many) / pages.median("Skerry", few),
        "at most",
        1.5,
    )
    lab.target(
        "a put, with 10,000 idle watchers",
        puts.median("Skerry", "10000") / puts.median("Skerry", "0"),
        "at most",
        1.1,
    )


def mesh(lab: Lab) -> None:
    """Simulated clusters in which every site writes: automatic peers, beside the full mesh."""
    units = {
        "p50_ms": "simulated ms until visible everywhere, p50",
        "p99_ms": "simulated ms until visible everywhere, p99",
        "bytes": "bytes for each change at each node",
        "cpu_us": "µs of CPU for each change at each node",
        "links": "links of each node",
    }
    figures = {
        name: lab.figure(f"mesh_{name}", "100 writes a second, by all sites", "sites", unit, "xy")
        for name, unit in units.items()
    }
    for peers, sizes in (
        ("full mesh", lab.pick([10], [10, 100], [10, 100])),
        ("auto", lab.pick([10], [10, 100], [10, 100, 1000])),
    ):
        for sites in sizes:
            for in_step in (False, True):
                sample = ours(f"mesh/{sites}/{peers == 'auto':d}/{in_step:d}")
                for name, figure in figures.items():
                    figure.add(
                        f"{peers}, {'in step' if in_step else 'in turn'}", sites, sample[name]
                    )
