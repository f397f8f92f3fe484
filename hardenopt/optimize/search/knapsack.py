"""The program on one vector of gains, reduced to the upgrades whose purchase is in doubt."""

import numpy as np

from hardenopt.arrays import Bools, Floats
from hardenopt.decisions.choices import Choices
from hardenopt.optimize.bounds.exact_knapsack import exact_knapsack
from hardenopt.optimize.formulation.first_stage import FirstStage
from hardenopt.runtime import Run
from hardenopt.simulation.model import Plan

_CORE = 120
_ROUNDING = 1e-12


def reduced_cost_fixing(choices: Choices, gains: Floats, room: float) -> tuple[Bools, Plan]:
    """The free and the fixed upgrades, among plans within `room` of the relaxation's gain.

    At the relaxation's price of money, leaving a group's best choice for another loses at least
    the difference in their net gains. No such plan can afford a difference above `room`.
    """
    group, units = choices.group, choices.units
    rent, loss = _reduced_costs(choices, gains - choices.relaxation(gains).charge)
    possible = choices.free & (loss <= room)
    ways = np.bincount(group[possible], minlength=choices.groups) + (rent <= room)
    fixed = units.whole(possible & (ways == 1)[group])
    # Projects that overlap in part can each be the only way for some target.
    fixed &= ~units.whole((np.bincount(group[fixed], minlength=choices.groups) > 1)[group])
    return possible & ~units.taken(fixed), fixed | choices.must


def _reduced_costs(choices: Choices, net: Floats) -> tuple[Floats, Floats]:
    """What a plan loses by buying nothing in each group, and by buying each upgrade's unit."""
    rent = choices.rents(net)
    loss = choices.units.total(rent[choices.group] - net)
    # Only a sum over a project has a rounding error.
    error = _ROUNDING * (choices.units.total(np.abs(net)) - np.abs(net))
    return rent, np.where(loss < choices.units.highest(error), 0.0, loss)


def core(choices: Choices, gains: Floats, start: Plan | None, size: int) -> tuple[Bools, Plan]:
    """Free about `size` upgrades, those nearest the margin; fewer if `start` rules more out."""
    relaxed = choices.relaxation(gains)
    rent, loss = _reduced_costs(choices, gains - relaxed.charge)
    losses = np.append(loss[choices.free & choices.units.leads], rent)
    losses = np.sort(losses[losses > 0])
    room = np.inf if start is None else max(relaxed.value - float(gains[start].sum()), 0.0)
    return reduced_cost_fixing(
        choices, gains, min(room, float(np.append(losses, np.inf)[: size + 1][-1]))
    )


def best_knapsack(
    choices: Choices, values: Floats, run: Run, anchor: Plan | None = None, most_dropped: float = 0
) -> Plan:
    """Maximize Σ values · buy. Projects or an anchor need the solver, for those nearest the margin.

    With an `anchor` that fits the budget, at most `most_dropped` of its cost is given up.
    """
    guide = (
        values
        if anchor is None
        else _with_incumbent_bonus(choices.loose, values, anchor, most_dropped)
    )
    if choices.units.single and not choices.rows:
        # Among many purchases, the solver's use of the last of the trust region adds little.
        many = anchor is not None and (anchor & choices.free).sum() > _CORE
        exact = exact_knapsack(choices, guide if many else values)[0]
        if anchor is None or choices.spent(anchor & ~exact) <= most_dropped:
            return exact
        if many:
            return choices.greedy(guide)
    start = choices.greedy(guide)
    if choices.rows:  # The solver has solved it already.
        return start
    free, fixed = core(choices, guide, start, _CORE)
    free &= choices.units.total(guide) > 0
    stage = FirstStage(choices, run, free, fixed)
    if anchor is not None:
        stage.limit_change(anchor, most_dropped - choices.spent(anchor & ~free & ~fixed))
    stage.minimize(stage.total(-stage.by_variable(values)))
    plan = stage.solve(presolve="off").plan
    return plan if plan is not None and values[plan].sum() > values[start].sum() else start


def _with_incumbent_bonus(
    choices: Choices, values: Floats, anchor: Plan, most_dropped: float
) -> Floats:
    """The values plus the least bonus on the anchor that keeps a greedy plan near enough."""
    anchor = anchor & choices.affordable
    unit = float(np.abs(values[anchor]).sum() or np.abs(values).sum()) / (
        choices.spent(anchor) or 1
    )
    for bonus in (0.0, *2.0 ** np.arange(-6, 30)):
        guide = values + bonus * unit * choices.cost * anchor
        if choices.spent(anchor & ~choices.greedy(guide)) <= most_dropped:
            break
    return guide
