"""Runs Skerry's benchmarks, and writes a report. docs/benchmarks.md has the current figures."""

import argparse
import os
import platform
import subprocess
import time
from pathlib import Path

import engine
import guarantees
import heavy
import links
import long_runs
import many_nodes
import one_node
import ordinary
import python_clients
import report
import traces
import typed
import workloads
from lab import Lab, printable
from servers import BUILD, PROGRAMS, SKERRY

# To add one, write a function that takes a Lab and has a line of documentation, and list it here.
EXPERIMENTS = {
    run.__name__: run
    for run in (
        *(
            engine.commit,
            engine.stages,
            engine.sync,
            engine.fields,
            engine.saved,
            engine.reads,
            engine.mesh,
        ),
        *(workloads.keys, workloads.values, workloads.writers, workloads.past),
        *(traces.replay, guarantees.guarantees),
        *(one_node.cost, ordinary.ordinary, one_node.rates, typed.typed),
        python_clients.python,
        *(many_nodes.partition, many_nodes.scale, many_nodes.everywhere),
        *(links.links, links.flapping),
        *(long_runs.bounded, long_runs.large, long_runs.stalls, heavy.heavy),
    )
}


def first_line(*command: str) -> str:
    return subprocess.check_output(command, text=True).partition("\n")[0]


def describe(lab: Lab) -> dict[str, str]:
    processors = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    return {
        "processor": processors[0].partition(": ")[2] if processors else platform.machine(),
        "cores": str(len(os.sched_getaffinity(0))),
        "memory": f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGESIZE') >> 30} GiB",
        "system": f"{platform.freedesktop_os_release()['PRETTY_NAME']}, Linux {platform.release()}",
        "versions": "; ".join(
            first_line(program, "--version") for program in (SKERRY, PROGRAMS["etcd 3.4"][0], "c++")
        ),
        "run": f"{lab.size}, {lab.repeats} repeats, seed {lab.seed}, {time.strftime('%Y-%m-%d')}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument(
        "--quick",
        dest="size",
        action="store_const",
        const="quick",
        default="full",
        help="fewer and shorter runs",
    )
    parser.add_argument(
        "--smoke",
        dest="size",
        action="store_const",
        const="smoke",
        help="only see that all runs; no rivals",
    )
    parser.add_argument("--repeats", type=int, help="samples of each (default: 5, or 1 if quick)")
    parser.add_argument("--seed", type=int, default=1, help="for the load (default: 1)")
    parser.add_argument(
        "--trace",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a history for replay and typed; with no names, only replay runs; may be repeated",
    )
    parser.add_argument(
        "--time-limit",
        type=int,
        metavar="SECONDS",
        help="for one sample of a rival library (default: 300, or 15 if quick)",
    )
    parser.add_argument("--out", type=Path, default=BUILD / "report", help="the folder to write")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    for trace in arguments.trace:
        if not trace.is_file():
            parser.error(f"--trace: there is no file {printable(str(trace))}")
    for flag, number in (("--repeats", arguments.repeats), ("--time-limit", arguments.time_limit)):
        if number is not None and number < 1:
            parser.error(f"{flag} must be at least 1")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        parser.error(f"--out: {cause}")

    lab = Lab(arguments.size, 1, arguments.seed, arguments.trace, arguments.time_limit)
    lab.repeats = arguments.repeats or lab.pick(1, 1, 5)
    names = arguments.names or (["replay"] if lab.traces else list(EXPERIMENTS))
    try:
        for number, name in enumerate(names, 1):
            print(f"[{number}/{len(names)}] {name}: {EXPERIMENTS[name].__doc__}", flush=True)
            EXPERIMENTS[name](lab)
    finally:
        if lab.figures or lab.targets:
            report.write(lab, describe(lab), arguments.out)
            print(f"wrote {arguments.out / 'report.html'}, and results.csv beside it")
    if lab.failed:
        raise SystemExit("a check failed: see above, or the report")


if __name__ == "__main__":
    main()
