"""The paper's dynamic programme, written out state by state and subset by subset."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

from gprlib import FAILED, ModularModel, Module


def subsets(items):
    items = list(items)
    return [set(c) for k in range(len(items) + 1) for c in itertools.combinations(items, k)]


class Literal:
    def __init__(self, model):
        self.model, self.modules = model, model.modules
        self.names = [module.name for module in self.modules]
        self.tops = [max(1, len(module.failure_probabilities) - 1) for module in self.modules]
        self.after = list(itertools.product(*(range(top + 1) for top in self.tops)))
        self.before = [tuple(age or FAILED for age in ages) for ages in self.after]
        self.rank = {ages: k for k, ages in enumerate(self.after)}
        self.moves = np.array([[self.chance(r, x) for x in self.before] for r in self.after])
        self.penalties = np.array(
            [sum(self.modules[i].failure_penalty for i in self.failed(x)) for x in self.before]
        )

    def chance(self, after, before):
        result = 1.0
        for module, top, r, x in zip(self.modules, self.tops, after, before, strict=True):
            p = module.failure_probabilities[min(r, len(module.failure_probabilities) - 1)]
            result *= p if x is FAILED else (1 - p) * (x == min(r + 1, top))
        return result

    def failed(self, state):
        return {i for i, age in enumerate(state) if age is FAILED}

    def removed(self, replaced):
        covers = {self.names.index(name) for i in replaced for name in self.modules[i].behind}
        return set(replaced) | (self.removed(covers) if covers else set())

    def cost(self, replaced):
        return (
            self.model.fixed_cost * bool(replaced)
            + sum(self.modules[i].replacement_cost for i in replaced)
            + sum(self.modules[i].removal_cost for i in self.removed(replaced))
        )

    def target(self, state, replaced):
        return self.rank[tuple(0 if i in replaced else age for i, age in enumerate(state))]

    def every_set(self, state):
        return [s for s in subsets(range(len(state))) if self.failed(state) <= s]

    def values(self, policy=None, horizon=None):
        """Z in every state, under `policy` or the best decisions."""
        options = self.every_set if policy is None else lambda x: [set(policy(x))]
        pairs = [[(self.cost(s), self.target(x, s)) for s in options(x)] for x in self.before]
        width = max(map(len, pairs))
        table = np.array([row + row[:1] * (width - len(row)) for row in pairs])
        costs, targets = table[..., 0], table[..., 1].astype(int)
        beta = self.model.discount
        values = np.zeros(len(self.after))
        for _ in range(horizon - 1 if horizon else math.ceil(-34 / math.log(beta))):
            values = beta * self.moves @ ((costs + values[targets]).min(axis=1) + self.penalties)
        return values

    def exposed(self, thresholds):
        def policy(state):
            off = self.removed(self.failed(state))
            return {i for i in off if state[i] >= thresholds.get(self.names[i], math.inf)}

        return policy

    def access(self, thresholds):
        def policy(state):
            replaced = self.failed(state)
            for _ in range(len(state) + 1):
                off = {None, *(self.names[i] for i in self.removed(replaced))}
                for name, levels in thresholds.items():
                    i = self.names.index(name)
                    if any(cover in off and state[i] >= age for cover, age in levels.items()):
                        replaced.add(i)
            return replaced

        return policy


@st.composite
def machines(draw, most=4, ages=3, papers=False, discounts=(0.5, 0.8, 0.95)):
    """Made-up machines on any acyclic graph. `papers` keeps to the paper's assumptions."""
    size = draw(st.integers(1, most))
    chance = st.sampled_from([0.3, 0.05, 0.6, 0.15, 0.9, 0, 1])
    price = st.sampled_from([1, 4, 0.5, 2.25, 9, 0])
    modules = []
    for i in range(size):
        p = draw(st.lists(chance, min_size=1, max_size=ages))
        behind = [f"m{j}" for j in range(i) if draw(st.booleans())]
        penalty = 0 if papers else draw(st.sampled_from([0, 3, 20]))
        p = sorted(p) if papers else p
        modules.append(Module(f"m{i}", p, draw(price), draw(price), behind, penalty))
    fixed_cost = draw(st.sampled_from([0, 3]))
    return ModularModel(
        draw(st.permutations(modules)), draw(st.sampled_from(discounts)), fixed_cost
    )


def random_machine(seed, size, ages=3, density=0.4, discount=0.9):
    """A made-up machine with probabilities in no order, and some penalties."""
    rng = np.random.default_rng(seed)
    modules = [
        Module(
            f"m{i}",
            rng.uniform(0.02, 0.6, rng.integers(2, ages + 1)),
            rng.uniform(0.2, 2),
            rng.uniform(0, 3),
            [f"m{j}" for j in range(i) if rng.random() < density],
            rng.choice([0, 12]),
        )
        for i in range(size)
    ]
    return ModularModel([modules[i] for i in rng.permutation(size)], discount, seed % 2 * 2.0)
