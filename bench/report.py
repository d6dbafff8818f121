"""How results are printed."""

import statistics
from collections.abc import Sequence


def figure(label: str, samples: Sequence[float], unit: str) -> float:
    """Prints the median and the range, and returns the median."""
    median = statistics.median(samples)
    spread = f"({min(samples):,.1f} to {max(samples):,.1f})"
    print(f"  {label:<58}{median:>12,.1f} {unit:<8}{spread}", flush=True)
    return median


def ratio(label: str, value: float) -> None:
    print(f"  {label:<58}{value:>12,.2f} times", flush=True)
