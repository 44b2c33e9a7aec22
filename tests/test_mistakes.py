"""What students type, in every argument of every public entry point."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gprlib as gpr
from gprlib import combined

LIFE, P = stats.weibull_min(2.5, scale=4), [0.1, 0.3, 0.6]
SHARED = {"fixed_cost": 5, "unit_cost": 1, "failure_penalty": 2}
GROUP = {"size": 3, "failure_probabilities": P, "discount": 0.9, **SHARED}
FLOW = {"size": 2, "lifetime": LIFE, "discount_rate": 0.2, **SHARED}
MODULE = {
    "failure_probabilities": P,
    "replacement_cost": 3,
    "removal_cost": 1,
    "failure_penalty": 2,
}
UNIT = {"lifetime": LIFE, "replacement_cost": 20, "failure_penalty": 30, "operating_cost": 1}
UNIT |= {"repair_cost": stats.expon(scale=2), "discount_rate": 0.2}
COSTS = {"replacement": 5, "failure_penalty": 9, "failed_unit": 12, "minimal_repair": 4, "shock": 1}
RUNS = {"runs": 20, "seed": 1}
SHOCKS = {"damage": stats.expon(), "failure_level": 2}
POLICIES = {
    combined.AgeReplacement: ({"discount_rate": 0.1}, {}),
    combined.BlockReplacement: ({"discount_rate": 0.1}, {}),
    combined.PeriodicReplacement: ({"discount_rate": 0.1}, {}),
    combined.BlockUntilNthFailure: ({}, {"N": 2}),
    combined.BlockThenAge: ({}, {"T0": 2}),
    combined.RepairUntilNthFailure: ({}, {"N": 2}),
    combined.RepairThenAge: ({}, {"T0": 2}),
    combined.TwoFailureTypes: ({"repairable_share": 0.7}, {}),
    combined.TwoUnits: ({"repairable_lifetime": LIFE}, {}),
    combined.BlockThenRepair: ({}, {"T0": 2}),
    combined.ImperfectRepair: ({"age_factor": 0.5}, {}),
    combined.RenewalShocks: (SHOCKS, {}),
    combined.PoissonShocks: (SHOCKS, {}),
}


def machine(discount=0.9, fixed_cost=1, **module):
    lid = gpr.Module("lid", **(MODULE | module))
    return gpr.ModularModel([lid, gpr.Module("seal", P, 2, behind=["lid"])], discount, fixed_cost)


def calls():
    """Yield a name, a function that returns a number, and good arguments for it."""
    group, flow = gpr.GroupModel(**GROUP), gpr.ContinuousGroupModel(**FLOW)
    unit, rule = gpr.RepairLimitModel(**UNIT), gpr.FailuresOnly()
    yield "GroupModel", lambda **k: gpr.GroupModel(**k).solve().cost, GROUP
    yield "Continuous", lambda **k: gpr.ContinuousGroupModel(**k).lower_bound(), FLOW
    yield "Modular", lambda **k: machine(**k).solve().cost, {"discount": 0.9, "fixed_cost": 1}
    yield "Module", lambda **k: machine(**k).solve().cost, MODULE
    yield "RepairLimit", lambda **k: gpr.RepairLimitModel(**k).evaluate(age_limit=3).cost, UNIT
    for name, model in {"group": group, "modular": machine(), "flow": flow}.items():
        yield (
            f"{name}.solve",
            lambda m=model, **k: m.solve(**k).cost,
            {"horizon": 3, "tolerance": 1e-3, "max_memory": 10**9},
        )
        yield (
            f"{name}.simulate",
            lambda m=model, **k: m.simulate(**k).mean,
            {"policy": rule, "horizon": 3, **RUNS},
        )
    for name, model in {"group": group, "modular": machine()}.items():
        yield (
            f"{name}.evaluate",
            lambda m=model, **k: m.evaluate(**k).cost,
            {"policy": rule, "horizon": 3},
        )
        yield (
            f"{name}.best_threshold",
            lambda m=model, **k: m.best_threshold(**k).cost,
            {"horizon": 3},
        )
    yield "best_schedule", lambda **k: group.best_schedule(**k).cost, {"horizon": 3}
    yield "threshold", lambda **k: group.evaluate(gpr.FixedAgeThreshold(**k)).cost, {"age": 2}
    yield "flow.best_threshold", lambda **k: flow.best_threshold(**k).cost, RUNS
    yield "discretize", lambda **k: flow.discretize(**k).solve().cost, {"step": 1, "max_age": 4}
    yield "unit.evaluate", lambda **k: unit.evaluate(**k).cost, {"age_limit": 3, "repair_limit": 2}
    yield "repair_limit", lambda **k: unit.evaluate(age_limit=3).repair_limit(**k), {"age": 1}
    yield (
        "probabilities",
        lambda **k: gpr.failure_probabilities(**k)[-1],
        {"lifetime": LIFE, "step": 1, "max_age": 4},
    )
    yield "renewal_function", gpr.renewal_function, {"lifetime": LIFE, "t": 5}
    yield (
        "fit_lifetime",
        lambda **k: gpr.fit_lifetime(**k).aic,
        {"records": [3.0, 4.0, 7.0], "family": "gamma"},
    )
    yield (
        "Costs",
        lambda **k: combined.AgeReplacement(LIFE, combined.Costs(**k)).cost_rate(2),
        COSTS,
    )
    for kind, (extras, setting) in POLICIES.items():
        given, setting = (
            {"lifetime": LIFE, "costs": combined.Costs(**COSTS), **extras},
            {"T": 3, **setting},
        )
        policy, name = kind(**given), kind.__name__
        yield name, lambda kind=kind, s=setting, **k: kind(**k).cost_rate(**s), given
        yield f"{name}.cost_rate", policy.cost_rate, setting
        yield f"{name}.simulate", lambda p=policy, **k: p.simulate(**k).mean, setting | RUNS


CALLS = [pytest.param(call, good, id=name) for name, call, good in calls()]
TAKES_ARRAYS = ("cost_rate", "renewal_function", "repair_limit")


def mistakes(good, arrays):
    yield from (math.nan, "12", -1)
    if not arrays:  # there an empty list in gives an empty array out
        yield []
    if good is P:
        yield from ([10, 30, 60], [0.1, math.nan], ["0.1", "0.3"], 0.1)
    if hasattr(good, "cdf"):
        yield from (stats.norm(1, 1), stats.weibull_min, stats.weibull_min(-1))


@pytest.mark.parametrize(("call", "good"), CALLS)
def test_a_mistake_is_refused_by_name(call, good, request):
    missed = []
    for name, value in good.items():
        for mistake in mistakes(value, any(word in request.node.name for word in TAKES_ARRAYS)):
            try:
                missed.append((name, mistake, call(**good | {name: mistake})))
            except FileNotFoundError as error:  # where text is a path
                assert error.filename == mistake
            except (ValueError, TypeError) as error:
                if not re.search(rf"\b{name}\b", str(error)):
                    missed.append((name, mistake, error))
    assert missed == []


@pytest.mark.parametrize(("call", "good"), CALLS)
def test_numpy_and_pandas_values_give_the_same_answer(call, good):
    kinds = {int: np.int64, float: np.float64, list: lambda v: pd.Series(v, range(7, 7 + len(v)))}
    dressed = {name: kinds.get(type(value), lambda v: v)(value) for name, value in good.items()}
    assert call(**dressed) == call(**good)
