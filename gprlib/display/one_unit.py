"""Pictures and tables for the chapters on one unit."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline
from scipy.ndimage import distance_transform_edt
from scipy.optimize import brentq

from gprlib import combined
from gprlib.core.arrays import Floats
from gprlib.display.style import COLOURS, figure
from gprlib.lifetimes.lifetime import Lifetime

NAMES: dict[type, str] = {
    combined.AgeReplacement: "age",
    combined.BlockReplacement: "block",
    combined.PeriodicReplacement: "periodic",
    combined.BlockUntilNthFailure: "model 1",
    combined.BlockThenAge: "model 2",
    combined.RepairUntilNthFailure: "model 3",
    combined.RepairThenAge: "model 4",
    combined.TwoFailureTypes: "model 5",
    combined.TwoUnits: "model 6",
    combined.BlockThenRepair: "model 7",
    combined.ImperfectRepair: "model 8",
    combined.RenewalShocks: "model 9",
    combined.PoissonShocks: "model 10",
}
"""What the chapters call each policy."""

_EVENTS = {  # label, marker, colour
    "planned": ("planned replacement", "s", "blue"),
    "failure": ("failure, new cycle", "X", "red"),
    "failed unit": ("failure, new unit", "D", "orange"),
    "repair": ("repair", "o", "green"),
    "shock": ("shock survived", "o", "green"),
}
_REGIONS = {
    "run to failure": "grey",
    "age": "sky",
    "block": "orange",
    "periodic": "green",
    "model 2": "purple",
    "model 4": "yellow",
    "model 7": "red",
}
_T_LABEL = "time to planned replacement, $T$ (months)"
_RATE_LABEL = "cost per month"


@lru_cache(maxsize=64)
def optimum(policy: Any) -> combined.Optimum:
    """Optimise a policy once, however many of a chapter's figures and tables need it."""
    return policy.optimize()


def _telling_history(policy: Any, until: float, setting: Mapping[str, float]) -> pd.DataFrame:
    """Return the one of a dozen histories that shows the most kinds of event, well apart."""

    def clarity(history: pd.DataFrame) -> tuple[int, float]:
        return history["event"].nunique(), np.diff(history["time"]).min(initial=until)

    return max((policy.history(**setting, until=until, seed=k) for k in range(12)), key=clarity)


def timeline(axes: Any, policy: Any, until: float, **setting: float) -> None:
    """Draw one simulated history: the unit's age, or its damage, with a mark at each event."""
    history = _telling_history(policy, until, setting)
    shocks = "damage" in history
    heights = history["damage" if shocks else "age"]
    kept = getattr(policy, "age_factor", 1.0)
    path, starts = [(0.0, 0.0)], [0.0]
    for time, event, height in zip(history["time"], history["event"], heights, strict=True):
        if shocks:
            path.append((time, path[-1][1]))
        path += [(time, height), (time, kept * height if event in ("repair", "shock") else 0.0)]
        if event in ("planned", "failure"):
            starts.append(time)
    time, height = path[-1]
    path.append((until, height if shocks else height + until - time))
    axes.plot(*np.transpose(path), color=COLOURS["grey"], linewidth=1.3)
    for event, (label, marker, colour) in _EVENTS.items():
        if (here := history["event"] == event).any():
            style = {"color": COLOURS[colour], "markersize": 7, "clip_on": False, "label": label}
            axes.plot(history["time"][here], heights[here], marker, **style)
    for start, end in zip(starts, [*starts[1:], until], strict=True):
        axes.axvline(start, color="black", linewidth=0.7, linestyle=":")
        if (switch := start + setting.get("T0", math.inf)) < end:
            axes.axvspan(switch, end, color=COLOURS["sky"], alpha=0.25, linewidth=0)
    if shocks and policy.failure_level < math.inf:
        axes.axhline(policy.failure_level, color=COLOURS["red"], linewidth=1, linestyle="--")
    axes.set(xlim=(0, until), xlabel="time (months)", ylabel="damage" if shocks else "age (months)")
    axes.set_ylim(bottom=0)
    if len(history):
        spacing = {"handletextpad": 0.1, "columnspacing": 0.8, "borderaxespad": 0.1}
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, **spacing)


def mark(axes: Any, x: float, y: float, colour: str = "black", label: str | None = None) -> None:
    """Put a star on an optimum, or an arrow at the right edge if it lies beyond the picture."""
    edge = axes.get_xlim()[1]
    style = {"marker": "*", "markersize": 14} if x <= edge else {"marker": ">", "markersize": 10}
    outline = {"markeredgecolor": "white", "markeredgewidth": 0.6, "clip_on": False, "zorder": 5}
    axes.plot(min(x, edge), y, linestyle="", color=colour, label=label, **style, **outline)


def curves(axes: Any, policies: Mapping[str, Any], times: Floats, top: float) -> None:
    """Draw the cost rate against T for policies that have no other parameter, with the optima."""
    axes.set(xlim=(0, times[-1]), ylim=(0, top), xlabel=_T_LABEL, ylabel=_RATE_LABEL)
    for index, (label, policy) in enumerate(policies.items()):
        dashes = ("-", "--", ":", "-.")[index % 4]
        axes.plot(times, policy.cost_rate(times), dashes, color=f"C{index}", label=label)
        best = optimum(policy)
        if best.cost_rate <= top:
            mark(axes, best.parameters["T"], best.cost_rate, f"C{index}")
    axes.legend(loc="lower right", ncols=2)


def _dots(axes: Any, policy: Any, x: Floats, settings: list[dict], **style: Any) -> None:
    found = [policy.simulate(**setting, runs=4_000, seed=k) for k, setting in enumerate(settings)]
    means, widths = [e.mean for e in found], [e.half_width for e in found]
    axes.errorbar(x, means, widths, fmt="o", markersize=4, elinewidth=1.2, capsize=2, **style)


def _against_time(axes: Any, policy: Any, best: Any, times: Floats, counts: Iterable[Any]) -> None:
    axes.set(xlim=(0, times[-1]), xlabel=_T_LABEL, ylabel=_RATE_LABEL)
    for index, N in enumerate(counts):
        other = {} if N is None else {"N": N}
        label = "formula" if N is None else f"$N$ = {N:g}".replace("inf", "∞")
        style = {"color": f"C{index}", "linestyle": ("-", "--", ":", "-.")[index % 4]}
        axes.plot(times, policy.cost_rate(times, **other), label=label, **style)
        some = np.linspace(times[0], times[-1], 9)[1:-1]
        dots = {"color": "C1", "label": "simulation"} if N is None else {"color": f"C{index}"}
        _dots(axes, policy, some, [{"T": T, **other} for T in some], **dots)
    mark(axes, best.parameters["T"], best.cost_rate, label="optimum")
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.14 * (high - low))  # room for the legend
    axes.legend(loc="upper center", ncols=4, borderaxespad=0.1)


def surface(axes: Any, policy: Any, best: Any, times: Floats) -> None:
    """Shade the cost rate over T and T0, in per cent above the optimum `best`."""
    shares = np.linspace(0, 1, 21)
    # Each T0 costs one call of the solver, so solve on shared values and interpolate.
    switches = np.union1d(np.linspace(0, times[0], 6), times)
    allowed = switches[:, None] <= times
    rates = policy.cost_rate(np.maximum(times, switches[:, None]), switches[:, None])
    columns = zip(times, allowed.T, rates.T, strict=True)
    rates = np.transpose([CubicSpline(switches[ok], r[ok])(T * shares) for T, ok, r in columns])
    excess = 100 * (rates / best.cost_rate - 1)
    grid = np.broadcast_arrays(times, shares[:, None] * times)
    levels = [0.25, 1, 3, 10]
    shades = [(COLOURS["blue"], alpha) for alpha in (0.75, 0.5, 0.32, 0.18, 0.07)]
    axes.contourf(*grid, excess, [-100, *levels, 1e9], colors=shades)
    lines = axes.contour(*grid, excess, levels, colors="black", linewidths=0.5)
    axes.clabel(lines, lines.levels[1:], fmt="+%g%%", fontsize=9)
    axes.plot(times, times, color="black", linewidth=1)
    axes.set(xlim=(times[0], times[-1]), ylim=(0, times[-1]))
    axes.set(xlabel="$T$ (months)", ylabel="$T_0$ (months)")
    mark(axes, best.parameters["T"], min(best.parameters["T0"], times[-1]))


def condition_curves(axes: Any, policy: combined.RepairThenAge, times: Floats) -> None:
    """Draw where each of equations (14) and (15) of Nakagawa (1983) holds, for T within `times`."""

    def residual(T: float, T0: float, which: int) -> float:
        return policy.conditions(T, T0)[which]

    switches, last = times[-1] * np.linspace(0.01, 0.99, 30), 2 * times[-1]
    for which, (label, dashes) in enumerate([("equation 14", "-"), ("equation 15", "--")]):
        roots = [
            brentq(residual, T0, last, (T0, which), xtol=1e-4 * last)
            if residual(T0, T0, which) < 0 < residual(last, T0, which)
            else math.nan
            for T0 in switches
        ]
        axes.plot(roots, switches, dashes, color=COLOURS["red"], label=label)
    axes.legend(loc="upper left")


def portrait(
    policy: Any,
    times: Floats,
    until: float = 60,
    counts: Iterable[float] = (1, 2, math.inf),
    **setting: float,
) -> Figure:
    """Draw a history at `setting` above the cost rate, its optimum and simulations of it.

    The rate is drawn for T over `times`: for each of `counts` if the policy has an N, and as a
    surface if it has a T0. Beside the surface is its section at the T of `setting`.
    """
    canvas, (above, below) = figure(2, height=5.4, height_ratios=[1, 1.8])
    timeline(above, policy, until, **setting)
    best = optimum(policy)
    if "T0" not in setting:
        _against_time(below, policy, best, times, counts if "N" in setting else [None])
        return canvas
    left, right = map(canvas.add_subplot, below.get_subplotspec().subgridspec(1, 2))
    below.remove()
    surface(left, policy, best, times)
    T = setting["T"]
    switches = np.linspace(0, T, 25)
    right.plot(switches, policy.cost_rate(T, switches), label="formula")
    some = switches[::4]
    _dots(right, policy, some, [{"T": T, "T0": T0} for T0 in some], color="C1", label="simulation")
    right.set(xlabel=f"$T_0$ (months), for $T$ = {T:g}", ylabel=_RATE_LABEL)
    right.legend()
    return canvas


def optima(policies: Iterable[Any]) -> pd.DataFrame:
    """Tabulate each policy's optimum, beside a simulation of 200,000 cycles at that setting."""
    rows = []
    for seed, policy in enumerate(policies):
        best = optimum(policy)
        found = policy.simulate(**best.parameters, runs=200_000, seed=seed)
        rates = {"formula": best.cost_rate, "simulated": found.mean, "±": found.half_width}
        rows.append({"policy": NAMES[type(policy)], **best.parameters, **rates})
    table = pd.DataFrame(rows).set_index("policy")
    return table[[name for name in ("T", "T0", "N", *rates) if name in table]]


def reductions(T: float, cases: Iterable[tuple[Any, dict[str, float], str, float]]) -> pd.DataFrame:
    """Tabulate models at settings where they should turn into something simpler.

    A case is a policy, its parameters other than T, a description, and the simpler cost rate.
    """
    rows = []
    for seed, (policy, setting, text, simpler) in enumerate(cases):
        found = policy.simulate(T, **setting, runs=50_000, seed=seed)
        model = NAMES[type(policy)].removeprefix("model ")
        own = policy.cost_rate(T, **setting)
        rows.append((model, text, simpler, own, found.mean, found.half_width))
    return pd.DataFrame(rows, columns=["model", "case", "simpler", "formula", "simulated", "±"])


def agrees(table: pd.DataFrame) -> bool:
    """Whether every simulation in a table is within two half widths of its formula."""
    return bool((abs(table["simulated"] - table["formula"]) <= 2 * table["±"]).all())


@lru_cache(maxsize=8)
def _frequencies(life: Lifetime) -> dict[str, Floats]:
    """Return, for each rule, the events per unit of time at a grid of its settings.

    The columns are the events that cost c_r, c_f, c_u and c_m. They do not depend on the costs.
    """
    times = life.mean() * np.append(np.geomspace(0.2, 10, 100), math.inf)
    switches = np.concatenate([times[0] * np.arange(4) / 4, times[::2]])[:, None]
    counts = np.array([1, 2, 3, 4, 6, 9, math.inf])[:, None]
    switched = {"T": np.maximum(times, switches), "T0": switches}
    settings: dict[Any, dict[str, Floats]] = {
        combined.AgeReplacement: {"T": times},
        combined.BlockReplacement: {"T": times},
        combined.PeriodicReplacement: {"T": times[:-1]},
        combined.BlockUntilNthFailure: {"T": times, "N": counts},
        combined.BlockThenAge: switched,
        combined.RepairUntilNthFailure: {"T": times, "N": counts},
        combined.RepairThenAge: switched,
        combined.BlockThenRepair: switched,
    }
    only_penalty = combined.Costs(0, failure_penalty=1, failed_unit=0, minimal_repair=0)
    tables = {}
    for kind, setting in settings.items():
        split = kind(life, only_penalty).breakdown(**setting)
        forced = split.failure_cost
        events = [split.planned + forced, forced, split.failures - forced, split.repairs]
        table = np.reshape(events, (4, -1)).T
        tables[NAMES[kind]] = table[np.isfinite(table).all(axis=1)]
    return tables


def lowest_rates(life: Lifetime, c_f: float, c_u: Floats, c_m: Floats) -> dict[str, Floats]:
    """Return each rule's lowest rate for c_r = 1: a row for each c_m, a column for each c_u.

    A rate is linear in the costs, so one grid of settings serves them all. The grid suits costs
    from a quarter of c_r to five times it.
    """
    unplanned = np.minimum(c_u, 1 + c_f) / life.mean()
    rates = {"run to failure": np.broadcast_to(unplanned, (len(c_m), len(c_u)))}
    for name, table in _frequencies(life).items():
        fixed, swaps, repairs = table[:, :2] @ [1, c_f], table[:, 2], table[:, 3]
        across = c_u if swaps.max() > 1e-12 else c_u[:1]  # most rules pay only one of the two
        down = c_m if repairs.any() else c_m[:1]
        partial = fixed + across[:, None] * swaps
        lowest = [(partial + price * repairs).min(axis=1) for price in down]
        rates[name] = np.broadcast_to(lowest, (len(c_m), len(c_u)))
    return rates


def winners(rates: Mapping[str, Floats], margin: float = 1e-4) -> Any:
    """Name the cheapest rule in each cell. Of those within `margin` of it, the first is named."""
    stacked = np.array(list(rates.values()))
    return np.array(list(rates))[np.argmax(stacked <= stacked.min(axis=0) * (1 + margin), axis=0)]


def mixing_gain(rates: Mapping[str, Floats]) -> Floats:
    """Return the share of the best basic policy's rate that the best of all the rules saves."""
    basic = np.min([rates[name] for name in ("age", "block", "periodic")], axis=0)
    return 1 - np.min(list(rates.values()), axis=0) / basic


def winner_map(axes: Any, c_u: Floats, c_m: Floats, names: Any) -> None:
    """Colour and label the regions in which each rule wins. A narrow one gets only a number."""
    tints = np.ones((*names.shape, 3))
    for name in np.unique(names):
        tints[names == name] = 0.35 + 0.65 * np.array(to_rgb(COLOURS[_REGIONS.get(name, "blue")]))
        depth = distance_transform_edt(np.pad(names == name, 1))[1:-1, 1:-1]
        deepest = np.argwhere(depth >= 0.9 * depth.max())
        row, column = deepest[np.argmin(abs(deepest - deepest.mean(axis=0)).sum(axis=1))]
        roomy = depth.max() > 0.05 * len(c_u)
        label = "\n".join(name.rsplit(" ", 1)) if roomy else name.removeprefix("model ")
        axes.text(c_u[column], c_m[row], label, ha="center", va="center", fontsize=10)
    axes.pcolormesh(c_u, c_m, tints)
    axes.set(xlabel="failed unit in a block, $c_u / c_r$", ylabel="minimal repair, $c_m / c_r$")
