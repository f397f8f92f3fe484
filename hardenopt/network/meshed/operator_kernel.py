"""The operators' dispatch for the lanes that `dc_kernel.solve` has just factored.

A storm starts from the balanced dispatch, which is the best one unless it overloads a line. An
island with an overload then takes a dual simplex with bound flipping, on a dense tableau that has
a row only for the limits that bind. A row is one substitution through the lane's factor.

An answer is kept only if fresh flows are feasible and fresh prices close the duality gap. The
caller gives the rest to HiGHS. Nothing passes from one storm to the next.

Buses are numbered in elimination order here.
"""

from typing import NamedTuple, cast

import numpy as np

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel
from hardenopt.network.meshed.dc_kernel import Network, Work

LOAD, VALUE, COST, LINES = range(4)

_MOST_ROWS = 600
_FEASIBLE_MW, _VERIFIED_MW, _VERIFIED_GAP = 1e-8, 1e-6, 1e-6
_LEAST_PIVOT, _LEAST_MOVE_MW = 1e-9, 1e-9
_PIVOTS_PER_BUS = 20
# As plain literals, these would make numba compile their callees a second time.
_ANYWHERE, _FIRST_ROWS = cast("tuple[int, int]", (np.int64(-1), np.int64(1)))


class Costs(NamedTuple):
    """The fields of `operator_terms.Terms` and its constants, which numba's cache would freeze."""

    floor_mw: Floats  # [B]
    shed: Floats  # [B]
    merit_order: Ints  # the buses with demand, cheapest to shed first
    move: float
    trip: float
    binding: float


class State(NamedTuple):
    """One storm. After `operate`, it holds the last one's dispatch."""

    output: Floats  # [B]
    shed: Floats  # [B]
    flow: Floats  # [L]
    island: Ints  # [B] its last bus; -1 where no generator works
    limit: Floats  # [L]
    weight: Floats  # [L] zero where the line is out or dead
    share: Floats  # [entries] this and the next are the lane's factor
    inverse: Floats  # [B]
    settled: Floats  # [B] the output and shed that `flow` is for
    price: Floats  # [B] at an island's last bus, the cost of the last MW that it lacks
    angle: Floats  # [B]
    tableau: Floats  # room for `_Basis.tableau`


class _Moves(NamedTuple):
    """The variables. Each runs from 0 to its length, and changes one bus's output or shed."""

    bus: Ints
    sign: Floats  # of the power that it adds at the bus
    sheds: Bools
    length: Floats
    cost: Floats  # less the island's price, so never negative


class _Basis(NamedTuple):
    """Row i's variable changes by `tableau[i, j]` for each unit of column j's.

    With N moves, variable N is the island's imbalance, and N + 1 + l the flow on line l.
    """

    tableau: Floats
    row: Ints
    value: Floats  # by row
    column: Ints
    direction: Floats  # by column: 1 at its lower bound, -1 at its upper one, 0 if they are equal
    reduced: Floats  # by column
    low: Floats  # by variable
    high: Floats  # by variable


def new_state(net: Network) -> State:
    buses, lines = len(net.bus), len(net.weight)
    output, shed, inverse, settled, price, angle = np.zeros((6, buses))
    flow, limit, weight = np.zeros((3, lines))
    island, share = np.zeros(buses, np.int64), np.zeros(len(net.row))
    moves = 2 * np.count_nonzero(net.bus[:, 0]) + 3 * np.count_nonzero(net.bus[:, 2])
    tableau = np.empty(min(_MOST_ROWS, lines + 2) * max(int(moves), 1))
    return State(
        output, shed, flow, island, limit, weight, share, inverse, settled, price, angle, tableau
    )


@kernel
def operate(
    net: Network,
    work: Work,
    costs: Costs,
    state: State,
    unsolved: int,
    changed: Ints,
    changed_limit: Floats,
    limit: Floats,
    jobs: Ints,
    found: Floats,
    binding: Bits,
) -> None:
    """Fill `found` [4, n] and `binding`, given as zeros. The load is NaN for an unsolved job."""
    for lane, job in enumerate(jobs):
        for line in range(len(limit)):
            state.limit[line] = limit[line]
        if changed[job] >= 0:
            state.limit[changed[job]] = changed_limit[job]
        if unsolved >> lane & 1 or not _dispatch(net, work, costs, state, lane, binding[job]):
            found[LOAD, job] = np.nan
            continue
        for k in range(len(state.shed)):
            if state.island[k] < 0:
                found[VALUE, job] += net.bus[k, 3]
            elif state.shed[k] > _FEASIBLE_MW:
                found[VALUE, job] += net.bus[k, 3] * state.shed[k] / net.bus[k, 0]
            else:
                state.shed[k] = 0.0
                continue
            found[LOAD, job] += state.shed[k]
            found[COST, job] += state.shed[k] * costs.shed[k]


@inner_kernel
def _dispatch(
    net: Network, work: Work, costs: Costs, state: State, lane: int, binding: Bits
) -> bool:
    """Whether it found the lane's best dispatch, and verified it."""
    short, falls = _read_lane(net, work, costs, state, lane)
    if not short and not falls and _worst_overload(net, state, _ANYWHERE) < 0:
        return True
    for a in range(len(state.share)):
        state.share[a] = work.factor[a, lane]
    for k in range(len(state.inverse)):
        state.inverse[k] = work.inverse[k, lane]
    if short:
        _shed_in_merit_order(net, costs, state)
    if falls:
        _fall_to_floors_first(net, costs, state)
    if short or falls:
        _update_flows(net, state)
    relieved = np.zeros(len(state.island))
    while True:
        line = _worst_overload(net, state, _ANYWHERE)
        if line < 0:
            break
        island = state.island[net.from_bus[line]]
        moves = _moves(net, costs, state, island)
        if relieved[island] or not _relieve(net, costs, state, moves, island, binding):
            return False
        relieved[island] = True
    return _is_balanced(net, state)


@inner_kernel
def _is_balanced(net: Network, state: State) -> bool:
    """Tiny or negative reactances can spoil a substitution."""
    mismatch = state.angle
    for k in range(len(mismatch)):
        mismatch[k] = state.output[k] + state.shed[k] - net.bus[k, 0]
    for line in range(len(state.flow)):
        mismatch[net.from_bus[line]] -= state.flow[line]
        mismatch[net.to_bus[line]] += state.flow[line]
    balanced = True
    for k in range(len(mismatch)):
        balanced &= abs(mismatch[k]) <= _VERIFIED_MW
    return balanced


@inner_kernel
def _read_lane(
    net: Network, work: Work, costs: Costs, state: State, lane: int
) -> tuple[bool, bool]:
    """Whether an island is short of generation, and whether a generator is below its floor."""
    bus = net.bus
    short = falls = False
    for k in range(len(bus)):
        at = work.island[k, lane], lane
        supplied, scale, rise = work.supplied[at], work.scale[at], work.rise[at]
        output = bus[k, 1] * scale + (bus[k, 2] - bus[k, 1]) * rise
        state.output[k] = output * (work.bus_up[k] >> lane & 1)
        state.shed[k] = bus[k, 0] * (1 - supplied)
        state.settled[k], state.price[k] = state.output[k] + state.shed[k], 0.0
        state.island[k] = at[0] if supplied > 0 else -1
        short |= 0 < supplied < 1
        falls |= supplied > 0 and output < costs.floor_mw[k]
    for line in range(len(state.flow)):
        live = (work.line_up[line] >> lane & 1) * (state.island[net.from_bus[line]] >= 0)
        state.weight[line], state.flow[line] = net.weight[line] * live, work.flow[line, lane] * live
    return short, falls


@inner_kernel
def _shed_in_merit_order(net: Network, costs: Costs, state: State) -> None:
    """An island sheds its cheapest load first, and the same share of loads that cost the same."""
    order = costs.merit_order
    # The last entries, at index -1, are for the dead buses, and are never used.
    lacking, pool = np.zeros(len(state.shed) + 1), np.zeros(len(state.shed) + 1)
    for k in order:
        lacking[state.island[k]] += state.shed[k]
    first = 0
    while first < len(order):
        last = first
        while last < len(order) and costs.shed[order[last]] == costs.shed[order[first]]:
            pool[state.island[order[last]]] += net.bus[order[last], 0]
            last += 1
        for k in order[first:last]:
            island = state.island[k]
            if island >= 0:
                state.shed[k] = net.bus[k, 0] * min(lacking[island] / pool[island], 1.0)
                if lacking[island] > 0:
                    state.price[island] = costs.shed[k]
        for k in order[first:last]:
            island = state.island[k]
            lacking[island], pool[island] = max(lacking[island] - pool[island], 0.0), 0.0
        first = last


@inner_kernel
def _fall_to_floors_first(net: Network, costs: Costs, state: State) -> None:
    """An island with too much generation uses all the room above the floors before any below."""
    start, floor = net.bus[:, 1], costs.floor_mw
    surplus, above, below = np.zeros(len(floor)), np.zeros(len(floor)), np.zeros(len(floor))
    for k in range(len(floor)):
        if state.island[k] >= 0:
            surplus[state.island[k]] += start[k] - state.output[k]
            above[state.island[k]] += start[k] - floor[k]
            below[state.island[k]] += floor[k]
    for k in range(len(floor)):
        island = state.island[k]
        if island < 0 or surplus[island] <= 0:
            continue
        if surplus[island] < above[island]:
            state.output[k] = start[k] - (start[k] - floor[k]) * surplus[island] / above[island]
        elif below[island] > 0:
            state.output[k] = floor[k] * max(
                1 - (surplus[island] - above[island]) / below[island], 0
            )


@inner_kernel
def _substitute(net: Network, state: State) -> None:
    """Turn injections into angles, with each island's last bus at zero."""
    column, row, share, angle = net.column, net.row, state.share, state.angle
    for k in range(len(angle)):
        power = angle[k]
        if power != 0:
            for a in range(column[k], column[k + 1]):
                angle[row[a]] += share[a] * power
    for k in range(len(angle) - 1, -1, -1):
        value = angle[k] * state.inverse[k]
        for a in range(column[k], column[k + 1]):
            value += share[a] * angle[row[a]]
        angle[k] = value


@inner_kernel
def _update_flows(net: Network, state: State) -> None:
    angle, flow = state.angle, state.flow
    for k in range(len(angle)):
        power = state.output[k] + state.shed[k]
        angle[k], state.settled[k] = power - state.settled[k], power
    _substitute(net, state)
    for line in range(len(flow)):
        flow[line] += state.weight[line] * (angle[net.from_bus[line]] - angle[net.to_bus[line]])


@inner_kernel
def _worst_overload(net: Network, state: State, island: int) -> int:
    """The line furthest over its limit in this island or _ANYWHERE, or else -1."""
    worst, least_mw = -1, _VERIFIED_MW
    for line in range(len(state.flow)):
        over = abs(state.flow[line]) - state.limit[line]
        if over > least_mw and state.weight[line] != 0:  # noqa: SIM102
            if island < 0 or state.island[net.from_bus[line]] == island:
                worst, least_mw = line, over
    return worst


@inner_kernel
def _moves(net: Network, costs: Costs, state: State, island: int) -> _Moves:
    most, count = 5 * len(state.island), 0
    bus, sheds = np.empty(most, np.int64), np.empty(most, np.bool_)
    signs, lengths, prices = np.empty(most), np.empty(most), np.empty(most)
    for k in range(len(state.island)):
        if state.island[k] != island:
            continue
        output, shed, floor = state.output[k], state.shed[k], costs.floor_mw[k]
        # Moves that cost a little differently keep the simplex from stalling on ties.
        move = costs.move * (1 + k * 0.618034 % 1 / 4)
        for is_shed, sign, length, cost in (
            (False, 1.0, net.bus[k, 2] - output, move),
            (False, -1.0, output - floor, move),
            (False, -1.0, min(output, floor), costs.trip + move),
            (True, 1.0, net.bus[k, 0] - shed, move + costs.shed[k]),
            (True, -1.0, shed, move - costs.shed[k]),
        ):
            if length > _LEAST_MOVE_MW:
                bus[count], sheds[count], signs[count], lengths[count] = k, is_shed, sign, length
                prices[count] = cost - sign * state.price[island]
                count += 1
    return _Moves(bus[:count], signs[:count], sheds[:count], lengths[:count], prices[:count])


@inner_kernel
def _relieve(
    net: Network, costs: Costs, state: State, moves: _Moves, island: int, binding: Bits
) -> bool:
    """Add the worst overload's row and restore feasibility, until no line is overloaded."""
    count, made = len(moves.bus), np.zeros(len(moves.bus))
    most = min(_MOST_ROWS, len(state.tableau) // max(count, 1))
    basis = _Basis(
        state.tableau[: most * count].reshape(most, count),
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(count, np.int64),
        np.empty(count),
        np.empty(count),
        np.zeros(count + 1 + len(state.limit)),
        np.zeros(count + 1 + len(state.limit)),
    )
    for j in range(count):
        basis.column[j], basis.direction[j], basis.reduced[j] = j, 1.0, moves.cost[j]
        basis.tableau[0, j], basis.high[j] = moves.sign[j], moves.length[j]
    basis.row[0], basis.value[0] = count, 0.0
    rows, pivots = _FIRST_ROWS, _PIVOTS_PER_BUS * len(state.island)
    candidates, ratios = np.empty(count, np.int64), np.empty(count)
    while True:
        line = _worst_overload(net, state, island)
        if line < 0:
            break
        if rows == most:
            return False
        _add_row(net, state, moves, basis, rows, line)
        rows += 1
        while True:
            row = _most_infeasible(basis, rows)
            if row < 0:
                break
            column = _ratio_test(basis, rows, row, candidates, ratios)
            pivots -= 1
            if column < 0 or pivots < 0:
                return False
            _pivot(basis, rows, row, column)
        rows = _drop_slack_rows(basis, rows)
        _make_moves(state, moves, basis, rows, made)
        _update_flows(net, state)
    return _is_optimal(net, costs, state, moves, basis, made, binding)


@inner_kernel
def _add_row(net: Network, state: State, moves: _Moves, basis: _Basis, row: int, line: int) -> None:
    """The Laplacian is symmetric, so one solve gives the line's sensitivity to every bus."""
    count, angle, new = len(moves.bus), state.angle, basis.tableau[row]
    angle.fill(0.0)
    angle[net.from_bus[line]] += state.weight[line]
    angle[net.to_bus[line]] -= state.weight[line]
    _substitute(net, state)
    for j in range(count):
        move = basis.column[j]
        new[j] = moves.sign[move] * angle[moves.bus[move]] if move < count else 0.0
    for i in range(row):
        move = basis.row[i]
        if move < count:
            _add_multiple(new, basis.tableau[i], moves.sign[move] * angle[moves.bus[move]])
    basis.row[row], basis.value[row] = count + 1 + line, state.flow[line]
    basis.low[count + 1 + line], basis.high[count + 1 + line] = (
        -state.limit[line],
        state.limit[line],
    )


@inner_kernel
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    if factor != 0:
        for j in range(len(target)):
            target[j] += factor * source[j]


@inner_kernel
def _most_infeasible(basis: _Basis, rows: int) -> int:
    worst, most = -1, _FEASIBLE_MW
    for i in range(rows):
        variable, value = basis.row[i], basis.value[i]
        outside = max(basis.low[variable] - value, value - basis.high[variable])
        if outside > most:
            worst, most = i, outside
    return worst


@inner_kernel
def _ratio_test(basis: _Basis, rows: int, row: int, candidates: Ints, ratios: Floats) -> int:
    """The column that enters, or -1. Cheaper ones that are too short flip to their other bound."""
    entries, direction, variable = basis.tableau[row], basis.direction, basis.row[row]
    side = 1.0 if basis.value[row] < basis.low[variable] else -1.0
    bound = basis.low[variable] if side > 0 else basis.high[variable]
    count = 0
    for j in range(len(entries)):
        candidates[count] = j
        count += side * entries[j] * direction[j] > _LEAST_PIVOT
    for c in range(count):
        j = candidates[c]
        ratios[c] = max(basis.reduced[j] * direction[j], 0.0) / abs(entries[j])
    while count:
        best, least = 0, ratios[0]
        for c in range(1, count):
            if ratios[c] < least:
                best, least = c, ratios[c]
        j = candidates[best]
        span = basis.high[basis.column[j]] - basis.low[basis.column[j]]
        if abs(entries[j]) * span >= abs(bound - basis.value[row]) - _FEASIBLE_MW:
            return int(j)
        for i in range(rows):
            basis.value[i] += basis.tableau[i, j] * direction[j] * span
        direction[j] = -direction[j]
        count -= 1
        candidates[best], ratios[best] = candidates[count], ratios[count]
    return -1


@inner_kernel
def _pivot(basis: _Basis, rows: int, row: int, column: int) -> None:
    tableau, low, high = basis.tableau, basis.low, basis.high
    leaving, entering, entries = basis.row[row], basis.column[column], tableau[row]
    below, inverse = basis.value[row] < low[leaving], 1 / entries[column]
    step = ((low[leaving] if below else high[leaving]) - basis.value[row]) * inverse
    for j in range(len(entries)):
        entries[j] *= -inverse
    entries[column] = inverse
    for i in range(rows):
        if i != row:
            factor, tableau[i, column] = tableau[i, column], 0.0
            basis.value[i] += factor * step
            _add_multiple(tableau[i], entries, factor)
    factor, basis.reduced[column] = basis.reduced[column], 0.0
    _add_multiple(basis.reduced, entries, factor)
    basis.value[row] = (low[entering] if basis.direction[column] > 0 else high[entering]) + step
    basis.direction[column] = 0.0 if low[leaving] == high[leaving] else 1.0 if below else -1.0
    basis.row[row], basis.column[column] = entering, leaving


@inner_kernel
def _drop_slack_rows(basis: _Basis, rows: int) -> int:
    """A limit that no longer binds needs no row. Returns how many are left."""
    for i in range(rows - 1, -1, -1):
        if basis.row[i] > len(basis.column):
            rows -= 1
            basis.row[i], basis.value[i] = basis.row[rows], basis.value[rows]
            for j in range(len(basis.column)):
                basis.tableau[i, j] = basis.tableau[rows, j]
    return rows


@inner_kernel
def _make_moves(state: State, moves: _Moves, basis: _Basis, rows: int, made: Floats) -> None:
    """Bring the dispatch from the moves `made` so far to those of the basis."""
    count = len(made)
    for place in range(count + rows):
        move = basis.column[place] if place < count else basis.row[place - count]
        if move >= count:
            continue
        if place < count:
            size = moves.length[move] if basis.direction[place] < 0 else 0.0
        else:
            size = min(max(basis.value[place - count], 0.0), moves.length[move])
        if size != made[move]:
            change, made[move] = moves.sign[move] * (size - made[move]), size
            if moves.sheds[move]:
                state.shed[moves.bus[move]] += change
            else:
                state.output[moves.bus[move]] += change


@inner_kernel
def _is_optimal(
    net: Network,
    costs: Costs,
    state: State,
    moves: _Moves,
    basis: _Basis,
    made: Floats,
    binding: Bits,
) -> bool:
    """Whether the Lagrangian bound at the basis's duals meets the cost. Marks what binds."""
    count, angle = len(made), state.angle
    angle.fill(0.0)
    price = gap = cost = 0.0
    for j in range(count):
        line, dual = basis.column[j] - count - 1, basis.reduced[j]
        if line == -1:
            price = dual
        elif line >= 0:
            angle[net.from_bus[line]] += dual * state.weight[line]
            angle[net.to_bus[line]] -= dual * state.weight[line]
            gap += dual * state.flow[line] + abs(dual) * state.limit[line]
            if abs(dual) > costs.binding:
                binding[line >> 6] |= np.uint64(1) << np.uint64(line & 63)
    _substitute(net, state)
    for move in range(count):
        reduced = moves.cost[move] - moves.sign[move] * (price + angle[moves.bus[move]])
        gap += reduced * made[move] - min(reduced, 0.0) * moves.length[move]
        cost += moves.cost[move] * made[move]
    return bool(gap <= _VERIFIED_GAP * (1 + cost))
