import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gprlib import Lifetime, ProblemTooLarge, combined
from gprlib.combined import Costs
from tests.combined.cases import CASES, COSTS, build, setting

GAMMA = stats.gamma(3)


@pytest.mark.parametrize("name", CASES)
def test_every_policy_names_what_is_wrong(name):
    policy, given = build(name, GAMMA), setting(name)
    for key in given:
        for bad in math.nan, -1, "4", None:
            for method in policy.cost_rate, policy.simulate:
                with pytest.raises((ValueError, TypeError), match=f"^{key} must"):
                    method(**given | {key: bad})
    with pytest.raises(ValueError, match=f"{name} needs (failure_penalty|failed_unit|minimal)"):
        build(name, GAMMA, Costs(5))
    with pytest.raises(TypeError, match="costs must be"):
        build(name, GAMMA, {"replacement": 5})
    with pytest.raises(ValueError, match="below 0"):
        build(name, stats.norm(1, 1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Costs(-1), "replacement must"),
        (lambda: Costs(1, math.nan), "failure_penalty must"),
        (lambda: Costs(1, shock="2"), "shock must"),
        (lambda: build("AgeReplacement", GAMMA).cost_rate(0), "T must be a number above 0"),
        (lambda: build("AgeReplacement", GAMMA).simulate([1, 2]), "T must be one number"),
        (lambda: build("AgeReplacement", GAMMA, discount_rate=-0.1), "discount_rate must"),
        (lambda: build("AgeReplacement", GAMMA, Costs(0, 1)).optimize(), "replacement above 0"),
        (lambda: build("RepairThenAge", GAMMA).cost_rate(2, 6), "T0 must be at most T"),
        (lambda: build("RepairThenAge", GAMMA).cost_rate([5, 6], [1, 2, 3]), "broadcast"),
        (lambda: build("RepairUntilNthFailure", GAMMA).cost_rate(6, 2.5), "whole number"),
        (lambda: build("TwoFailureTypes", GAMMA, repairable_share=70), "at most 1"),
        (lambda: build("TwoUnits", GAMMA, repairable_lifetime=3), "repairable_lifetime must"),
        (lambda: build("ImperfectRepair", GAMMA, age_factor=-1), "age_factor must"),
        (lambda: build("RenewalShocks", GAMMA, damage=stats.norm()), "damage must not"),
        (lambda: build("PoissonShocks", GAMMA, failure_level=-1), "failure_level must"),
        (lambda: combined.compare(GAMMA, Costs(1)), "costs must give"),
        (lambda: combined.compare(GAMMA, COSTS, damage=1), "both damage and failure_level"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_what_students_type_works():
    life = Lifetime.from_hazard(lambda age: age**2 / (math.fabs(age) ** 2 + 2 * age + 2))
    policy = build("RepairUntilNthFailure", life, Costs(np.int64(5), 2, minimal_repair=4))
    assert policy.cost_rate(pd.Series([6]), np.int64(3)) == pytest.approx([2.49028858])


def test_huge_settings_reach_their_limits_or_are_refused():
    for name in "BlockUntilNthFailure", "RepairUntilNthFailure":
        policy = build(name, GAMMA)
        assert policy.cost_rate(6, 10**9) == pytest.approx(policy.cost_rate(6, math.inf))
        assert policy.cost_rate(1e30, 3) == pytest.approx(policy.cost_rate(math.inf, 3))
    with pytest.raises(ProblemTooLarge, match="failure_level"):
        build("RenewalShocks", GAMMA, failure_level=1e9).cost_rate(math.inf)
