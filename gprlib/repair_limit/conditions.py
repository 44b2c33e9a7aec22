"""One stage of the paper's decision process, and the constants of its Condition 1.

A stage runs from one intervention to the next: a failure, or a planned replacement.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import roots_sh_legendre

from gprlib.core import checks
from gprlib.core.arrays import Floats
from gprlib.core.results import Result
from gprlib.repair_limit.inputs import Unit

_NODES, _WEIGHTS = roots_sh_legendre(3)


@dataclass(frozen=True, repr=False)
class ConditionOne(Result):
    """The constants of Condition 1 in L'Ecuyer and Haurie (1987), in the paper's symbols.

    They are the extremes over a grid of ages from 0 to `max_age`.

    Attributes
    ----------
    b, U : float
        The largest discount factor and the largest cost of one stage, under the rule "replace at
        the next failure or after `delay`, whichever is first" (equation 13).
    h : float
        U / (1 - b), which no optimal cost to go exceeds.
    L : float
        The least cost of a stage for each unit of its discount factor (equation 12).
    """

    b: float
    U: float
    h: float
    L: float
    delay: float
    max_age: float

    def _summary(self) -> dict[str, Any]:
        return {name.replace("_", " "): value for name, value in vars(self).items()}


def cells(
    unit: Unit, edges: Floats, after_failure: Callable[[Floats], Floats]
) -> tuple[Floats, Floats, Floats]:
    """Integrate equation (15) between neighbouring ages along the last axis of `edges`.

    For a unit that enters each cell, return the cost up to and including its first failure in
    the cell, the chance of that failure, and the chance of none. All three are discounted.
    """
    widths = np.diff(edges)[..., None]
    ages = edges[..., :-1, None] + widths * _NODES
    levels = np.minimum(unit.life.cumulative_hazard(edges), 1e300)
    rise = np.minimum(unit.life.cumulative_hazard(ages), 1e300) - levels[..., :-1, None]
    weights = _WEIGHTS * np.exp(-np.maximum(rise, 0) - unit.rho * widths * _NODES)
    exponent = np.maximum(np.diff(levels), 0) + unit.rho * widths[..., 0]
    # The chance of failure comes from H, so that an infinite hazard at an edge does no harm.
    failing = np.maximum(-np.expm1(-exponent) - unit.rho * (widths * weights).sum(-1), 0)
    density = weights * np.fmin(unit.life.hazard(ages), 1e100) + 1e-200
    mean = (density * (unit.penalty(ages) + after_failure(ages))).sum(-1) / density.sum(-1)
    running = (widths * weights * unit.operating(ages)).sum(-1)
    return running + failing * mean, failing, np.exp(-exponent)


def condition_one(unit: Unit, delay: Any, max_age: Any) -> ConditionOne:
    """Find the constants. With no `delay`, take the one that gives the least h on a grid."""
    max_age = 20 / unit.rho if max_age is None else checks.number("max_age", max_age, positive=True)
    max_age = min(max_age, unit.oldest)
    ages = np.append(0, np.geomspace(min(unit.typical, max_age) / 100, max_age, 120))
    price = unit.replacement(ages)
    paid, refused = unit.bills.split(ages, price)
    hazard = unit.life.hazard(ages)
    between = np.divide(unit.operating(ages), hazard, out=price.copy(), where=hazard > 1e-100)
    least = float(np.minimum(price, between + unit.penalty(ages) + paid + refused * price).min())

    def constants(wait: float) -> ConditionOne:
        edges = ages[:, None] + wait * np.linspace(0, 1, 81) ** 3
        cost, failing, passing = cells(unit, edges, unit.replacement)
        reached = np.cumprod(np.column_stack([np.ones(len(ages)), passing]), axis=1)
        factor = (reached[:, :-1] * failing).sum(1) + reached[:, -1]
        stage = (reached[:, :-1] * cost).sum(1) + reached[:, -1] * unit.replacement(edges[:, -1])
        b, largest = float(factor.max()), float(stage.max())
        return ConditionOne(b, largest, largest / max(1 - b, 1e-100), least, wait, max_age)

    if delay is None:
        delays = (unit.typical * 2.0 ** np.arange(-3, 4)).tolist()
    else:
        delays = [checks.number("delay", delay, positive=True)]
    best = min(map(constants, delays), key=lambda found: found.h)
    if best.b > 1 - 1e-9:
        raise ValueError(
            f"Condition 1 fails: by age {max_age:g} failures come so fast that a stage takes no "
            "time. Lower max_age, or use solve(), which does not need the condition."
        )
    if not least > 0:
        raise ValueError(
            "Condition 1 fails: at some age a stage costs nothing. Use solve(), which does not "
            "need the condition."
        )
    return best
