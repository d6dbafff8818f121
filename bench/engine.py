"""The experiments that run inside one process, through Google Benchmark."""

import json
import subprocess
from collections import defaultdict

from report import figure, ratio
from servers import BUILD, SERVER_CORE


def measure(pattern: str, repeats: int, field: str = "cpu_time") -> dict[str, list[float]]:
    """The samples of each matching benchmark. Repeats of different ones are shuffled together."""
    output = subprocess.check_output(
        [
            *SERVER_CORE,
            BUILD / "bench/skerry_bench",
            f"--benchmark_filter={pattern}",
            f"--benchmark_repetitions={repeats}",
            "--benchmark_enable_random_interleaving",
            "--benchmark_format=json",
        ]
    )
    samples = defaultdict(list)
    for run in json.loads(output)["benchmarks"]:
        if run["run_type"] == "iteration":
            samples[run["name"].partition("/iterations")[0]].append(run[field])
    return dict(samples)


def commit(repeats: int) -> None:
    """A put and its commit, against the SHA-256 of that change."""
    samples = measure("^(commit|sha256)", 3 * repeats)
    sha256 = figure("SHA-256 of the change", samples["sha256_of_a_change"], "ns")
    for label, keys in (("overwriting 1,000 keys", 1000), ("a new key each time", 2_000_000)):
        early, late = (
            figure(f"{label}, after {n:,} changes", samples[f"commit/keys:{keys}/after:{n}"], "ns")
            for n in (100_000, 1_000_000)
        )
        ratio("  the slower of them, to the hash", max(early, late) / sha256)
        ratio("  late to early", late / early)


def memory(_repeats: int) -> None:
    """Memory for each of 1,000,000 retained changes in a whole store, beyond its value."""
    samples = measure("^memory", 1, "bytes_beyond_value")
    figure("overwriting 1,000 keys", samples["memory/keys:1000"], "bytes")
    figure("a new key each time, live state included", samples["memory/keys:1000000"], "bytes")
