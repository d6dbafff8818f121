"""What an experiment is given: how thorough to be, and where to put its samples."""

import statistics
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeVar

T = TypeVar("T")
Size = Literal["smoke", "quick", "full"]


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@dataclass
class Figure:
    """Samples by series and by x. It is drawn as bars if x is text, and otherwise as lines."""

    title: str
    x_label: str
    unit: str
    logarithmic: str  # The axes that are: "", "x", "y" or "xy".
    samples: dict[str, dict[float | str, list[float]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )

    def add(self, series: str, x: float | str, value: float) -> None:
        self.samples[series][x].append(value)

    def xs(self) -> list[float | str]:
        return list(dict.fromkeys(x for points in self.samples.values() for x in points))

    def has_bars(self) -> bool:
        return any(isinstance(x, str) for x in self.xs())

    def median(self, series: str, x: float | str) -> float:
        return statistics.median(self.samples[series][x])


@dataclass
class Target:
    measure: str
    value: float
    relation: Literal["at most", "at least"]
    bound: float

    def met(self) -> bool:
        return self.value <= self.bound if self.relation == "at most" else self.value >= self.bound


@dataclass
class Lab:
    size: Size
    repeats: int
    seed: int
    traces: list[Path] = field(default_factory=list)
    time_limit: int | None = None  # For a rival's sample, in seconds.
    figures: dict[str, Figure] = field(default_factory=dict)
    targets: list[Target] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stopped: set[tuple[str, str]] = field(default_factory=set)  # Rivals, and at what.
    failed: bool = False

    def pick(self, smoke: T, quick: T, full: T) -> T:
        return {"smoke": smoke, "quick": quick, "full": full}[self.size]

    def figure(
        self, name: str, title: str, x_label: str, unit: str, logarithmic: str = ""
    ) -> Figure:
        return self.figures.setdefault(name, Figure(title, x_label, unit, logarithmic))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
            print(f"  {text}", flush=True)

    def fail(self, text: str) -> None:
        """The run goes on, and ends with an error."""
        self.failed = True
        self.note(f"FAILED: {text}")

    def target(
        self, measure: str, value: float, relation: Literal["at most", "at least"], bound: float
    ) -> None:
        self.targets.append(target := Target(measure, value, relation, bound))
        verdict = "met" if target.met() else "MISSED"
        print(f"  {measure}: {value:.3g} ({relation} {bound:g}: {verdict})", flush=True)
