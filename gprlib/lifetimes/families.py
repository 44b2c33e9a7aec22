"""The families that can be fitted, each placed by a centre m and a spread s.

=========== ============= ============= ==================
family      shape         scale         SciPy's name
=========== ============= ============= ==================
weibull     1 / s         exp(m)        ``weibull_min``
gamma       1 / s²        exp(m) s²     ``gamma``
lognormal   s             exp(m)        ``lognorm``
gompertz    exp(-m / s)   s             ``gompertz``
=========== ============= ============= ==================

A step of s in m and a step of 1 in log s change the likelihood about equally, whatever the unit
of time and however close together the lives are. The search and the standard errors rely on that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gprlib.core.arrays import Floats
from gprlib.lifetimes.laws import Gamma, Law, Weibull


@dataclass(frozen=True)
class Lognormal(Law):
    shape: float
    scale: float

    def hazard(self, t: Floats) -> Floats:
        z = np.log(t / self.scale) / self.shape
        ratio = math.sqrt(2 / math.pi) / special.erfcx(z / math.sqrt(2))
        return np.where(t > 0, ratio / (self.shape * t), 0.0)

    def cumulative_hazard(self, t: Floats) -> Floats:
        return -special.log_ndtr(-np.log(t / self.scale) / self.shape)

    def inverse(self, levels: Floats) -> Floats:
        return self.scale * np.exp(-self.shape * special.ndtri_exp(-levels))

    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.scale * np.exp(self.shape**2 / 2))


@dataclass(frozen=True)
class Gompertz(Law):
    shape: float
    scale: float

    def hazard(self, t: Floats) -> Floats:
        return self.shape / self.scale * np.exp(t / self.scale)

    def cumulative_hazard(self, t: Floats) -> Floats:
        return self.shape * np.expm1(t / self.scale)

    def inverse(self, levels: Floats) -> Floats:
        return self.scale * np.log1p(levels / self.shape)


LAWS: dict[str, Callable[[float, float], Law]] = {
    "weibull": Weibull,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "exponential": Weibull,
    "gompertz": Gompertz,
}


def shape_and_scale(family: str, centre: float, spread: float) -> tuple[float, float]:
    """Return the parameters of the table above."""
    if family == "gompertz":
        return float(np.exp(-centre / spread)), spread
    scale = float(np.exp(centre))
    if family == "gamma":
        return spread**-2, scale * spread**2
    return (spread if family == "lognormal" else 1 / spread), scale
