"""The cost of one simulated event as the fleet grows, and the cost of importing the library."""

import compileall
import math
import statistics
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from scipy import stats

import gprlib as gpr
from benchmarks.measure import Line, medians

SCIPY = {
    "every SciPy module that it uses": "special, stats, optimize, interpolate, integrate",
    "the one that it loads at once": "special",
}


def _fleets() -> Iterator[Line]:
    """Both fleets play about as many events, under the threshold that suits a large one."""
    calls = {}
    for size in 100, 10_000:
        fleet = gpr.ContinuousGroupModel(size, stats.gamma(4), 5, 1, -math.log(0.9))
        calls[size] = partial(fleet.simulate, gpr.FixedAgeThreshold(1.8), runs=200_000 // size)
    each = {size: 1e9 * time / calls[size]().events for size, time in medians(calls, 5).items()}
    yield Line("fleet of 10,000, per event", each[10_000], "fleet of 100", each[100], "ns", 1 / 3)


def _import_time(statement: str) -> float:
    program = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", program]))


def _imports() -> Iterator[Line]:
    compileall.compile_dir(gpr.__path__[0], quiet=1)  # as an installation does
    statements = ["import gprlib", *(f"from scipy import {names}" for names in SCIPY.values())]
    rounds = [[_import_time(statement) for statement in statements] for _ in range(12)]
    ours, *others = map(statistics.median, zip(*rounds[1:], strict=True))
    for name, other, target in zip(SCIPY, others, (1 / 1.2, None), strict=True):
        yield Line("import gprlib", ours, name, other, target=target)


def run() -> Iterator[Line]:
    """Measure both."""
    yield from _fleets()
    yield from _imports()
