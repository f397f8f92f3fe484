"""The second stage under operators: the least load shed under DC flow, in one storm.

    generation_b ≤ most_b · works_b;   0 ≤ shed_b ≤ 1
    generation_b − demand_b · (1 − shed_b) = Σ flow out − Σ flow in
    |flow_l| ≤ capacity_l + Σ added_u · buy_u;   |flow_l| ≤ most_l · works_l
    |angle_from − angle_to − reactance_l · flow_l| ≤ M · (1 − works_l)
    loss = Σ value_b · shed_b

`works` is the product of an element's conditions, exactly: operators do not open a line that
stands, even where that would help.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from hardenopt.network.meshed.operator_recourse import OperatedGrid
from hardenopt.optimize.formulation.scenarios import Buy, Storm


def add_dc_flow(operated: OperatedGrid, block: Any, storm: Storm, buy: Buy) -> Any:
    """Fill the storm's block, and return its loss."""
    grid, net = operated.grid, operated.flow_network
    lines = np.flatnonzero(net.capacity_mw > 0).tolist()
    works = _add_working(operated, block, storm, buy, lines)
    block.angle, block.flow = pyo.Var(range(grid.buses)), pyo.Var(lines)
    block.shed = pyo.Var(np.flatnonzero(grid.demand_mw).tolist(), bounds=(0, 1))
    block.generation = pyo.Var(
        np.flatnonzero(net.generation_mw).tolist(),
        bounds=lambda _, b: (0, float(net.generation_mw[b])),
    )
    block.limits = pyo.ConstraintList()
    for bus, output in block.generation.items():
        if grid.lines + bus in works:
            block.limits.add(output <= output.ub * works[grid.lines + bus])
    _add_lines(operated, block, works, buy)
    surplus: dict[int, Any] = defaultdict(int, block.generation.items())
    for bus, shed in block.shed.items():
        surplus[bus] = surplus[bus] - float(grid.demand_mw[bus]) * (1 - shed)
    for line, flow in block.flow.items():
        for bus, sign in ((int(grid.from_bus[line]), -1), (int(grid.to_bus[line]), 1)):
            surplus[bus] = surplus[bus] + sign * flow
    block.balance = pyo.Constraint(sorted(surplus), rule=lambda _, bus: surplus[bus] == 0)
    return sum(float(grid.value[bus]) * shed for bus, shed in block.shed.items())


def _add_working(
    operated: OperatedGrid, block: Any, storm: Storm, buy: Buy, lines: list[int]
) -> Any:
    """works ≤ each of its n conditions;   works ≥ their sum − (n − 1)"""
    grid, net, conditions = operated.grid, operated.flow_network, defaultdict[int, list[Any]](list)
    for risk in storm:
        conditions[int(net.asset_element[risk.asset])].append(risk.stands(buy))
    for line in lines:
        needs = [
            c
            for end in (grid.from_bus, grid.to_bus)
            for c in conditions.get(grid.lines + end[line], ())
        ]
        if (offer := net.build[line]) >= 0:
            needs.append(
                sum(map(buy, np.flatnonzero(operated.group == operated.group[offer]).tolist()))
            )
        if needs:
            conditions[line] += needs
    works = block.works = pyo.Var(sorted(conditions), bounds=(0, 1))
    block.damage = pyo.ConstraintList()
    for element, own in conditions.items():
        for condition in own:
            block.damage.add(works[element] <= condition)
        block.damage.add(works[element] >= sum(own) - (len(own) - 1))
    return works


def _add_lines(operated: OperatedGrid, block: Any, works: Any, buy: Buy) -> None:
    grid, (uprates, new) = operated.grid, operated.uprates
    target = operated.model.study.upgrade_target[uprates]
    # With positive reactances, no line carries more than all the demand.
    unlimited = float(grid.demand_mw.sum()) if (grid.reactance_pu > 0).all() else np.inf
    capacity, new = np.minimum(operated.capacity_mw, unlimited), np.minimum(new, unlimited)
    most = capacity.copy()
    np.maximum.at(most, target, new)
    # Each island's angles can be shifted to lie within the sum of the widest angles across lines.
    spread = float(np.sort(np.abs(grid.reactance_pu) * most)[::-1][: grid.buses - 1].sum())
    for line, flow in block.flow.items():
        added = [
            float(new[at] - capacity[line]) * buy(uprates[at])
            for at in np.flatnonzero(target == line)
        ]
        limits = [float(capacity[line]) + sum(added)] * bool(added)
        flow.bounds = (-float(most[line]), float(most[line]))
        mismatch = block.angle[grid.from_bus[line]] - block.angle[grid.to_bus[line]]
        mismatch -= float(grid.reactance_pu[line]) * flow
        if line in works:
            limits.append(float(most[line]) * works[line])
            block.limits.add(mismatch <= spread * (1 - works[line]))
            block.limits.add(-mismatch <= spread * (1 - works[line]))
        else:
            block.limits.add(mismatch == 0)
        for limit in limits:
            block.limits.add(flow <= limit)
            block.limits.add(-flow <= limit)
