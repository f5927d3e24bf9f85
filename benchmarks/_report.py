"""The lines that a benchmark prints."""

import math
import statistics
from collections.abc import Sequence

missed: list[tuple[str, bool]] = []  # each target, and whether it is required


class WrongAnswer(Exception):
    """A figure is worth nothing unless the work was done right."""


def check(condition: object, what: str) -> None:
    if not condition:
        raise WrongAnswer(what)


def p99(samples: Sequence[float]) -> float:
    """By nearest rank: of fewer than 100 samples, the largest."""
    return sorted(samples)[math.ceil(0.99 * len(samples)) - 1]


def heading(text: str) -> None:
    print(f"{text:66}{'median':>9}{'p99':>9}")


def figure(label: str, samples: Sequence[float], unit: str = "ms") -> float:
    """Prints seconds or shares in `unit`, and returns their median."""
    scale, median = {"ms": 1e3, "s": 1, "%": 100}[unit], statistics.median(samples)
    print(f"  {label:64}{median * scale:9.2f}{p99(samples) * scale:9.2f} {unit}, n={len(samples)}")
    return median


def target(text: str, met: bool, *, required: bool = True) -> None:
    print(f"  {'met' if met else 'MISSED'}: {text}")
    if not met:
        missed.append((text, required))
