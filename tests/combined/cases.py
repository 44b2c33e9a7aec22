"""The thirteen policies, each with a setting and its rate for Gamma(3, 1)."""

from scipy import stats

from gprlib import combined

COSTS = combined.Costs(replacement=5, failure_penalty=2, failed_unit=6, minimal_repair=4, shock=0.5)
CASES = {
    "AgeReplacement": ({"T": 4}, 2.45994960),
    "BlockReplacement": ({"T": 4}, 2.74859773),
    "PeriodicReplacement": ({"T": 4}, 2.68505064),
    "BlockUntilNthFailure": ({"T": 6, "N": 2}, 2.33046451),
    "BlockThenAge": ({"T": 6, "T0": 2}, 2.28116113),
    "RepairUntilNthFailure": ({"T": 6, "N": 3}, 2.49028858),
    "RepairThenAge": ({"T": 6, "T0": 2}, 2.27747377),
    "TwoFailureTypes": ({"T": 6}, 2.50935777),
    "TwoUnits": ({"T": 6}, 4.00266964),
    "BlockThenRepair": ({"T": 6, "T0": 2}, 2.63851740),
    "ImperfectRepair": ({"T": 6}, None),  # known only by simulation, as 2.3078 ± 0.0008
    "RenewalShocks": ({"T": 6}, 1.18287733),
    "PoissonShocks": ({"T": 6}, 1.41876139),
}
BASIC = list(CASES)[:3]


def build(name, life, costs=COSTS, unit=1.0, **changes):
    shocks = {"damage": stats.expon(), "failure_level": 2}
    extras = {
        "TwoFailureTypes": {"repairable_share": 0.7},
        "TwoUnits": {"repairable_lifetime": stats.weibull_min(2, scale=3 * unit)},
        "ImperfectRepair": {"age_factor": 0.5},
        "RenewalShocks": shocks,
        "PoissonShocks": shocks,
    }
    return getattr(combined, name)(life, costs, **extras.get(name, {}) | changes)


def setting(name, unit=1.0):
    return {key: value * (1 if key == "N" else unit) for key, value in CASES[name][0].items()}
