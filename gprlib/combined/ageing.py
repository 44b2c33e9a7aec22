"""The expected number of failures when each repair multiplies the unit's age by κ.

Let v(x, t) be the expected number in the next t units of time, for a unit of age x. Then

    ∂v/∂t = ∂v/∂x + h(x) [1 + v(κ x, t) - v(x, t)],    v(x, 0) = 0,

and v(0, T) is the series R(T; a) of Nakagawa (1983, model 8). We take v to be a polynomial on each
of a row of age panels (the upwind discontinuous Galerkin method), which leaves a linear system in
time, and solve that with a matrix exponential. The panels are halved until two answers agree.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from gprlib.core.arrays import Floats
from gprlib.core.errors import NotConverged
from gprlib.lifetimes.quadrature import MEASURE, NODES, Shape, panels

_ORDER = 5  # polynomials a panel
_MAX_UNKNOWNS = 1_500
_TOLERANCE = 5e-7
_NORMS = 2 * np.arange(_ORDER) + 1
_SIGNS = (-1.0) ** np.arange(_ORDER)  # each Legendre polynomial at its panel's young end
_ROWS, _COLUMNS = np.indices((_ORDER, _ORDER))
_DERIVATIVE = 2.0 * ((_COLUMNS > _ROWS) & ((_COLUMNS - _ROWS) % 2 == 1))


class Ageing:
    """The solver for one lifetime and one age factor, with the tables that it has computed."""

    def __init__(self, shape: Shape, factor: float) -> None:
        self.shape, self.life, self.factor = shape, shape.life, factor
        self._tables: dict[tuple[float, int], Callable[[Floats], Floats]] = {}

    def _oldest(self, horizon: float) -> float:
        """Return an age that no unit passes within `horizon`, or past which nothing changes."""
        scale, end = self.shape.scale, self.life.support()[1]
        if self.factor > 1:
            return 1e9 * max(scale, horizon)
        ages = scale * 1.2 ** np.arange(max(1, math.log(horizon / scale, 1.2) + 2))
        with np.errstate(invalid="ignore"):
            climb = self.life.cumulative_hazard(ages)
            climb = climb - self.life.cumulative_hazard(self.factor * ages)
        oldest = ages[np.argmax(np.append(~(climb[:-1] < 25), True))]
        return float(min(oldest, end * (1 - 1e-9)))

    def _edges(self, oldest: float, level: int) -> tuple[Floats, Floats]:
        """Return the panels' edges, and finer cuts between which the hazard is smooth."""
        shape, (start, end) = self.shape, self.life.support()
        youngest = max(shape.landmarks[0] - start, 1e-13 * start) / 4 ** min(level, 3)
        ladder = youngest * 3.0 ** np.arange(math.log(oldest / youngest, 3) + 1)
        step = max(2 * shape.spread, shape.scale / 100)
        even = step * np.arange(1, shape.scale / step + 4)
        closing = end * (1 - 8.0 ** -np.arange(1, 10))
        marks = np.concatenate([[0, start, oldest], start + ladder, even, closing])
        marks = np.unique(marks[marks <= oldest])
        cuts, _ = panels(self.life.cumulative_hazard, marks, tolerance=1e-12, floor=1e-4 * step)
        # A panel far narrower than those around it marks a kink or a jump of the hazard.
        widths = np.diff(cuts, append=oldest)
        parent = np.searchsorted(marks, cuts, side="right") - 1
        kinks = []
        for k in np.unique(parent[widths < np.diff(marks)[parent] / 60]):
            kinks.append(cuts[np.argmin(np.where(parent == k, widths, np.inf))])
        edges = np.union1d(marks, kinks)
        edges = edges[np.diff(edges, prepend=-1) > 1e-14 * edges]
        parts = np.arange(level + 1 if level < 3 else 2 ** (level - 1))
        parts = parts / len(parts)
        return np.append(edges[:-1, None] + np.diff(edges)[:, None] * parts, edges[-1]), cuts

    def _system(self, oldest: float, level: int) -> tuple[Floats, Floats, Floats]:
        """Return the matrices of ageing until a failure and of the repair, and the source."""
        edges, cuts = self._edges(oldest, level)
        count, widths = len(edges) - 1, np.diff(edges)
        if count * _ORDER > _MAX_UNKNOWNS:
            raise NotConverged(
                f"Imperfect repair needs over {_MAX_UNKNOWNS:,} unknowns for this lifetime and "
                "time: it is too narrow or too irregular. simulate() still works."
            )
        cuts = np.unique(np.minimum([*edges, *cuts, *edges / self.factor], edges[-1]))
        ages = cuts[:-1, None] + np.diff(cuts)[:, None] * NODES
        levels = self.life.cumulative_hazard(ages)
        weights = (levels - levels[:, :1]) @ MEASURE

        def basis(x: Floats) -> tuple[np.ndarray, np.ndarray]:
            panel = np.minimum(np.searchsorted(edges, x[:, 8], side="right") - 1, count - 1)
            inside = 2 * (x - edges[panel, None]) / widths[panel, None] - 1
            return panel, legendre.legvander(np.clip(inside, -1, 1), _ORDER - 1)

        (here, before), (there, after) = basis(ages), basis(self.factor * ages)
        tested = (before * weights[..., None]).transpose(0, 2, 1)
        age, repair = np.zeros((2, count, count, _ORDER, _ORDER))
        np.add.at(age, (here, here), -tested @ before)
        np.add.at(repair, (here, there), tested @ after)
        each, inner = np.arange(count), np.arange(count - 1)
        age[each, each] += _DERIVATIVE
        age[inner, inner] -= 1  # at its old end, a panel takes its value from the next one
        age[inner, inner + 1] += _SIGNS
        age[-1, -1] -= _DERIVATIVE  # the last panel stands for all greater ages
        size, mass = count * _ORDER, (widths[:, None] / _NORMS).reshape(-1, 1)
        age, repair = (m.transpose(0, 2, 1, 3).reshape(size, size) / mass for m in (age, repair))
        return age, repair, repair[:, ::_ORDER].sum(axis=1)

    def _table(self, horizon: float, level: int) -> Callable[[Floats], Floats]:
        """Return the expected failures after the first, as a function of time up to `horizon`."""
        from scipy.interpolate import make_interp_spline

        if (horizon, level) in self._tables:
            return self._tables[horizon, level]
        age, repair, source = self._system(self._oldest(1.5 * horizon), level)
        # The second system stops at the first failure. Subtracting it removes the worst kinks.
        systems = np.zeros((2, len(age) + 1, len(age) + 1))
        systems[:, :-1, :-1], systems[:, :-1, -1] = [age + repair, age], source
        points = 32 * (level + 1) if level < 2 else 2 ** (level + 5)
        earliest = min(horizon, self.shape.landmarks[0]) * 2.0**-12
        shortest = min(earliest / points, 0.01 / abs(systems[0]).sum(axis=1).max())
        step = horizon / points * 2.0 ** math.floor(math.log2(shortest * points / horizon))
        change = scaled = step * systems
        for order in range(7, 1, -1):
            change = scaled + scaled @ change / order
        # `change` is exp(step × system) - 1: with the 1 left out, slow motions survive rounding.
        state = np.zeros((2, len(age) + 1, 1))
        state[:, -1] = 1
        times, values = [0.0], [0.0]
        while times[-1] < 1.1 * horizon:
            if step * points >= earliest:
                while times[-1] < min(2 * points * step * (1 - 1e-9), 1.1 * horizon):
                    state = state + change @ state
                    times.append(times[-1] + step)
                    values.append(float((state[0, :_ORDER, 0] - state[1, :_ORDER, 0]) @ _SIGNS))
            change, step = 2 * change + change @ change, 2 * step
            change[abs(change) < 1e-100] = 0  # subnormal numbers are very slow
        if not np.isfinite(values).all():
            raise NotConverged("Imperfect repair overflows for this lifetime; use a shorter T.")
        self._tables[horizon, level] = make_interp_spline(times, values, k=5)
        return self._tables[horizon, level]

    def failures(self, T: Floats) -> Floats:
        """Return the expected number of failures by each finite time in `T`."""
        first = self.life.cdf(T)
        if not (todo := first > 1e-9).any():
            return first
        scale = self.shape.scale
        horizon = scale * 32.0 ** max(1, math.ceil(math.log(T.max() / scale, 32)))
        if self.factor > 1 and self.shape.final_hazard == math.inf:
            raise NotConverged(
                "With age_factor above 1, this hazard grows too slowly to be sure that failures "
                "pile up, and too far to count them. simulate() still works."
            )
        result, level = first.copy(), 0
        while todo.any():
            t = T[todo]
            around = t * np.array([[1], [0.998], [1.002]])
            coarse, fine = (self._table(horizon, level + k)(around) for k in (0, 1))
            result[todo] = first[todo] + np.maximum(fine[0], 0)
            todo[todo] = abs(fine - coarse).max(axis=0) > _TOLERANCE * (result[todo] + 1e-3)
            level += 1
        return result

    @cached_property
    def final_rate(self) -> float:
        """The long-run number of failures per unit of time."""
        if self.factor > 1:
            return self.shape.final_hazard
        level, before = 0, math.inf
        while True:
            oldest = self._oldest(self.shape.scale * 10.0 ** (9 + 3 * level))
            age, repair, source = self._system(oldest, level)
            # In the long run v = rate × t + w(x). Fixing w's constant frees a column for the rate.
            matrix = age + repair
            matrix[:, 0] = -1.0 * (np.arange(len(age)) % _ORDER == 0) / self.shape.scale
            sizes = abs(matrix).max(axis=1)
            rate = float(np.linalg.solve(matrix / sizes[:, None], -source / sizes)[0])
            if max(abs(rate), before) < 1e-7:
                return 0.0
            if abs(rate - before) <= _TOLERANCE * rate:
                return rate / self.shape.scale
            level, before = level + 1, rate
