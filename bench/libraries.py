"""Takes samples of the engine and of its rivals, each in a fresh process on one core."""

import functools
import json
import subprocess
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from lab import Figure, Lab
from servers import BUILD, MORTAL, SERVER_CORE

AUTOMERGES = ("Automerge 0.12", "Automerge 0.6.1")
LORO = "Loro 1.17"
DSON = "dson 0.3"
WITH_HISTORY = (*AUTOMERGES, LORO)
RIVALS = (*WITH_HISTORY, "yrs 0.28", DSON)
Sample = dict[str, float]


def ours(name: str) -> Sample:
    command = [
        *[*MORTAL, *SERVER_CORE, str(BUILD / "bench/skerry_bench")],
        *[f"--benchmark_filter=^{name}/iter", "--benchmark_format=json"],
    ]
    [run] = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["benchmarks"]
    names = list(run)
    return {name: run[name] for name in names[names.index("time_unit") + 1 :]}


@functools.cache
def rivals_program() -> str:
    manifest = Path(__file__).with_name("rivals") / "Cargo.toml"
    places = [f"--manifest-path={manifest}", f"--target-dir={BUILD / 'cargo'}"]
    try:
        subprocess.run(["cargo", "build", "--release", "--locked", *places], check=True)
    except (OSError, subprocess.CalledProcessError) as cause:
        raise SystemExit(f"the rivals need a current Rust, as from rustup: {cause}") from None
    return str(BUILD / "cargo/release/rivals")


def theirs(lab: Lab, rival: str, what: str, *arguments: str) -> Sample:
    """The figures that it has within the time limit. One that is stopped is not tried again."""
    if (rival, what) in lab.stopped:
        return {}
    limit = lab.time_limit or lab.pick(0, 15, 300)
    command = [*MORTAL, *SERVER_CORE, rivals_program(), rival, *arguments]
    try:
        output = subprocess.check_output(command, timeout=limit)
    except subprocess.TimeoutExpired as expired:
        output = expired.output or b""
        lab.stopped.add((rival, what))
        lab.note(f"{what}: {rival} was stopped after {limit} s, and its later figures are missing")
    except subprocess.CalledProcessError as ended:
        output = ended.output
        lab.stopped.add((rival, what))
        lab.fail(f"{what}: {rival} ended with status {ended.returncode}")
    return {name: value for line in output.splitlines() for name, value in json.loads(line).items()}


def rivals(lab: Lab) -> Sequence[str]:
    return () if lab.size == "smoke" else RIVALS


def everyone(
    lab: Lab,
    runs: Sequence[str],
    only_ours: str = "",
    takes_part: Callable[[str, int], bool] = lambda _rival, _number: True,
) -> Iterator[tuple[str, int, Sample]]:
    """Samples of each library in turn. A run is a name and numbers, as in sync/100, and the first
    number comes with its samples."""
    for _ in range(lab.repeats):
        for run in runs:
            name, *numbers = run.split("/")
            number = int(numbers[0]) if numbers else 0
            yield "Skerry", number, ours(run + only_ours)
            for rival in rivals(lab):
                sample = takes_part(rival, number) and theirs(lab, rival, run, name, *numbers)
                if sample and (rival, run) not in lab.stopped:
                    yield rival, number, sample


def lead(
    lab: Lab,
    measure: str,
    figure: Figure,
    over: Sequence[str],
    bound: float,
    at: str | int | None = None,
) -> None:
    """The target is our least lead over the fastest rival, at one point or at all that any has."""
    ratios = [
        figure.median(rival, x) / figure.median("Skerry", x)
        for rival in over
        for x in figure.samples.get(rival, ())
        if at in (None, x)
    ]
    if ratios:
        lab.target(measure, min(ratios), "at least", bound)
