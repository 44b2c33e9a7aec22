"""Optimal preventive replacement: single units, repair limits, groups and modules."""

from importlib import import_module
from typing import Any

_HOMES = {
    "core.errors": "NotConverged ProblemTooLarge",
    "core.estimates": "Estimate",
    "core.policies": "FAILED FailuresOnly",
    "core.sweeps": "sweep",
    "lifetimes.lifetime": "Lifetime failure_probabilities",
    "lifetimes.renewal": "renewal_function",
    "lifetimes.records": "read_failures",
    "lifetimes.fitting": "fit_lifetime compare_fits",
    "group.model": "GroupModel",
    "group.policies": "FixedAgeThreshold",
    "group.continuous": "ContinuousGroupModel",
    "modular": "Module ModularModel ExposedThresholds AccessThresholds",
    "repair_limit": "RepairLimitModel",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"gprlib.{home}"), name)
    raise AttributeError(name)
