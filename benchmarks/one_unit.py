"""The best age and the renewal function, against other reliability libraries."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import surpyval
from reliability.Repairable_systems import optimal_replacement_time
from relife import lifetime_models
from relife.policies import AgeReplacementPolicy
from relife.stochastic_processes import RenewalProcess
from repyability import NonRepairable
from scipy import optimize, special, stats

import gprlib as gpr
from benchmarks.measure import Line, agree, medians, seconds
from gprlib import combined
from gprlib.core.arrays import Floats

SHAPE, SCALE = 2.5, 1000.0
PATIENCE = 15.0  # seconds that a peer's finest grid may take


def _true_age() -> float:
    """Solve h(T) E min(life, T) - F(T) = c_r / c_f, in closed form for a Weibull life."""

    def condition(x: float) -> float:
        used = special.gamma(1 + 1 / SHAPE) * special.gammainc(1 / SHAPE, x**SHAPE)
        return float(SHAPE * x ** (SHAPE - 1) * used + np.expm1(-(x**SHAPE)) - 1 / 4)

    return float(SCALE * optimize.brentq(condition, 0.1, 1, xtol=1e-15))


def _best_age() -> Iterator[Line]:
    """Each library gets a ready lifetime, and builds and optimises its policy."""
    life = stats.weibull_min(SHAPE, scale=SCALE)
    surpyval_life = surpyval.Weibull.from_params([SCALE, SHAPE])
    relife_life = lifetime_models.Weibull(SHAPE, 1 / SCALE)

    def ours() -> float:
        costs = combined.Costs(replacement=1, failure_penalty=4)
        return float(combined.AgeReplacement(life, costs).optimize().parameters["T"])

    def repyability() -> float:
        part = NonRepairable(surpyval_life)
        part.set_costs_planned_and_unplanned(cp=1, cu=5)
        return float(part.find_optimal_replacement())

    def relife() -> float:
        return float(np.squeeze(AgeReplacementPolicy(relife_life).compute_optimal_ar(cf=5, cp=1)))

    def reliability() -> float:
        quiet = {"show_time_plot": False, "show_ratio_plot": False, "print_results": False}
        return float(optimal_replacement_time(1, 5, SCALE, SHAPE, **quiet).ORT)

    truth = _true_age()
    agree("gprlib", ours() / truth, 1, 1e-8)
    peers = [
        ("RePyability", repyability, 2),
        ("ReLife", relife, 1),
        ("reliability", reliability, 1),
    ]
    for name, peer, target in peers:
        agree(name, ratio := peer() / truth, 1, 1e-3)
        times = medians({"ours": ours, "peer": peer}, 5 if name == "reliability" else 101)
        note = f"errors {abs(ours() / truth - 1):.0e}, {abs(ratio - 1):.0e}"
        yield Line("best age", times["ours"], name, times["peer"], target=target, note=note)


def _renewal() -> Iterator[Line]:
    """ReLife's grid is refined until it meets the error, or takes too long."""
    t = np.linspace(0, 10, 1001)
    life, process = stats.gamma(2), RenewalProcess(lifetime_models.Gamma(2, 1))

    def error(solver: Callable[[], Floats]) -> float:
        return float(abs(solver() - (t / 2 - 1 / 4 + np.exp(-2 * t) / 4)).max())

    def relife(finer: int) -> Floats:
        return np.ravel(process.renewal_function(10, 1000 * finer + 1)[1])[::finer]

    ours = partial(gpr.renewal_function, life, t)
    agree("gprlib", error(ours), 0, 1e-8)
    finer = 1
    while error(peer := partial(relife, finer)) > 1e-8 and seconds(peer) < PATIENCE / 2:
        finer += max(1, finer // 4)
    agree("ReLife", error(peer), 0, 1e-6)
    times = medians({"ours": ours, "peer": peer}, 5)
    note = f"errors {error(ours):.0e}, {error(peer):.0e} ({1000 * finer + 1:,} steps)"
    yield Line("renewal function", times["ours"], "ReLife", times["peer"], target=1, note=note)


def run() -> Iterator[Line]:
    """Check every answer against a closed form, and time it."""
    yield from _best_age()
    yield from _renewal()
