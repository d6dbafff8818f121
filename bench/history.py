"""A trace, made ready for every library, and the values that all must end with."""

import json
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lab import Lab, printable
from libraries import Sample, rivals, theirs
from servers import MORTAL, SERVER_CORE, SKERRY

Line = dict[str, Any]
Clock = dict[int, int]  # For each replica, its last line that has been seen.


def replay(trace: Path, *flags: str) -> Any:
    command = [*MORTAL, *SERVER_CORE, SKERRY, "replay", "--json", *flags, "--", str(trace)]
    finished = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if finished.returncode != 0:
        raise SystemExit(f"cannot replay {printable(str(trace))}")
    return json.loads(finished.stdout)


def read_changes(trace: Path) -> list[Line]:
    """As `skerry replay` reads and commits it, so that the format has one reader."""
    with tempfile.TemporaryDirectory(prefix="skerry-bench-") as folder:
        replay(trace, f"--changes={folder}/changes")
        with Path(folder, "changes").open("rb") as changes:
            return list(map(json.loads, changes))


def plan(lines: list[Line]) -> dict[str, str | None]:
    """Gives each line a replica, which has seen nothing but the line's ancestors. Returns each key
    whose last write has seen all its others, with that write's value or None for a delete."""
    clocks: list[Clock] = []
    tips: list[int] = []
    unseen: dict[str, set[int]] = defaultdict(set)  # Each key's writes that no other has seen.
    for place, line in enumerate(lines):
        clock: Clock = dict(clocks[line["parents"][0]]) if line["parents"] else {}
        for parent in line["parents"][1:]:
            clock.update({r: last for r, last in clocks[parent].items() if last > clock.get(r, -1)})
        for key in (*line["put"], *line["delete"]) if clock else ():
            unseen[key] = {at for at in unseen[key] if at > clock.get(lines[at]["replica"], -1)}
        for key in (*line["put"], *line["delete"]):
            unseen[key].add(place)

        free = [replica for replica, last in clock.items() if last == tips[replica]]
        line["replica"] = max(free, key=tips.__getitem__, default=len(tips))
        tips += [] if free else [place]
        clock[line["replica"]] = tips[line["replica"]] = place
        clocks.append(clock)
    return {key: lines[min(at)]["put"].get(key) for key, at in unseen.items() if len(at) == 1}


class History:
    def __init__(self, name: str, trace: Path, folder: Path) -> None:
        self.name = name
        self.trace = trace
        self.planned = folder / "planned"
        self.values = folder / "values"
        self.lines = read_changes(trace)
        self.settled = plan(self.lines)
        self.written = {(key, value) for line in self.lines for key, value in line["put"].items()}
        self.checked: dict[str, bool] = {}  # Whether each library has ended right.
        with self.planned.open("w") as planned:
            planned.writelines(json.dumps(line) + "\n" for line in self.lines)

    def samples(self, lab: Lab) -> Iterator[tuple[str, Sample]]:
        """Of each library in turn. Skerry's has all that `skerry replay --json` prints."""
        for _ in range(lab.repeats):
            yield "Skerry", replay(self.trace, f"--values={self.values}")
            self.check(lab, "Skerry")
            for rival in rivals(lab):
                files = (str(self.planned), str(self.values))
                sample = theirs(lab, rival, self.name, "replay", *files)
                yield rival, sample
                if "save_ms" in sample:  # Which comes after its values.
                    self.check(lab, rival)

    def check(self, lab: Lab, library: str) -> None:
        """Of concurrent writes any may win, but it must be one that was made."""
        values = json.loads(self.values.read_bytes())["put"]
        self.values.unlink()
        wrong = {key for key, value in self.settled.items() if values.get(key) != value}
        wrong.update(key for key, _ in values.items() - self.written)
        if wrong and self.checked.get(library, True):
            keys = f"{len(wrong):,} keys, such as {json.dumps(min(wrong))}"
            lab.fail(f"{self.name}: {library} ends with wrong values at {keys}")
        self.checked[library] = self.checked.get(library, True) and not wrong


@contextmanager
def history_of(name: str, trace: Path | list[Line]) -> Iterator[History]:
    with tempfile.TemporaryDirectory(prefix="skerry-bench-") as folder:
        if isinstance(trace, list):
            text = "".join(json.dumps(line) + "\n" for line in trace)
            (trace := Path(folder, "trace")).write_text(text)
        yield History(name, trace, Path(folder))
