"""How every figure is timed, checked and written down."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Line:
    """One line of the report: `ours` against `other`, both in `unit`."""

    problem: str
    ours: float
    against: str
    other: float
    unit: str = "s"
    target: float | None = None
    """The least that ``other / ours`` should be."""
    note: str = ""

    @property
    def verdict(self) -> str:
        if self.target is None:
            return ""
        return "met" if self.other / self.ours >= self.target else "MISSED"

    def __str__(self) -> str:
        goal = "" if self.target is None else f" (target {self.target:.3g}: {self.verdict})"
        return (
            f"{self.problem}: {self.ours:.3g} {self.unit} | {self.against}: {self.other:.3g} "
            f"{self.unit} | ratio {self.other / self.ours:.3g}{goal} {self.note}"
        )


def seconds(call: Callable[[], Any]) -> float:
    """Time one call."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def medians(calls: Mapping[Any, Callable[[], Any]], rounds: int) -> dict[Any, float]:
    """Return each call's median time, after a warm-up.

    The calls take turns, so that a slow spell of the machine hits them all alike.
    """
    times = [{name: seconds(call) for name, call in calls.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(row[name] for row in times[1:]) for name in calls}


def fastest(calls: Mapping[Any, Callable[[], Any]], rounds: int = 1) -> Any:
    """Return the setting under which a peer is quickest."""
    times = medians(calls, rounds)
    return min(times, key=times.__getitem__)


def agree(who: str, answer: float, reference: float, tolerance: float) -> None:
    """Stop the run if an answer is off: its time would then mean nothing."""
    if not abs(answer - reference) <= tolerance:
        raise SystemExit(f"{who} gives {answer!r}, not within {tolerance:g} of {reference!r}")
