"""The second stage: one Pyomo block for each storm, whose `loss` the purchases decide.

Every variable here is continuous. With whole purchases, the least loss of a block is exactly the
loss that the evaluator simulates for that storm.
"""

from collections import defaultdict
from functools import singledispatch
from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hardenopt.arrays import Bools, Ints
from hardenopt.network.meshed.operator_recourse import OperatorRecourse
from hardenopt.network.radial.recourse import LimitedPickup, RepairQueue
from hardenopt.network.recourse import Recourse
from hardenopt.network.supply import SupplyGraph, SupplyRecourse
from hardenopt.optimize.formulation.dc_flow import add_dc_flow
from hardenopt.optimize.formulation.scenarios import Buy, Storm

_FED = -1
"""The vertex of all that no failure in this storm can part from a source."""


@singledispatch
def add_recourse(recourse: Recourse, block: Any, storm: Storm, buy: Buy) -> Any:
    """Fill the storm's block, and return its loss."""
    raise NotImplementedError(f"{type(recourse).__name__} has no Pyomo block")


@add_recourse.register
def _supply(recourse: SupplyRecourse, block: Any, storm: Storm, buy: Buy) -> Any:
    """loss = Σ load_v · (1 − served_v)"""
    graph = recourse.graph
    vertex = _add_supply(block, graph, _conditions(graph, storm, buy), buy)
    load: dict[int, float] = defaultdict(float)
    for node in np.flatnonzero((graph.load > 0) & (vertex != _FED)).tolist():
        load[vertex[node]] += float(graph.load[node])
    return graph.unreached + sum(own * (1 - _served(block, v)) for v, own in load.items())


@add_recourse.register
def _limited_pickup(recourse: LimitedPickup, block: Any, storm: Storm, buy: Buy) -> Any:
    """Loads that have a path are served as far as a flow of power within the capacities allows.

    1 − served_zone ≤ shed_b ≤ rerouted_zone;   loss = Σ load_b · shed_b
    """
    graph, loads = recourse.graph, recourse.blocks
    conditions = _conditions(graph, storm, buy)
    vertex = _add_supply(block, graph, conditions, buy)
    served = [_served(block, v) for v in vertex.tolist()]
    _add_normal_paths(block, graph, conditions, buy)
    block.shed = pyo.Var(range(len(loads.zone)), bounds=(0, 1))
    block.shedding = pyo.ConstraintList()
    for shed, zone in zip(block.shed.values(), loads.zone.tolist(), strict=True):
        block.shedding.add(shed >= 1 - served[zone])
        block.shedding.add(shed <= block.off_normal_path[zone])
    _add_power_flow(block, recourse, served, buy)
    # Buses without demand need a path, but no capacity.
    rest = graph.load - np.bincount(loads.zone, loads.load, len(graph.load))
    return (
        graph.unreached
        + sum(own * (1 - served[zone]) for zone, own in enumerate(rest.tolist()) if own > 1e-9)
        + sum(own * block.shed[b] for b, own in enumerate(loads.load.tolist()))
    )


@add_recourse.register
def _repair_queue(recourse: RepairQueue, block: Any, storm: Storm, buy: Buy) -> Any:
    """The crew leaves zone z at done_z, and the zone is back once all on its path are repaired.

    done_z = done_(z−1) + Σ hours_a · (1 − stands_a)
    back_z ≥ done_z − M · stands_a  for each asset a in z;   back_z ≥ back_parent
    loss = Σ load_z · back_z
    """
    by_zone = defaultdict(list)
    for risk in storm:
        by_zone[int(recourse.asset_zone[risk.asset])].append(risk)
    block.done, block.back = (pyo.Var(sorted(by_zone), bounds=(0, None)) for _ in range(2))
    block.queue = pyo.ConstraintList()
    back: list[Any] = []
    earlier, latest = 0, 0.0
    for zone, parent in enumerate(recourse.parent.tolist()):
        back.append(back[parent] if parent >= 0 else 0)
        if risks := by_zone.get(zone):
            done = block.done[zone]
            block.queue.add(
                done == earlier + sum(r.repair_hours * (1 - r.stands(buy)) for r in risks)
            )
            earlier, latest = done, latest + sum(risk.repair_hours for risk in risks)
            for risk in risks:
                block.queue.add(block.back[zone] >= done - latest * risk.stands(buy))
            block.queue.add(block.back[zone] >= back[zone])
            back[zone] = block.back[zone]
    return sum(load * hours for load, hours in zip(recourse.load.tolist(), back, strict=True))


@add_recourse.register
def _operators(recourse: OperatorRecourse, block: Any, storm: Storm, buy: Buy) -> Any:
    return add_dc_flow(recourse.operated, block, storm, buy)


def _offered(graph: SupplyGraph, upgrade: int, buy: Buy) -> Any:
    """Whether this upgrade or any rival offer for the same work is bought."""
    return sum(map(buy, np.flatnonzero(graph.group == graph.group[upgrade]).tolist()))


def _conditions(graph: SupplyGraph, storm: Storm, buy: Buy) -> dict[int, list[Any]]:
    """What must each be 1 for a node to work: it is built, and its assets stand."""
    conditions = defaultdict(list)
    for node in np.flatnonzero(graph.build >= 0).tolist():
        conditions[node].append(_offered(graph, graph.build[node], buy))
    for risk in storm:
        conditions[int(graph.asset_node[risk.asset])].append(risk.stands(buy))
    return conditions


def _add_supply(block: Any, graph: SupplyGraph, conditions: dict[int, list[Any]], buy: Buy) -> Ints:
    """Add `works` and `served`, and return the vertex of each node.

    Neighbors that work under every plan are merged into one vertex, which keeps the block small.
    """
    import networkx as nx

    at_risk = _add_working(block, graph, conditions, buy)
    vertex = _components(len(at_risk), graph.edges[~at_risk[graph.edges].any(axis=1)])
    vertex[np.isin(vertex, vertex[graph.source & ~at_risk])] = _FED
    merged = nx.Graph([(one, other) for one, other in vertex[graph.edges].tolist() if one != other])
    merged.add_edges_from((_FED, v) for v in vertex[graph.source & at_risk].tolist())
    merged.add_node(_FED)
    merged = merged.subgraph(nx.node_connected_component(merged, _FED)).copy()
    block.served = pyo.Var(sorted(set(merged) - {_FED}), bounds=(0, 1))
    block.supply = pyo.ConstraintList()
    for v in block.works:
        if v in block.served:
            block.supply.add(block.served[v] <= block.works[v])
    _add_branches(block, merged)
    _add_loops(block, merged)
    return vertex


def _add_working(
    block: Any, graph: SupplyGraph, conditions: dict[int, list[Any]], buy: Buy
) -> Bools:
    """A node works only if its conditions hold, and damage crosses each switch not bought.

    works_z ≤ each condition;   |works_z − works_parent| ≤ buy_switch
    """
    switched = np.flatnonzero(graph.switch >= 0)
    zone = _components(len(graph.load), np.column_stack([switched, graph.parent[switched]]))
    at_risk = np.isin(zone, zone[list(conditions)])
    works = block.works = pyo.Var(np.flatnonzero(at_risk).tolist(), bounds=(0, 1))
    block.damage = pyo.ConstraintList()
    for node, own in conditions.items():
        for condition in own:
            block.damage.add(works[node] <= condition)
    for node in switched[at_risk[switched]].tolist():
        parent, switch = int(graph.parent[node]), _offered(graph, graph.switch[node], buy)
        block.damage.add(works[node] <= works[parent] + switch)
        block.damage.add(works[parent] <= works[node] + switch)
    return at_risk


def _add_branches(block: Any, merged: Any) -> None:
    """A vertex on no loop is served only if the one that it hangs from is. It leaves `merged`."""
    leaves = [v for v in block.served if merged.degree(v) == 1]
    for leaf in leaves:
        (above,) = merged[leaf]
        merged.remove_node(leaf)
        if above != _FED:
            block.supply.add(block.served[leaf] <= block.served[above])
            leaves += [above] * (merged.degree(above) == 1)


def _add_loops(block: Any, merged: Any) -> None:
    """The sources send one unit to each vertex that is served, through vertices that work.

    Σ flow in − Σ flow out = served_v;   Σ flow in ≤ vertices · works_v
    """
    arcs = sorted((one, other) for one in merged for other in merged[one] if other != _FED)
    flow = block.flow = pyo.Var(arcs, bounds=(0, None))
    for v in sorted(set(merged) - {_FED}):
        inflow = sum(flow[other, v] for other in merged[v])
        outflow = sum(flow[v, other] for other in merged[v] if other != _FED)
        block.supply.add(inflow - outflow == block.served[v])
        if v in block.works:
            block.supply.add(inflow <= (len(merged) - 1) * block.works[v])


def _add_normal_paths(
    block: Any, graph: SupplyGraph, conditions: dict[int, list[Any]], buy: Buy
) -> None:
    """`off_normal_path` can be 1 only where damage lies on a zone's normal path.

    hit_z ≤ Σ (1 − condition) + Σ crosses_child;   crosses_z ≤ hit_z and ≤ 1 − buy_switch
    off_normal_path_z ≤ off_normal_path_parent + hit_z
    """
    zones, switched = range(len(graph.load)), np.flatnonzero(graph.switch >= 0).tolist()
    block.hit, block.off_normal_path = (pyo.Var(zones, bounds=(0, 1)) for _ in range(2))
    block.crosses, block.paths = pyo.Var(switched, bounds=(0, 1)), pyo.ConstraintList()
    causes = [[1 - condition for condition in conditions.get(zone, ())] for zone in zones]
    for zone in switched:
        causes[graph.parent[zone]].append(block.crosses[zone])
        block.paths.add(block.crosses[zone] <= block.hit[zone])
        block.paths.add(block.crosses[zone] <= 1 - _offered(graph, graph.switch[zone], buy))
    for zone, parent in enumerate(graph.parent.tolist()):
        above = block.off_normal_path[parent] if parent >= 0 else 0
        block.paths.add(block.hit[zone] <= sum(causes[zone]))
        block.paths.add(block.off_normal_path[zone] <= above + block.hit[zone])


def _add_power_flow(block: Any, recourse: LimitedPickup, served: list[Any], buy: Buy) -> None:
    """MW balance at each node of the trunk, over edges whose zones all have supply.

    |power_e| ≤ capacity_e + Σ added_u · buy_u;   Σ power in − Σ power out = Σ demand_b (1 − shed_b)
    """
    loads, edges = recourse.blocks, range(1, len(recourse.edges))
    power, block.capacity = pyo.Var(edges), pyo.ConstraintList()
    block.power, most = power, float(loads.demand_mw.sum())
    balance: dict[int, Any] = defaultdict(int)
    for edge in edges:
        added = sum(mw * buy(upgrade) for upgrade, mw in recourse.uprates[edge].items())
        limits = [float(recourse.capacity_mw[edge]) + added]
        limits += [most * served[zone] for zone in sorted(set(recourse.gates[edge].tolist()))]
        if switches := recourse.needs_switch.get(edge):
            limits.append(most * sum(_offered(recourse.graph, u, buy) for u in switches))
        for limit in limits:
            block.capacity.add(power[edge] <= limit)
            block.capacity.add(-power[edge] <= limit)
        one, other = recourse.edges[edge].tolist()
        balance[one], balance[other] = balance[one] - power[edge], balance[other] + power[edge]
    for b, (node, mw) in enumerate(zip(loads.node.tolist(), loads.demand_mw.tolist(), strict=True)):
        balance[node] = balance[node] - mw * (1 - block.shed[b])
    # Node 0 stands behind the sources, and supplies whatever is needed.
    block.balance = pyo.Constraint(sorted(set(balance) - {0}), rule=lambda _, n: balance[n] == 0)


def _served(block: Any, vertex: int) -> Any:
    return block.served[vertex] if vertex in block.served else int(vertex == _FED)


def _components(nodes: int, edges: Ints) -> Ints:
    """Each node's connected component, named by its first node."""
    links = coo_array((np.ones(len(edges)), tuple(edges.T.astype(np.int32))), (nodes, nodes))
    label = connected_components(links, directed=False)[1]
    return np.asarray(np.unique(label, return_index=True)[1][label])
