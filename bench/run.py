"""Runs Skerry's benchmarks, and writes a report. docs/benchmarks.md has the current figures."""

import argparse
import os
import platform
import subprocess
import time
from pathlib import Path

import engine
import heavy
import links
import long_runs
import many_nodes
import one_node
import report
import typed
from lab import Lab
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
        *(one_node.cost, one_node.rates, typed.typed),
        *(many_nodes.partition, many_nodes.scale, many_nodes.everywhere),
        *(links.links, links.flapping),
        *(long_runs.bounded, long_runs.large, long_runs.stalls, heavy.heavy),
    )
}
WITH_RIVALS = {"commit", "sync", "saved"}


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
            first_line(program, "--version") for program in (SKERRY, PROGRAMS["etcd"][0], "c++")
        ),
        "run": f"{lab.size}, {lab.repeats} repeats, seed {lab.seed}, {time.strftime('%Y-%m-%d')}",
    }


def build_rivals() -> None:
    manifest = Path(__file__).with_name("rivals") / "Cargo.toml"
    try:
        subprocess.run(
            [
                "cargo",
                "build",
                "--release",
                "--locked",
                f"--manifest-path={manifest}",
                f"--target-dir={BUILD / 'cargo'}",
            ],
            check=True,
        )
    except (OSError, subprocess.CalledProcessError) as cause:
        raise SystemExit(
            f"Automerge and Loro need a current Rust, as from rustup: {cause}"
        ) from None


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
    parser.add_argument("--trace", type=Path, help="a history of JSON documents, for typed")
    parser.add_argument("--out", type=Path, default=BUILD / "report", help="the folder to write")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    if arguments.trace and not arguments.trace.is_file():
        parser.error(f"--trace: there is no file {arguments.trace}")
    if arguments.repeats is not None and arguments.repeats < 1:
        parser.error("--repeats must be at least 1")

    lab = Lab(arguments.size, 1, arguments.seed, arguments.trace)
    lab.repeats = arguments.repeats or lab.pick(1, 1, 5)
    names = arguments.names or list(EXPERIMENTS)
    if lab.size != "smoke" and WITH_RIVALS.intersection(names):
        build_rivals()
    try:
        for number, name in enumerate(names, 1):
            print(f"[{number}/{len(names)}] {name}: {EXPERIMENTS[name].__doc__}", flush=True)
            EXPERIMENTS[name](lab)
    finally:
        report.write(lab, describe(lab), arguments.out)
        print(f"wrote {arguments.out / 'report.html'}")


if __name__ == "__main__":
    main()
