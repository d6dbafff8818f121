"""Runs Skerry's benchmarks. docs/benchmarks.md has the current figures."""

import argparse
from collections.abc import Callable

from engine import commit, memory
from shim import shim

EXPERIMENTS: dict[str, Callable[[int], None]] = {
    run.__name__: run for run in (commit, memory, shim)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=5, help="samples of each (default: 5)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(EXPERIMENTS):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    for name in arguments.names or EXPERIMENTS:
        print(f"{name}: {EXPERIMENTS[name].__doc__}", flush=True)
        EXPERIMENTS[name](arguments.repeats)


if __name__ == "__main__":
    main()
