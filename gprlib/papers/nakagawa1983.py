"""Nakagawa (1983): thirteen cost rates, the reductions between them, and the optimum of model 4.

The paper prints no numbers, so the unit and the costs here are made up. Each equation is checked
against a simulation of its policy's rules. Each reduction is checked against equations (1) to (3),
written out below apart from the library, both at the boundary and just short of it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

from gprlib import combined
from gprlib.lifetimes.lifetime import Lifetime
from gprlib.papers.rows import MISPRINT, Known, Row, claim, exact

TITLE = "Nakagawa 1983"

_LIFE = stats.gamma(3)
_OTHER = stats.weibull_min(2, scale=3)
_WEARING = stats.weibull_min(2)  # section 3 needs a hazard that rises without bound
_C1, _C2, _C3, _C4, _SHOCK = 5.0, 2.0, 6.0, 4.0, 0.5
_COSTS = combined.Costs(_C1, _C2, _C3, _C4, _SHOCK)
_T = 6.0
_NEAR = 1e-8
_TOLERANCE = 1e-6
_RUNS = 50_000


def _age(penalty: float = _C2, survival: Callable[[float], float] = _LIFE.sf) -> float:
    return (_C1 + penalty * (1 - survival(_T))) / integrate.quad(survival, 0, _T)[0]


def _block(price: float = _C3) -> float:
    renewals = stats.gamma.cdf(_T, 3 * np.arange(1, 30)).sum()  # j lives add up to Gamma(3 j)
    return (_C1 + price * renewals) / _T


def _periodic(price: float = _C4) -> float:
    return (_C1 - price * _LIFE.logsf(_T)) / _T


def _policies() -> list[tuple[str, str, Any, tuple[float, ...]]]:
    """Return each equation's number, its subject, its policy and a setting."""
    given, shocks = (_LIFE, _COSTS), (_LIFE, _COSTS, stats.expon(), 2)
    return [
        ("1", "age replacement", combined.AgeReplacement(*given), (4,)),
        ("2", "block replacement", combined.BlockReplacement(*given), (4,)),
        ("3", "periodic replacement", combined.PeriodicReplacement(*given), (4,)),
        ("4", "model 1", combined.BlockUntilNthFailure(*given), (_T, 2)),
        ("5", "model 2", combined.BlockThenAge(*given), (_T, 2)),
        ("6", "model 3", combined.RepairUntilNthFailure(*given), (_T, 3)),
        ("7", "model 4", combined.RepairThenAge(*given), (_T, 2)),
        ("8", "model 5", combined.TwoFailureTypes(*given, 0.7), (_T,)),
        ("9", "model 6", combined.TwoUnits(*given, _OTHER), (_T,)),
        ("10", "model 7", combined.BlockThenRepair(*given), (_T, 2)),
        ("11", "model 8", combined.ImperfectRepair(*given, 0.5), (_T,)),
        ("12", "model 9", combined.RenewalShocks(*shocks), (_T,)),
        ("13", "model 10", combined.PoissonShocks(*shocks), (_T,)),
    ]


def _equations() -> list[Row]:
    found = []
    for number, subject, policy, setting in _policies():
        rate = policy.cost_rate(*setting)
        played = policy.simulate(*setting, runs=_RUNS, seed=int(number))
        allowed = 2 * played.half_width  # thirteen 95% intervals would often miss one
        found.append(
            claim(
                f"Equation ({number})",
                f"the cost rate of {subject}",
                abs(rate - played.mean) <= allowed,
                f"{rate:.6f}, and {played.mean:.4f} by simulation",
                tolerance=f"{allowed:.4f}",
            )
        )
        if isinstance(policy, combined.TwoUnits):
            length = integrate.quad(_LIFE.sf, 0, _T)[0]
            signed = {"+": rate, "−": rate - 2 * _C1 / length}
            sign = min(signed, key=lambda key: abs(signed[key] - played.mean))
            reason = (
                f"With the minus in the copy we used the rate is {signed['−']:.4f}; simulation "
                f"gives {played.mean:.4f}. The paper's own two reductions also need a plus."
            )
            found.append(
                exact(
                    "Equation (9)",
                    "the sign of c1",
                    "minus",
                    "plus" if sign == "+" else "minus",
                    Known(MISPRINT, "plus", reason),
                )
            )
    return found


def _same(model: int, item: str, target: float, *rates: float) -> Row:
    gap = max(abs(rate / target - 1) for rate in rates)
    evidence = f"{rates[0]:.6f} against {target:.6f}"
    return claim(f"Model {model}", item, gap <= _TOLERANCE, evidence, tolerance="1e-06 relative")


def _reductions() -> list[Row]:
    given, inf = (_LIFE, _COSTS), math.inf
    age, block, periodic = _age(), _block(), _periodic()
    first, last = (0, _NEAR), (_T, _T - _NEAR)
    never = Lifetime.from_hazard(lambda age: 0 * age)

    def second(kind: Any, *values: float) -> list[float]:
        return kind(*given).cost_rate(_T, values).tolist()

    def built(kind: Any, *values: Any) -> list[float]:
        return [kind(*given, value).cost_rate(_T) for value in values]

    def shocks(kind: Any, *levels: float) -> list[float]:
        return [kind(*given, stats.expon(), level).cost_rate(_T) for level in levels]

    def counted(kind: Any, price: float) -> float:
        """Return the rate when each shock does damage 1 and the third is fatal."""
        return kind(_LIFE, replace(_COSTS, shock=price), 1, 2).cost_rate(_T)

    m1, m2 = combined.BlockUntilNthFailure, combined.BlockThenAge
    m3, m4 = combined.RepairUntilNthFailure, combined.RepairThenAge
    m5, m6, m7 = combined.TwoFailureTypes, combined.TwoUnits, combined.BlockThenRepair
    m8, m9, m10 = combined.ImperfectRepair, combined.RenewalShocks, combined.PoissonShocks
    thinned = _age(_C2 + _C4 * 0.7 / 0.3, lambda t: _LIFE.sf(t) ** 0.3)
    worse, harmed = built(m8, 1.2)[0], m8(_WEARING, _COSTS, 1.2).cost_rate(_T)
    return [
        _same(1, "N = 1 is age replacement", age, *second(m1, 1)),
        _same(1, "N = ∞ is block replacement", block, *second(m1, inf, 15)),
        _same(2, "T0 = 0 is age replacement", age, *second(m2, *first)),
        _same(2, "T0 = T is block replacement", block, *second(m2, *last)),
        _same(3, "N = 1 is age replacement", age, *second(m3, 1)),
        _same(3, "N = ∞ is periodic replacement", periodic, *second(m3, inf, 30)),
        _same(4, "T0 = 0 is age replacement", age, *second(m4, *first)),
        _same(4, "T0 = T is periodic replacement", periodic, *second(m4, *last)),
        _same(5, "it is age replacement with another life and penalty", thinned, *built(m5, 0.7)),
        _same(5, "α = 0 is age replacement", age, *built(m5, 0, _NEAR)),
        _same(5, "α = 1 is periodic replacement", periodic, *built(m5, 1, 1 - _NEAR)),
        _same(6, "G = 0 is age replacement", age, *built(m6, never)),
        _same(6, "F = 0 is periodic replacement", periodic, m6(never, _COSTS, _LIFE).cost_rate(_T)),
        _same(7, "T0 = 0 is periodic replacement", periodic, *second(m7, *first)),
        _same(7, "T0 = T is block replacement", block, *second(m7, *last)),
        _same(8, "a = 0 is block replacement", _block(_C4), *built(m8, 0, _NEAR)),
        _same(8, "a = 1 is periodic replacement", periodic, *built(m8, 1, 1 - _NEAR)),
        claim(
            "Model 8",
            "a > 1 is worse than minimal repair",
            worse > periodic and math.isinf(harmed),
            f"{worse:.6f} against {periodic:.6f} for a = 1.2; with a Weibull life of shape 2 "
            f"failures pile up, which the paper does not mention, and the rate is {harmed:g}",
        ),
        _same(9, "K = 0 is age replacement", age, *shocks(m9, 0, _NEAR)),
        _same(9, "K = ∞ is block replacement", _block(_SHOCK), *shocks(m9, inf, 50)),
        _same(9, "counted shocks give model 1", second(m1, 3)[0], counted(m9, _C3)),
        _same(10, "K = 0 is age replacement", age, *shocks(m10, 0, _NEAR)),
        _same(10, "K = ∞ is periodic replacement", _periodic(_SHOCK), *shocks(m10, inf, 50)),
        _same(10, "counted shocks give model 3", second(m3, 3)[0], counted(m10, _C4)),
    ]


def _minimised(policy: combined.RepairThenAge) -> tuple[float, float, float]:
    """Return the best T, T0 and rate by a general search that knows nothing of section 3."""
    best = optimize.minimize(
        lambda x: policy.cost_rate(x[0] + x[1] + 1e-12, x[0]),
        x0=[0.7, 0.7],
        bounds=[(0, 10), (0, 10)],
        method="L-BFGS-B",
        jac="3-point",
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    return best.x.sum(), best.x[0], best.fun


def _section_three() -> list[Row]:
    def optimum(kind: Any, repair: float) -> combined.Optimum:
        return kind(_WEARING, replace(_COSTS, minimal_repair=repair)).optimize()

    def case(item: str, repair: float, T: float, T0: float) -> Row:
        policy = combined.RepairThenAge(_WEARING, replace(_COSTS, minimal_repair=repair))
        time, switch, _ = _minimised(policy)
        return claim(
            "Section 3",
            item,
            max(abs(time - T), abs(switch - T0)) <= 1e-4,
            f"T = {T:.4f}, T0 = {T0:.4f}; a direct search gives {time:.4f} and {switch:.4f}",
            tolerance="0.0001",
        )

    best = optimum(combined.RepairThenAge, _C4)
    T, T0 = best.parameters["T"], best.parameters["T0"]
    residual = max(map(abs, combined.RepairThenAge(_WEARING, _COSTS).conditions(T, T0)))
    age = optimum(combined.AgeReplacement, _C4)
    periodic = optimum(combined.PeriodicReplacement, _C4)
    cheap = optimum(combined.PeriodicReplacement, 1.5).parameters["T"]
    ratio = Lifetime(_WEARING).hazard(T) / Lifetime(_WEARING).hazard(T0)
    gains = [
        min(age.cost_rate, optimum(combined.PeriodicReplacement, repair).cost_rate)
        / optimum(combined.RepairThenAge, repair).cost_rate
        for repair in np.linspace(_C2, _C1 + _C2, 11)[1:-1]
    ]
    return [
        case("(i) if c2 < c4 < c1 + c2, the best T0 lies between 0 and T", _C4, T, T0),
        claim(
            "Section 3",
            "equations (14) and (15) hold there",
            0 < T0 < T < math.inf and residual <= _TOLERANCE,
            "the two sides agree" if residual <= _TOLERANCE else f"they differ by {residual:.2g}",
            tolerance="1e-06",
        ),
        claim(
            "Section 3",
            "inequality (17): r(T) / r(T0) > c4 / c2",
            ratio > _C4 / _C2,
            f"{ratio:.4f} against {_C4 / _C2:g}",
        ),
        case("(ii) if c4 ≥ c1 + c2, age replacement is best", 7.5, age.parameters["T"], 0),
        case("(iii) if c4 ≤ c2, periodic replacement is best", 1.5, cheap, cheap),
        claim(
            "Section 3",
            "in case (i) model 4 beats both its parents",
            min(gains) > 1 + _TOLERANCE,
            f"{best.cost_rate:.6f} against {age.cost_rate:.6f} (age) and {periodic.cost_rate:.6f} "
            f"(periodic); it wins at {sum(g > 1 + _TOLERANCE for g in gains)} of {len(gains)} "
            "values of c4",
        ),
    ]


def rows() -> list[Row]:
    """Check the paper's equations, reductions and optimum."""
    return [*_equations(), *_reductions(), *_section_three()]
