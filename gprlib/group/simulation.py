"""Play a group out period by period, one element at a time. No formula of the solver is used."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from gprlib.core.arrays import Floats, Ints
from gprlib.core.estimates import Estimate, Seed, check_runs, replicate
from gprlib.core.periods import period_weights
from gprlib.group.operator import Operator
from gprlib.group.policies import FixedAgeThreshold, GreedyPolicy
from gprlib.group.rules import Rule, ask, targets_of


def _play(
    problem: Operator,
    rule: Rule,
    horizon: int | None,
    weights: Floats,
    runs: int,
    generator: np.random.Generator,
) -> Floats:
    chances = np.array(problem.probabilities)
    ages: Ints = np.zeros((runs, problem.size), dtype=np.intp)
    totals = np.zeros(runs)
    if isinstance(rule, GreedyPolicy):
        states, targets = rule._operator.states, targets_of(rule._operator, rule, horizon)
    for period, weight in enumerate(weights, start=1):
        left = None if horizon is None else horizon - period
        failed = generator.random(ages.shape) < chances[ages]
        failures = np.count_nonzero(failed, axis=1)
        ages = np.minimum(ages + 1, problem.oldest)
        ages[failed] = 0
        if isinstance(rule, FixedAgeThreshold):
            ages[(ages >= rule.at(left)) & (failures > 0)[:, None]] = 0
        elif isinstance(rule, GreedyPolicy):
            ages = states.ages(targets(left)[states.rank(ages)])
        else:
            ages = -np.sort(-ages, axis=1)
            keys = ages.view(np.dtype((np.void, ages.strides[0]))).ravel()
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            ages = ask(rule, ages[first], left)[which]
        replaced = np.count_nonzero(ages == 0, axis=1)
        totals += weight * (
            problem.fixed_cost * (replaced > 0)
            + problem.unit_cost * replaced
            + problem.failure_penalty * failures
        )
    return totals


def simulate(
    problem: Operator,
    rule: Rule,
    horizon: int | None,
    runs: int,
    seed: Seed,
    executor: Executor | None,
) -> Estimate:
    """Estimate the cost from new, or the long-run average at discount 1 with no horizon."""
    weights = period_weights(problem.discount, horizon, [problem.probabilities])
    runs = check_runs(runs, len(weights) * problem.size)
    # A fresh copy of the problem has no tables to send to the workers.
    play = partial(_play, replace(problem), rule, horizon, weights)
    batch = max(1, min(2_500, 250_000 // max(problem.size, problem.oldest)))
    return Estimate.from_samples(replicate(play, runs, seed, executor, batch))
