"""Play out a policy's rules, failure by failure. Nothing here uses a formula for a cost rate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gprlib.core.arrays import Floats, Ints
from gprlib.core.errors import ProblemTooLarge
from gprlib.lifetimes.amounts import Amount
from gprlib.lifetimes.lifetime import Lifetime

PLANNED, FORCED, SWAP, REPAIR = range(4)
"""Planned and forced replacements end a cycle. A swap renews the unit but not the schedule."""

MAX_CYCLE_EVENTS = 200_000
ROUNDING = 1 + 1e-12
"""Damage must pass the failure level by this factor, so that 0.1 + 0.1 + 0.1 does not pass 0.3."""


@dataclass(frozen=True)
class Rule:
    """What to do at a failure: `usual`, unless one of the later fields says otherwise."""

    lifetime: Lifetime
    usual: int
    count: float = math.inf  # this failure forces a replacement
    switch: float = math.inf
    late: int = FORCED  # what a failure after `switch` gets
    repairable_share: float = 1.0
    second_unit: Lifetime | None = None  # its failures are repaired
    age_factor: float = 1.0
    damage: Amount | None = None
    failure_level: float = math.inf

    @property
    def ends(self) -> bool:
        """Whether some failure is sure to force a replacement."""
        worn = self.damage is not None and self.damage.support()[1] > 0
        return (
            self.usual == FORCED
            or self.count < math.inf
            or (self.switch < math.inf and self.late == FORCED)
            or self.repairable_share < 1
            or (worn and self.failure_level < math.inf)
        )


def _next_failure(life: Lifetime, ages: Floats, generator: np.random.Generator) -> Floats:
    levels = life.cumulative_hazard(ages) + generator.standard_exponential(len(ages))
    return np.maximum(life.inverse_cumulative_hazard(levels), ages)


def events(
    rule: Rule, T: float, runs: int, generator: np.random.Generator
) -> Iterator[tuple[Ints, Floats, Ints, Floats, Floats]]:
    """Yield the next event of every unfinished cycle: run, time, kind, age and total damage."""
    run = np.arange(runs)
    clock, age, wear = np.zeros((3, runs))
    for number in range(1, MAX_CYCLE_EVENTS):
        failing = _next_failure(rule.lifetime, age, generator)
        kind = np.full(len(run), rule.usual)
        if rule.second_unit is not None:
            other = _next_failure(rule.second_unit, age, generator)
            kind[other < failing] = REPAIR
            failing = np.minimum(failing, other)
        time = np.minimum(clock + (failing - age), T)
        due = time >= T
        kind[time > rule.switch] = rule.late
        if rule.repairable_share < 1:
            kind[generator.random(len(run)) >= rule.repairable_share] = FORCED
        if rule.damage is not None:
            wear = wear + np.where(due, 0, rule.damage.sample(len(run), generator))
            kind[wear > rule.failure_level * ROUNDING] = FORCED
        if number >= rule.count:
            kind[:] = FORCED
        kind[due] = PLANNED
        age = np.where(due, age + (time - clock), failing)
        yield run, time, kind, age, wear
        going = kind >= SWAP
        if not going.any():
            return
        age = np.where(kind == SWAP, 0, rule.age_factor * age)
        run, clock, age, wear = run[going], time[going], age[going], wear[going]
    raise ProblemTooLarge(f"A cycle has over {MAX_CYCLE_EVENTS:,} failures. Use a shorter T.")


def cycles(
    rule: Rule,
    T: float,
    prices: Floats,
    discount_rate: float,
    runs: int,
    generator: np.random.Generator,
) -> Floats:
    """Return the cost and the length of `runs` cycles, both discounted, as two columns."""
    costs, lengths = np.zeros((2, runs))
    for run, time, kind, _, _ in events(rule, T, runs, generator):
        costs[run] += prices[kind] * (np.exp(-discount_rate * time) if discount_rate else 1)
        lengths[run] = time
        if math.isinf(T) and not rule.ends:  # with no schedule, each renewal is a fresh start
            break
    if discount_rate:
        lengths = -np.expm1(-discount_rate * lengths) / discount_rate
    return np.column_stack([costs, lengths])
