"""Play a machine out period by period, with no table of states."""

from concurrent.futures import Executor
from functools import partial

import numpy as np

from gprlib.core.arrays import Floats
from gprlib.core.estimates import Seed, check_runs, replicate
from gprlib.modular.rules import Rule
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
    ages = np.zeros((machine.size, runs), dtype=np.intp)
    totals = np.zeros(runs)
    for period, weight in enumerate(weights, start=1):
        # One draw for each module and period, whatever the rule: rules share their luck.
        failed = generator.random(ages.shape) < chances.take(ages + starts)
        ages += ages < oldest
        np.putmask(ages, failed, FAILED_AGE)
        replaced = rule(ages, None if horizon is None else horizon - period)
        ages *= ~replaced
        totals += weight * machine.cost(replaced)
        if penalised:
            totals += weight * (machine.penalty @ failed)
    return totals


def sample_costs(
    space: Space,
    rule: Rule,
    horizon: int | None,
    weights: Floats,
    runs: int,
    seed: Seed,
    executor: Executor | None = None,
) -> Floats:
    """Return the weighted sum of the costs in each run."""
    runs = check_runs(runs, len(weights) * space.machine.size)
    batch = max(1, min(2_500, 250_000 // space.machine.size))
    return replicate(partial(_play, space, rule, horizon, weights), runs, seed, executor, batch)
