"""A slow solver that follows equations (30) and (31) to the letter: named elements, all subsets."""

from itertools import product
from math import prod

import numpy as np

from gprlib import FAILED


class Literal:
    def __init__(self, model):
        self.model = model
        p = list(model.failure_probabilities)
        p = p * 2 if len(p) == 1 else p
        a = len(p) - 1
        self.after = list(product(range(a + 1), repeat=model.size))
        self.observed = list(product([*range(1, a + 1), FAILED], repeat=model.size))
        self.index = {r: i for i, r in enumerate(self.after)}
        column = {x: i for i, x in enumerate(self.observed)}
        self.moves = np.zeros((len(self.after), len(self.observed)))
        for r in self.after:
            for fails in product([False, True], repeat=model.size):
                pairs = list(zip(r, fails, strict=True))
                x = tuple(FAILED if f else min(age + 1, a) for age, f in pairs)
                chance = prod(p[age] if f else 1 - p[age] for age, f in pairs)
                self.moves[self.index[r], column[x]] += chance
        self.prices = np.full(self.moves.shape[::-1], np.inf)
        for row, x in enumerate(self.observed):
            for flags in product([False, True], repeat=model.size):
                chosen = [i for i in range(model.size) if flags[i] or x[i] is FAILED]
                price, target = self.act(x, chosen)
                self.prices[row, target] = price

    def act(self, x, chosen):
        model = self.model
        price = model.fixed_cost * bool(chosen) + model.unit_cost * len(chosen)
        r = tuple(0 if i in chosen else age for i, age in enumerate(x))
        return price + model.failure_penalty * x.count(FAILED), self.index[r]

    def step(self, values, policy=None):
        if policy is None:
            observed = (self.prices + values).min(axis=1)
        else:
            acts = [self.act(x, policy(x)) for x in self.observed]
            observed = np.array([price + values[target] for price, target in acts])
        return self.model.discount * self.moves @ observed

    def chain(self, targets):
        """The transition matrix and expected cost between decisions."""
        jump = np.eye(len(self.after))[targets]
        return self.moves @ jump, self.moves @ self.prices[np.arange(len(targets)), targets]

    def targets(self, policy):
        return np.array([self.act(x, policy(x))[1] for x in self.observed])

    def value(self, targets):
        matrix, cost = self.chain(targets)
        beta = self.model.discount
        return np.linalg.solve(np.eye(len(cost)) - beta * matrix, beta * cost)

    def average(self, targets):
        """The long-run average from new, by squaring the lazy chain."""
        matrix, cost = self.chain(targets)
        lazy = (matrix + np.eye(len(cost))) / 2
        for _ in range(40):
            lazy = lazy @ lazy
            lazy /= lazy.sum(axis=1, keepdims=True)
        return (lazy @ cost)[0]

    def solve(self):
        """Policy iteration."""
        targets = self.prices.argmin(axis=1)
        rows = np.arange(len(targets))
        while True:
            values = self.value(targets)
            options = self.prices + values
            better = options.min(axis=1) < options[rows, targets] - 1e-13 * (1 + values.max())
            if not better.any():
                return values
            targets = np.where(better, options.argmin(axis=1), targets)
