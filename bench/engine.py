"""The experiments that run inside one process: ours by Google Benchmark, the rivals' in Rust."""

from lab import Lab
from libraries import AUTOMERGES, DSON, LORO, everyone, lead, ours


def is_quick_enough(rival: str, changes: int) -> bool:
    """dson visits every key in each commit."""
    return changes <= (10**5 if rival == DSON else 10**6)


def commit(lab: Lab) -> None:
    """The paper's commit figure, on one key and on distinct keys; and a put with its commit."""
    for keys, suffix, words in ((1, "", "one key"), (10_000, "_distinct", "distinct keys")):
        title, axes = f"10,000 puts to {words}: time in", ("ops in a commit", "ns a put", "xy")
        ops = lab.figure(f"op{suffix}", f"{title} ops", *axes)
        commits = lab.figure(f"commit{suffix}", f"{title} commits", *axes)
        both = lab.figure(f"op_and_commit{suffix}", f"{title} all", *axes)
        runs = [f"batched/{10**power}/{keys}" for power in range(5)]
        for library, size, sample in everyone(lab, runs):
            ops.add(library, size, sample["op_ns"])
            commits.add(library, size, sample["commit_ns"])
            both.add(library, size, sample["op_ns"] + sample["commit_ns"])
    both = lab.figure("overwrite", "A put and its commit, over 1,000 keys", "changes", "ns", "xy")
    runs = [f"overwrite/{10**power}" for power in range(4, lab.pick(5, 6, 7))]
    for library, changes, sample in everyone(lab, runs, takes_part=is_quick_enough):
        both.add(library, changes, sample["ns"])
    lead(lab, "put and commit, times faster than Automerge", both, AUTOMERGES, 20)
    lead(lab, "put and commit, times faster than Loro", both, [LORO], 2)


def stages(lab: Lab) -> None:
    """Where the time and the bytes of a one-put change go."""
    times = lab.figure("stages", "The stages of a put and its commit", "stage", "ns")
    allocations = lab.figure(
        "allocations", "Allocations in a put and its commit", "keys", "allocations"
    )
    for _ in range(lab.pick(1, 3, 3 * lab.repeats)):
        for label, keys in (("overwriting", 1000), ("a new key", 10**6)):
            sample = ours(f"stages/{keys}")
            allocations.add("Skerry", label, sample.pop("allocations"))
            del sample["past"]
            for stage, time in sorted(sample.items(), key=lambda item: -item[1]):
                times.add(label, stage, time)
    for label, bound in (("overwriting", 2.8), ("a new key", 5)):
        ratio = times.median(label, "whole") / times.median(label, "bare hash")
        lab.target(f"put and commit, to its hash: {label}", ratio, "at most", bound)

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
    runs = [f"sync/{10**power}" for power in range(5)]
    for library, changes, sample in everyone(lab, runs, only_ours="/10/7"):
        for name, figure in figures.items():
            figure.add(library, changes, sample[name])
    lead(lab, "sync, times faster than Automerge", figures["ms"], AUTOMERGES, 10)
    lead(lab, "sync, times faster than Loro", figures["ms"], [LORO], 2)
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
    """Saving, loading, opening, size and memory."""
    units = {
        "save_ms": "ms to save",
        "load_ms": "ms to load",
        "open_ms": "ms to open, as lazily as each can",
        "first_use_ms": "ms for the first use of history after opening",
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
    runs = [f"saved/{10**power}" for power in range(4, lab.pick(5, 6, 8))]
    for library, changes, sample in everyone(lab, runs, takes_part=is_quick_enough):
        sample.setdefault("open_ms", sample["load_ms"])  # A rival has one way.
        for name in figures.keys() & sample.keys():
            figures[name].add(library, changes, sample[name])
    lead(lab, "load, times faster than Automerge", figures["load_ms"], AUTOMERGES, 10)
    lead(lab, "open, times faster than Loro", figures["open_ms"], [LORO], 1, at=10**6)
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
