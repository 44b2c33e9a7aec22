"""The families of problems that the benchmarks grow."""

from dataclasses import replace

import gprlib as gpr
from gprlib.papers import haurie1982, lecuyer1981


def group(size: int) -> gpr.GroupModel:
    """Example 2 of Haurie and L'Ecuyer with B = 5, for any number of elements."""
    return replace(haurie1982.example_2(fixed_cost=5), size=size)


def machine(count: int) -> gpr.ModularModel:
    """The 1981 engine, with made-up modules of 8 ages added behind its two covers in turn."""
    engine = lecuyer1981.engine()
    added = [
        gpr.Module(str(n), [0.04 + 0.01 * n] * 7 + [1], 2 + n % 2, 0.5, behind=[str(3 + n % 2)])
        for n in range(5, count + 1)
    ]
    return replace(engine, modules=[*engine.modules, *added])
