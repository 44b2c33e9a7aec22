"""The paper's equations as printed, by general quadrature, for a gamma life of unit scale.

A sum of j such lives is gamma too, so nothing here needs the library's grids.
"""

from fractions import Fraction

import numpy as np
from scipy import special
from scipy.integrate import quad

C1, C2, C3, C4, SHOCK = 5, 2, 6, 4, 0.5
J = np.arange(1, 200)


def integral(f, low, high):
    return quad(f, low, high, epsabs=1e-10, epsrel=1e-9)[0]


class Equations:
    def __init__(self, shape):
        self.shape = shape

    def F(self, t, j=1):
        return special.gammainc(self.shape * j, t)

    def S(self, t):
        return special.gammaincc(self.shape, t)

    def R(self, t):
        return -np.log(self.S(t))

    def M(self, t):
        return self.F(t, J).sum()

    def m(self, t):
        return np.exp((self.shape * J - 1) * np.log(t) - t - special.gammaln(self.shape * J)).sum()

    def p(self, j, t):
        return np.exp(special.xlogy(j, self.R(t)) - self.R(t) - special.gammaln(j + 1))

    def AgeReplacement(self, T):
        return (C1 + C2 * self.F(T)) / integral(self.S, 0, T)

    def BlockReplacement(self, T):
        return (C1 + C3 * self.M(T)) / T

    def PeriodicReplacement(self, T):
        return (C1 + C4 * self.R(T)) / T

    def BlockUntilNthFailure(self, T, N):
        cost = C1 + C2 * self.F(T, N) + C3 * self.F(T, J[: N - 1]).sum()
        return cost / integral(lambda t: 1 - self.F(t, N), 0, T)

    def BlockThenAge(self, T, T0):
        def renewed(t):
            return integral(lambda u: self.S(t - u) * self.m(u), 0, T0)

        cost = C1 + C2 * (self.F(T) - renewed(T)) + C3 * self.M(T0)
        return cost / (T0 + integral(lambda t: self.S(t) + renewed(t), T0, T))

    def RepairUntilNthFailure(self, T, N):
        j = np.arange(N)
        repairs = N - 1 - (N - 1 - j) @ self.p(j, T)
        cost = C1 + C2 * (1 - self.p(j, T).sum()) + C4 * repairs
        return cost / integral(lambda t: self.p(j, t).sum(), 0, T)

    def RepairThenAge(self, T, T0):
        cost = C1 + C2 * (self.F(T) - self.F(T0)) / self.S(T0) + C4 * self.R(T0)
        return cost / (T0 + integral(self.S, T0, T) / self.S(T0))

    def TwoFailureTypes(self, T, alpha=0.7):
        failed = 1 - self.S(T) ** (1 - alpha)
        cost = C1 + C2 * failed + C4 * alpha / (1 - alpha) * failed
        return cost / integral(lambda t: self.S(t) ** (1 - alpha), 0, T)

    def TwoUnits(self, T):
        """The repairable unit is Weibull, of shape 2 and scale 3."""
        repairs = integral(lambda t: self.S(t) * 2 * t / 9, 0, T)
        return (C1 + C2 * self.F(T) + C4 * repairs) / integral(self.S, 0, T)

    def BlockThenRepair(self, T, T0):
        def mended(u):
            return (self.R(T - u) - self.R(T0 - u)) * self.S(T0 - u)

        repairs = mended(0) + integral(lambda u: mended(u) * self.m(u), 0, T0)
        return (C1 + C3 * self.M(T0) + C4 * repairs) / T

    # In both shock models the damage is unit exponential, and the failure level is 2.
    G = special.gammainc(J, 2)
    fatal = -np.diff(G, prepend=1)

    def RenewalShocks(self, T):
        cost = C1 + C2 * self.F(T, J) @ self.fatal + SHOCK * self.F(T, J) @ self.G
        return cost / integral(lambda t: self.fatal @ (1 - self.F(t, J)), 0, T)

    def PoissonShocks(self, T):
        cost = C1 + C2 * self.p(J, T) @ (1 - self.G) + SHOCK * self.p(J, T) @ np.cumsum(self.G)
        return cost / integral(lambda t: self.fatal @ np.cumsum(self.p(J - 1, t)), 0, T)


def imperfect_failures(factor, T, terms=60):
    """R(T; a) for the hazard 2t, by a power series in time.

    The generator maps a polynomial in the age to another: v' + 2x [v(a x) - v(x)].
    """
    a, series, total, weight = Fraction(factor), [0, 2], 0, Fraction(1)
    for n in range(1, terms):
        weight *= Fraction(T) / n
        total += weight * series[0]
        slope = [k * c for k, c in enumerate([*series, 0, 0])][1:]
        jumps = [0] + [2 * c * (a**k - 1) for k, c in enumerate(series)]
        series = [x + y for x, y in zip(slope, jumps, strict=True)]
    return float(total)
