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

# The package against the SciPy that it loads, and all of it against all the SciPy that it uses.
IMPORTS = [
    ("import gprlib", "special"),
    ("from gprlib import *", "special, stats, optimize, interpolate, integrate"),
]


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
    for statement, modules in IMPORTS:
        pair = statement, f"from scipy import {modules}"
        rounds = [list(map(_import_time, pair)) for _ in range(16)]
        ours, other = map(statistics.median, zip(*rounds[1:], strict=True))
        yield Line(statement, ours, f"SciPy's {modules}", other, target=1 / 1.2)


def run() -> Iterator[Line]:
    """Measure both."""
    yield from _fleets()
    yield from _imports()
