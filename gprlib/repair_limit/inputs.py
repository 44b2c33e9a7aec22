"""A model's costs, as checked functions that take arrays of ages."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gprlib.core import checks
from gprlib.core.arrays import Floats
from gprlib.lifetimes.amounts import Amount, as_amount
from gprlib.lifetimes.lifetime import Lifetime

HUGE = 1e150
"""Stands in for a cost that has overflowed, at an age that no sensible rule reaches."""

_CACHE_SIZE = 50_000
_NOTHING = Amount(0)

_Placed = tuple[Amount, Any, Any]
"""An amount X with a shift and a scale, which stand for shift + scale * X."""


class Curve:
    """A number of 0 or more, or a function that gives one for each age."""

    def __init__(self, name: str, source: Any, *, allow_inf: bool = False) -> None:
        self.name, self.cap = name, math.inf if allow_inf else HUGE
        self.varies = callable(source) and not hasattr(source, "cdf")
        self.source: Any
        try:
            self.source = source if self.varies else checks.number(name, source, allow_inf=True)
        except TypeError as error:
            raise TypeError(f"{error}. It may also be a function of age.") from None
        if self(np.zeros(1))[0] >= HUGE and not allow_inf:
            raise ValueError(f"{name} must be finite{' at age 0' if self.varies else ''}")

    def __call__(self, ages: Floats) -> Floats:
        if not self.varies:
            return np.full(np.shape(ages), self.source)
        values = checks.FunctionOfAge(self.name, self.source)(ages)
        if not (valid := values >= 0).all():
            bad = np.argmin(np.where(valid, np.inf, ages))
            raise ValueError(
                f"{self.name} must be 0 or more at every age, however old, but at age "
                f"{np.ravel(ages)[bad]:g} it is {values.flat[bad]:g}"
            )
        return np.minimum(values, self.cap)


class Bills:
    """The cost of a repair: one distribution, one for each age, or None for no repairs."""

    def __init__(self, source: Any) -> None:
        self.varies = callable(source) and not hasattr(source, "cdf")
        as_given = self.varies or source is None
        self.source: Any = source if as_given else as_amount(source, "repair_cost")
        self._shapes: dict[Any, Amount] = {}
        self._ages: dict[float, _Placed] = {}
        if self.varies:
            self._at(0.0)

    def split(self, ages: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """Return E[R; R <= limit], the mean paid for repairs, and P(R > limit)."""
        paid, refused = np.zeros(limits.size), np.ones(limits.size)
        todo = np.flatnonzero(limits >= 0)
        for where, (amount, shift, scale) in self._groups(ages.ravel()[todo]):
            at = todo[where]
            limit = limits.ravel()[at]
            x = (limit - shift) / scale
            if not self.varies or amount.atoms() is None:
                refused[at] = amount.sf(x)
            else:  # a bill equal to the limit is paid, whichever way the shift was rounded
                refused[at] = amount.sf(x + 1e-15 * limit / scale)
            x = np.maximum(x, 0)
            part = amount.limited_mean(x) - np.where(refused[at] > 0, x, 0) * refused[at]
            paid[at] = shift * (1 - refused[at]) + scale * np.maximum(part, 0)
        return paid.reshape(limits.shape), refused.reshape(limits.shape)

    def sample(self, ages: Floats, generator: np.random.Generator) -> Floats:
        """Draw one bill for each age. It is NaN where no repair is possible."""
        bills = np.full(len(ages), np.nan)
        for where, (amount, shift, scale) in self._groups(ages):
            bills[where] = shift + scale * amount.sample(len(where), generator)
        return bills

    def _groups(self, ages: Floats) -> list[tuple[Any, _Placed]]:
        """Gather the ages whose bills differ only by a shift and a scale."""
        if self.source is None or not ages.size:
            return []
        everything = np.arange(len(ages))
        if not self.varies:
            return [(everything, (self.source, 0.0, 1.0))]
        # Freezing a SciPy distribution is slow, so first try all the ages in one call.
        try:
            with np.errstate(all="ignore"):
                placed = self._standardise(self.source(ages.copy()))
            if placed and np.broadcast(placed[1], placed[2]).shape == ages.shape:
                return [(everything, placed)]
        except Exception:  # a real fault is raised again by the calls below
            pass
        amounts, shifts, scales = zip(*map(self._at, ages.tolist()), strict=True)
        members: dict[Amount, list[int]] = {}
        for index, amount in enumerate(amounts):
            if shifts[index] < math.inf:
                members.setdefault(amount, []).append(index)
        shift, scale = np.array(shifts), np.array(scales)
        return [(at, (amount, shift[at], scale[at])) for amount, at in members.items()]

    def _at(self, age: float) -> _Placed:
        if age not in self._ages:
            if len(self._ages) > _CACHE_SIZE:
                self._ages, self._shapes = {}, {}
            try:
                with np.errstate(all="ignore"):
                    given = self.source(np.float64(age))
            except OverflowError:
                given = None
            placed = (_NOTHING, math.inf, 1.0) if given is None else self._standardise(given)
            if placed is None or np.ndim(placed[1]) or np.ndim(placed[2]):
                placed = as_amount(given, f"repair_cost at age {age:g}"), 0.0, 1.0
            self._ages[age] = placed
        return self._ages[age]

    def _standardise(self, given: Any) -> _Placed | None:
        """Write `given` as a shift and a scale of a shared amount, if that can be done."""
        if np.asarray(given).dtype.kind in "iuf":
            shift = np.asarray(given, dtype=float)
            return (_NOTHING, np.minimum(shift, HUGE), 1.0) if (shift >= 0).all() else None
        from scipy import stats

        if not hasattr(given, "dist"):
            return None
        family = given.dist
        if type(family) is not type(getattr(stats, str(family.name), None)):
            return None
        names = (family.shapes or "").replace(",", " ").split()
        values = dict(zip([*names, "loc", "scale"], given.args, strict=False)) | given.kwds
        shapes = tuple(values[name] for name in names)
        if any(map(np.ndim, shapes)) or not math.isfinite(low := family.support(*shapes)[0]):
            return None
        scale = np.minimum(np.asarray(values.get("scale", 1), dtype=float), HUGE)
        shift = np.minimum(values.get("loc", 0) + scale * low, HUGE)
        if not ((scale >= 0) & (shift >= 0)).all():
            return None
        key = (family.name, *map(float, shapes))
        if key not in self._shapes:
            standard = given if len(values) == len(names) and not low else family(*shapes, loc=-low)
            self._shapes[key] = Amount(standard, "repair_cost")
        return self._shapes[key], shift, np.maximum(scale, 1 / HUGE)


@dataclass(frozen=True)
class Unit:
    """Everything that the solvers need to know of a model."""

    life: Lifetime
    rho: float
    replacement: Curve
    penalty: Curve
    operating: Curve
    bills: Bills

    @property
    def oldest(self) -> float:
        """The last age at which the hazard can be trusted, just short of the end of life."""
        return self.life.support()[1] * (1 - 1e-12)

    @property
    def typical(self) -> float:
        """An age on the problem's own scale of time."""
        return min(self.life.median(), 1 / self.rho)
