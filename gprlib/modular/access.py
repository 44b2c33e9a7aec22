"""Modules, and the graph that says which must come off to reach which.

Write W(R) for the modules that come off when the set R is replaced: R itself, its covers, their
covers, and so on. The intervention costs (L'Ecuyer and Haurie 1981, section 2)

    C(R) = B + sum of b_i over R + sum of d_i over W(R),        C(empty set) = 0,

where b_i is a replacement cost, d_i a removal cost and B a fixed cost, which is 0 in the paper.
A set of modules is held as an integer whose bit i stands for the module at position i.
"""

import graphlib
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from gprlib.core import checks
from gprlib.core.arrays import Bools, Floats


def check_name(argument: str, name: Any) -> str:
    """Check a module's name."""
    if not isinstance(name, str):
        raise TypeError(
            f"{argument} must be a module's name, a string such as 'fan' or '3', not "
            f"{reprlib.repr(name)}"
        )
    if not name.strip():
        raise ValueError(f"{argument} must not be blank")
    return str(name)


@dataclass(frozen=True)
class Module:
    """One replaceable part of a machine.

    Parameters
    ----------
    name : str
        What policies and other modules call it.
    failure_probabilities : sequence of float
        p(0), ..., p(a): the chance of failing within a period at each age. The last holds for
        every later age. End with 1 for an age limit: ``[0.1] * 7 + [1]`` lasts 8 periods at most.
    replacement_cost : float
        The cost of a new module, once the old one is off.
    removal_cost : float
        The cost of taking it off and putting it back, paid once in an intervention that replaces
        it or anything behind it.
    behind : sequence of str
        The names of the modules that must all come off first. Their own covers are implied.
    failure_penalty : float
        The extra cost of each failure, on top of the intervention.

    Examples
    --------
    >>> Module("seal", [0.1, 0.2, 1], replacement_cost=3, removal_cost=0.5, behind=["lid"]).behind
    ('lid',)
    """

    name: str
    failure_probabilities: Sequence[float]
    replacement_cost: float
    removal_cost: float = 0.0
    behind: Sequence[str] = ()
    failure_penalty: float = 0.0

    def __post_init__(self) -> None:
        name = check_name("name", self.name)
        of = f" of module {name!r}"
        covers = [self.behind] if isinstance(self.behind, str) else self.behind
        covers = () if covers is None else covers
        if not isinstance(covers, Iterable):
            raise TypeError(f"behind{of} must be a list of names, not {reprlib.repr(covers)}")
        behind = tuple(check_name(f"each entry in behind{of}", cover) for cover in covers)
        _refuse_repeats(behind, f"behind{of}")
        checks.store(
            self,
            name=name,
            behind=behind,
            failure_probabilities=checks.probabilities(
                "failure_probabilities" + of, self.failure_probabilities
            ),
            replacement_cost=checks.number("replacement_cost" + of, self.replacement_cost),
            removal_cost=checks.number("removal_cost" + of, self.removal_cost),
            failure_penalty=checks.number("failure_penalty" + of, self.failure_penalty),
        )


def _refuse_repeats(names: Sequence[str], where: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"The name {name!r} is repeated in {where}; each may appear once")


def check_modules(modules: Any) -> tuple[Module, ...]:
    """Check a list of modules."""
    if isinstance(modules, str | Mapping | Set) or not isinstance(modules, Iterable):
        raise TypeError(f"modules must be a list of gprlib.Module, not {reprlib.repr(modules)}")
    listed = tuple(modules)
    for module in listed:
        if not isinstance(module, Module):
            raise TypeError(f"modules must hold only gprlib.Module, not {reprlib.repr(module)}")
    if not listed:
        raise ValueError("modules must hold at least one gprlib.Module")
    _refuse_repeats([module.name for module in listed], "modules")
    return listed


def members(subset: int) -> list[int]:
    """Return the positions in a set."""
    return [i for i in range(subset.bit_length()) if subset >> i & 1]


class Machine:
    """The access graph and the costs of a list of modules, by position."""

    def __init__(self, modules: Sequence[Module], fixed_cost: float) -> None:
        self.size, self.fixed_cost = len(modules), fixed_cost
        self.names = tuple(module.name for module in modules)
        self._positions = {name: i for i, name in enumerate(self.names)}
        self.replacement = np.array([module.replacement_cost for module in modules])
        self.removal = np.array([module.removal_cost for module in modules])
        self.penalty = np.array([module.failure_penalty for module in modules])
        covers = [
            [self.position(name, f"behind of module {module.name!r}") for name in module.behind]
            for module in modules
        ]
        try:
            outside_in = list(graphlib.TopologicalSorter(dict(enumerate(covers))).static_order())
        except graphlib.CycleError as error:
            cycle = " is behind ".join(repr(self.names[i]) for i in reversed(error.args[1]))
            raise ValueError(f"The modules form a cycle, so none can be reached: {cycle}") from None
        self.paths = [1 << i for i in range(self.size)]
        """W({i}) for each module i."""
        for i in outside_in:
            for cover in covers[i]:
                self.paths[i] |= self.paths[cover]
        self.is_cover = frozenset(cover for listed in covers for cover in listed)
        # Bit `size` is spare, for the rules. Beyond 64 bits NumPy falls back on Python integers.
        self.set_type = np.min_scalar_type(1 << self.size)
        self._path_column = np.array(self.paths, dtype=self.set_type)[:, None]
        self._bit_column = np.array([1 << i for i in range(self.size)], self.set_type)[:, None]

    def position(self, name: str, where: str) -> int:
        """Find a module by name."""
        if name not in self._positions:
            raise ValueError(
                f"Unknown module {name!r} in {where}; the modules are "
                f"{', '.join(map(repr, self.names[:30]))}{', ...' if self.size > 30 else ''}"
            )
        return self._positions[name]

    @property
    def scale(self) -> float:
        """The cost of a typical small intervention."""
        return self.fixed_cost + float(np.mean(self.replacement + self.removal + self.penalty))

    def removed(self, replaced: Bools) -> Any:
        """Return the set W(R) for each column of `replaced`, which has a row for each module."""
        return np.bitwise_or.reduce(replaced * self._path_column, axis=0)

    def unpack(self, subsets: Any) -> Bools:
        """Turn sets into columns of flags."""
        return (subsets & self._bit_column) != 0

    def cost(self, replaced: Bools) -> Floats:
        """Return C(R) for each column of `replaced`."""
        removed = self.removed(replaced)
        parts = self.replacement @ replaced + self.removal @ self.unpack(removed)
        return parts + self.fixed_cost * (removed != 0)
