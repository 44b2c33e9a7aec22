"""Replacement of one unit: three basic policies and their ten combinations (Nakagawa 1983)."""

from gprlib.combined.basic import AgeReplacement, BlockReplacement, PeriodicReplacement
from gprlib.combined.costs import Breakdown, Costs, Optimum

__all__ = [
    "AgeReplacement",
    "BlockReplacement",
    "Breakdown",
    "Costs",
    "Optimum",
    "PeriodicReplacement",
]
