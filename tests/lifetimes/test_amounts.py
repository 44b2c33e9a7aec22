import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from gprlib.lifetimes.amounts import Amount, as_amount
from gprlib.lifetimes.lifetime import Lifetime

CONTINUOUS = [
    stats.expon(scale=2),
    stats.weibull_min(0.5, scale=3),
    stats.weibull_min(40),
    stats.gamma(0.3, scale=5),
    stats.lognorm(1.5, scale=2),
    stats.uniform(1, 4),
    stats.triang(0.3, scale=6),
    stats.lomax(0.7),
    stats.norm(3, 0.1),
]
DISCRETE = [
    stats.poisson(3),
    stats.binom(8, 0.4),
    stats.geom(0.2, loc=0.1),
    stats.rv_discrete(values=([0, 0.25, 7.5], [0.2, 0.5, 0.3])),
    stats.rv_discrete(values=([0.25, 7.5], [0.7, 0.3]))(loc=1),
]


@pytest.mark.parametrize("source", CONTINUOUS)
def test_limited_mean_is_the_area_under_the_survival(source):
    limits = [1e-30, 0.3, 1.01, 3, 20]
    areas = [
        integrate.quad(source.sf, 0, x, points=[p for p in (1, 1.8, 3, 5, 6) if p < x] or None)[0]
        for x in limits
    ]
    assert Amount(source).limited_mean(limits) == pytest.approx(areas, rel=1e-8, abs=0)
    assert Amount(source).atoms() is None


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_limited_mean_of_a_heavy_tail_in_any_unit(unit):
    limits = np.array([1e-3, 1, 1e9])
    found = Amount(stats.lomax(0.5, scale=unit)).limited_mean(unit * limits) / unit
    assert found == pytest.approx(2 * (np.sqrt(1 + limits) - 1), rel=1e-10)


@pytest.mark.parametrize("source", DISCRETE)
def test_discrete_amounts_agree_with_scipy(source):
    amount = Amount(source)
    points, masses = amount.atoms()
    x = np.array([-1, 0, 0.25, 1.5, 2, 7.5, 1e3])
    assert amount.cdf(x) == pytest.approx(source.cdf(x), abs=1e-12)
    assert amount.sf(x) == pytest.approx(1 - source.cdf(x), abs=1e-12)
    assert amount.mean() == pytest.approx(source.mean())
    assert amount.limited_mean(x) == pytest.approx(np.minimum(points, x[:, None]) @ masses)


@pytest.mark.parametrize("source", [*CONTINUOUS[:6], *DISCRETE])
def test_samples_follow_the_distribution(source):
    amount = pickle.loads(pickle.dumps(Amount(source)))
    capped = np.minimum(amount.sample(4000, np.random.default_rng(1)), 3)
    assert abs(capped.mean() - amount.limited_mean(3)) < 4 * capped.std() / math.sqrt(4000)


def test_constants_lifetimes_and_new_style_distributions():
    fixed = Amount(2.5)
    assert fixed.support() == (2.5, 2.5)
    assert fixed.limited_mean([-1, 1, 4, math.inf]).tolist() == [-1, 1, 2.5, 2.5]
    assert (fixed.cdf(2.5), fixed.sf(2.4), Amount(0).mean()) == (1, 1, 0)
    assert as_amount(fixed) is fixed
    assert Amount(Lifetime.from_hazard(lambda x: 0.5)).limited_mean(2) == pytest.approx(
        2 - 2 / math.e
    )
    assert Amount(stats.Uniform(a=0, b=2)).limited_mean(1) == pytest.approx(0.75)
    if hasattr(stats, "Binomial"):
        assert Amount(stats.Binomial(n=2, p=0.5)).atoms()[1] == pytest.approx([0.25, 0.5, 0.25])


@pytest.mark.parametrize(
    "source",
    [
        *(-1, math.nan, math.inf, True, "2", None, [1, 2], stats.gamma, stats.poisson),
        *(stats.norm(1, 1), stats.randint(-1, 3), stats.poisson(-1), stats.expon(scale=[1, 2])),
        stats.geom(1e-9),
    ],
)
def test_bad_input_is_named(source):
    with pytest.raises((TypeError, ValueError), match="damage"):
        as_amount(source, "damage")
