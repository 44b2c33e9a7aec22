"""Play a machine out period by period, with no table of states."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from gprlib.core.arrays import Floats
from gprlib.core.estimates import Seed, check_runs, replicate
from gprlib.modular.rules import Rule, ThresholdRule
from gprlib.modular.tensor import FAILED_AGE, Space


def _play(
    space: Space,
    rule: Rule,
    horizon: int | None,
    weights: Floats,
    runs: int,
    generator: np.random.Generator,
) -> Floats:
    machine = space.machine
    chances = np.concatenate(space.probabilities)
    starts = np.cumsum([0, *space.shape[:-1]])[:, None]
    oldest = np.array(space.oldest)[:, None]
    penalised = machine.penalty.any()
    variants = rule.variants if isinstance(rule, ThresholdRule) else 1
    ages = np.zeros((machine.size, variants * runs), dtype=np.intp)
    totals = np.zeros(variants * runs)
    for period, weight in enumerate(weights, start=1):
        # One draw for each module and period, whatever the rule: rules share their luck.
        luck = generator.random((machine.size, 1, runs))
        risks = chances.take(ages + starts).reshape(machine.size, variants, runs)
        failed = (luck < risks).reshape(ages.shape)
        ages += ages < oldest
        np.putmask(ages, failed, FAILED_AGE)
        replaced = rule(ages, None if horizon is None else horizon - period)
        ages *= ~replaced
        totals += weight * machine.cost(replaced)
        if penalised:
            totals += weight * (machine.penalty @ failed)
    return totals.reshape(variants, runs).T


def sample_costs(
    space: Space,
    rule: Rule,
    horizon: int | None,
    weights: Floats,
    runs: int,
    seed: Seed,
    executor: Executor | None = None,
) -> Floats:
    """Return the weighted sum of the costs: a row for each run, a column for each variant."""
    runs = check_runs(runs, len(weights) * space.machine.size)
    batch = max(1, min(2_500, 250_000 // space.machine.size))
    return replicate(partial(_play, space, rule, horizon, weights), runs, seed, executor, batch)
