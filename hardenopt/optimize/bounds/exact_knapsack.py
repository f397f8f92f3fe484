"""The multiple-choice knapsack by dynamic programming on an expanding core (Pisinger 1995).

At the relaxation's price of money, each group has a best choice. A plan is worth the relaxation's
value less its *loss*: what it gives up by other choices, and the price of the money that it leaves.
Groups are opened one at a time, those that can change most cheaply first. A state is a way to
change the groups opened so far. It is dropped if another leaves more money and has more value, or
if it must end with more loss than the best plan so far.
"""

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.decisions.choices import Choices
from hardenopt.simulation.model import Plan

_MOST_GROUPS = 500
_MOST_STATES = 2000


def exact_knapsack(choices: Choices, values: Floats) -> tuple[Plan, float]:
    """A plan of the most Σ values · buy, and a value that no plan passes.

    The two agree unless the limits on effort were met. There must be no projects and no rows.
    """
    relaxed, start = choices.relaxation(values), choices.greedy(values)
    price, least = relaxed.price, relaxed.value - float(values[start].sum())
    held, option, group, loss = _alternatives(choices, values - relaxed.charge, least)
    cost = np.append(choices.cost, 0.0)
    extra = cost[option] - cost[held[group]]
    option, group, loss, extra = (x[extra != 0] for x in (option, group, loss, extra))
    # The least loss for each unit of money moved, in each group and so in all later ones.
    rate = np.full(choices.groups, np.inf)
    np.minimum.at(rate, group, loss / np.abs(extra))
    order = np.lexsort((group, rate[group]))
    option, group, loss, extra = (x[order] for x in (option, group, loss, extra))
    first = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    smallest = np.minimum.accumulate(loss[::-1])[::-1]

    # Overspending by a rounding error must not rule a plan out of the bound.
    rounding = 1e-6 + 1e-12 * choices.budget
    left = np.array([choices.budget - choices.spent(_plan(choices, held))])
    lost, dropped, best = np.zeros(1), np.inf, None
    steps: list[tuple[Ints, Ints]] = []
    alive = np.zeros(1, dtype=np.int64)
    for number, at in enumerate(first.tolist() or [0]):
        ended = np.where(left >= -rounding, lost + price * left, np.inf)
        if ended.min() < least:
            least, best = float(ended.min()), (number, int(alive[ended.argmin()]))
        if at == len(option):
            break
        moved = np.where(left > 0, min(rate[group[at]], price) * left, -rate[group[at]] * left)
        promise = lost + np.maximum(moved, smallest[at])
        kept = np.flatnonzero(promise < least)
        if len(kept) > (most := _MOST_STATES if number < _MOST_GROUPS else 0):
            kept = kept[np.argsort(promise[kept], kind="stable")]
            dropped, kept = min(dropped, float(promise[kept[most]])), kept[:most]
        if not len(kept):
            break
        own = slice(at, first[number + 1])
        left = (left[kept] - np.append(0.0, extra[own])[:, None]).ravel().round(9)
        lost = (lost[kept] + np.append(0.0, loss[own])[:, None]).ravel()
        steps.append((alive[kept], np.append(held[group[at]], option[own])))
        alive = _undominated(left, lost + price * left)
        left, lost = left[alive], lost[alive]

    if best is not None:
        number, state = best
        for earlier, options in reversed(steps[:number]):
            number -= 1
            choice, before = divmod(state, len(earlier))
            held[group[first[number]]], state = options[choice], int(earlier[before])
        start = plan if choices.fits(plan := _plan(choices, held)) else start
    return start, relaxed.value - min(least, dropped) + price * rounding


def _alternatives(choices: Choices, net: Floats, room: float) -> tuple[Ints, Ints, Ints, Floats]:
    """Each group's best upgrade, and the others that lose less than `room`: each, its group, loss.

    -1 stands for buying nothing.
    """
    rent, free = choices.rents(net), np.flatnonzero(choices.free)
    option = np.append(free, np.full(choices.groups, -1))
    group = np.append(choices.group[free], np.arange(choices.groups))
    loss = rent[group] - np.append(net, 0.0)[option]
    held = np.full(choices.groups, -1)
    best = (loss == 0) & (rent[group] > 0)
    np.maximum.at(held, group[best], option[best])
    other = (option != held[group]) & (loss < room)
    return held, option[other], group[other], loss[other]


def _undominated(left: Floats, loss: Floats) -> Ints:
    """The states with less loss than any that leaves at least as much money."""
    order = np.argsort(-left, kind="stable")
    lowest = np.minimum.accumulate(loss[order])
    order = order[np.append(True, lowest[1:] < lowest[:-1])]
    return np.asarray(order[np.append(left[order[1:]] < left[order[:-1]], True)])


def _plan(choices: Choices, held: Ints) -> Plan:
    plan = choices.must.copy()
    plan[held[held >= 0]] = True
    return plan
