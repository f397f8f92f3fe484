"""What each upgrade would save on a meshed network, by re-simulating the samples it can change.

Rankings by conditional averages confuse cause with coincidence. Here one thing is changed in a
sampled storm and all else kept. The loss depends on a line's state and not on which of its
segments failed, so each failure of a line informs the gain of every one of its segments.
"""

from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.jit import kernel
from hardenopt.network.meshed.grid import UNBUILT, Lines
from hardenopt.network.meshed.jobs import owners
from hardenopt.network.meshed.regression import Regression, Slopes
from hardenopt.network.meshed.simulator import MeshSimulator, Storms
from hardenopt.simulation.gains import Gains, inclusion_probabilities
from hardenopt.simulation.model import CERTAIN, Plan
from hardenopt.simulation.pieces import Pieces
from hardenopt.simulation.sampling import Draws
from hardenopt.simulation.simulator import Stream
from hardenopt.simulation.summary import loss_at

# A regression cannot measure an element that nearly always fails.
_MOST_REGRESSED = 0.95
_ROUNDING = 1e-9
_STORM_CELLS = 40_000_000


@dataclass(frozen=True, eq=False)
class _Changes:
    """Ways to change one line: to a `capacity`, which is UNBUILT for a line out of service.

    Change k adds `sign` times the rise in loss that it causes to the gain of `upgrade`.
    """

    line: Ints
    capacity: Floats
    raises_capacity: Bools
    change: Ints
    upgrade: Ints
    sign: Floats


@dataclass(frozen=True, eq=False)
class _Trials:
    """Sums of weighted effects, and of their squares, which add up over parts of a sample.

    `flips` is by [power, element, scenario]. `changes` is by [sum, change], with two more sums:
    the expected square, and the annual rate of the storms in which the change matters, which is
    negative where it adds capacity.
    """

    flips: Floats
    changes: Floats

    def __add__(self, other: "_Trials") -> "_Trials":
        return _Trials(self.flips + other.flips, self.changes + other.changes)


def paired_gains(
    simulator: MeshSimulator,
    plan: Plan,
    draws: Draws,
    most_jobs: int,
    attention: Floats,
    period: float | None = None,
    pieces: Pieces | None = None,
    regression: tuple[Regression, Stream] | None = None,
) -> Gains:
    """Gains from about `most_jobs` re-simulations, shared out by `attention`.

    With a `period`, they are gains in the losses' excess over the loss of that return period.
    The upgrades of each of the `pieces` share what they gain together. A `regression` on a stream
    of its own takes the place of flips in severe storms. Without it, the gains are unbiased.
    """
    model, elements = simulator.model, simulator.elements
    count = -(-len(draws) // storms_at_once(simulator))
    # Every part gets mild and severe storms alike, so that they can share the jobs equally.
    parts = [draws[first::count] for first in range(count)]
    storms = lru_cache(maxsize=1)(lambda number: simulator.storms(plan, parts[number]))
    level = -np.inf
    if period is not None:
        losses = [(s.outcomes.values[simulator.key], s.weight) for s in map(storms, range(count))]
        level = loss_at(np.array([period]), *np.concatenate(losses, axis=1))[0]

    lines = simulator.lines_under(plan)
    changes = _line_changes(simulator, lines)
    rows, asset, state = model.strengthenings
    interest = np.zeros(elements + len(changes.line))
    np.maximum.at(interest, simulator.element[asset], attention[rows])
    interest[: simulator.grid.lines] *= lines[1]
    np.maximum.at(interest, elements + changes.change, attention[changes.upgrade])

    sampled = np.maximum(simulator.element_failure(plan, or_without=True), 1e-100)
    regressed = np.zeros(sampled.shape, dtype=bool)
    if regression is not None:
        regressed = simulator.element_failure(plan) < _MOST_REGRESSED
        regressed &= regression[0].severe & (interest[:elements, None] > 0)
    jobs = max(most_jobs // count, 1)
    found = reduce(
        _Trials.__add__,
        (
            _trials(simulator, storms(k), part.key[:4], jobs, changes, interest, regressed, level)
            for k, part in enumerate(parts)
        ),
    )
    sums, squares = found.flips[0] / sampled, found.flips[1] / sampled**2
    if regression is not None and regressed.any():
        slopes = regression[0].slopes(plan, regression[1], level)
        sums = np.where(regressed, slopes.value, sums)
        squares = np.where(regressed, slopes.variance, squares)

    value, variance = np.zeros((2, len(plan)))
    shared = share_out(simulator, plan, asset, state, Slopes(sums, squares))
    value[rows], variance[rows] = shared.value, shared.variance
    if pieces is not None:
        spared = pieces.spared(plan)
        value[spared.upgrades] = spared.gains(sums)
        variance[spared.upgrades] = spared.gains(squares, 2)
    rise, square, expected, altered = found.changes[:, changes.change]
    np.add.at(value, changes.upgrade, changes.sign * rise)
    np.add.at(variance, changes.upgrade, square)
    if regression is None:
        return Gains(value, variance)
    # The effects are heavy-tailed, so either variance alone would make a lucky trial look sure.
    np.add.at(variance, changes.upgrade, expected)
    reach = np.zeros((2, len(plan)))
    rate = np.tile(model.rate * regression[0].severe, (elements, 1))
    reach[0, rows] = share_out(simulator, plan, asset, state, Slopes(rate, rate)).value
    np.add.at(reach[1], changes.upgrade, changes.sign * altered)
    reach[1] *= model.study.upgrade_action == "uprate"
    return Gains(value, variance, reach)


def storms_at_once(simulator: MeshSimulator) -> int:
    """The most samples whose damage is held together, an even number."""
    return 2 * max(_STORM_CELLS // (2 * simulator.elements), 1)


def _trials(
    simulator: MeshSimulator,
    storms: Storms,
    seed: Bits,
    most_jobs: int,
    changes: _Changes,
    interest: Floats,
    regressed: Bools,
    level: float,
) -> _Trials:
    """A trial is a storm with either one element flipped or one line changed."""
    loss, elements = storms.outcomes.values[simulator.key], simulator.elements
    hit, element = owners(storms.exposed), storms.exposed.failed
    needed = ~regressed[element, storms.scenario[hit]]
    storm, which = _change_trials(simulator, changes, storms)
    storm, which = np.append(hit[needed], storm), np.append(element[needed], elements + which)
    typical = float(storms.weight @ np.abs(loss) / (storms.weight.sum() or 1)) or 1.0
    promise = storms.weight * np.sqrt(
        (np.abs(loss) + typical) / (np.bincount(storm, None, len(loss)) + 1)
    )
    promise, flips = promise[storm] * interest[which], which < elements
    if needed.all():
        chance = inclusion_probabilities(promise, most_jobs)
    else:  # The few flips that remain would be lost among the trials of tripped lines.
        chance = inclusion_probabilities(promise[flips], most_jobs // 2)
        left = most_jobs - int(chance.sum())
        chance = np.append(chance, inclusion_probabilities(promise[~flips], left))
    kept = np.random.default_rng(seed).random(len(chance)) < chance
    weight = storms.weight[storm] / np.where(chance > 0, chance, np.inf)
    term = np.zeros(len(storm))
    term[kept] = weight[kept] * _effects(
        simulator, storms, changes, storm[kept], which[kept], level
    )
    cells = which[flips], storms.scenario[storm[flips]]
    by_flip = [by_cell(simulator, *cells, term[flips] ** power) for power in (1, 2)]

    change = which[~flips] - elements
    term, weight, kept, chance = term[~flips], weight[~flips], kept[~flips], chance[~flips]
    # Few of a tripped line's trials are drawn, so all of them say how often more capacity matters,
    # and all tripped lines together say how far the effects scatter.
    raised = changes.raises_capacity[change]
    scatter = (term[raised] ** 2).sum() / ((weight[raised & kept] ** 2).sum() or 1.0)
    altered = weight * (np.abs(term) > _ROUNDING * typical * weight)
    sums = (
        term,
        term**2,
        scatter * np.where(raised, weight**2 * chance, altered**2),
        np.where(raised, -weight * chance, altered),
    )
    by_change = [np.bincount(change, values, len(changes.line)) for values in sums]
    return _Trials(np.array(by_flip), np.array(by_change, dtype=np.float64))


def _line_changes(simulator: MeshSimulator, lines: Lines) -> _Changes:
    """An upgrade's gain is the loss with its line as it is, less the loss with it upgraded."""
    study = simulator.model.study
    capacity, in_service = lines
    upgrade = np.flatnonzero(simulator.model.on_line)
    line, builds = study.upgrade_target[upgrade], study.upgrade_action[upgrade] == "build"
    without = np.where(builds, UNBUILT, simulator.capacity[line])
    with_it = np.where(builds, capacity[line], simulator.new_capacity[upgrade])
    new, sign = np.column_stack([without, with_it]).ravel(), np.tile([1.0, -1.0], len(line))
    upgrade, line, builds = (values.repeat(2) for values in (upgrade, line, builds))
    now = np.where(in_service, capacity, UNBUILT)[line]
    used = (new != now) & (builds | in_service[line])
    distinct, change = np.unique(np.column_stack([line, new])[used], axis=0, return_inverse=True)
    changed, new = distinct[:, 0].astype(np.int64), distinct[:, 1]
    raised = in_service[changed] & (new > capacity[changed])
    return _Changes(changed, new, raised, change.ravel(), upgrade[used], sign[used])


def _change_trials(
    simulator: MeshSimulator, changes: _Changes, storms: Storms
) -> tuple[Ints, Ints]:
    """(storm, change) wherever the change can matter."""
    raised = np.flatnonzero(changes.raises_capacity)
    storm, at = simulator.response.storms_changed_by_uprate(storms.outcomes, changes.line[raised])
    others, every = np.flatnonzero(~changes.raises_capacity), np.arange(len(storms.weight))
    return (
        np.append(storm, np.repeat(every, len(others))),
        np.append(raised[at], np.tile(others, len(every))),
    )


def _effects(
    simulator: MeshSimulator,
    storms: Storms,
    changes: _Changes,
    storm: Ints,
    which: Ints,
    level: float,
) -> Floats:
    """For a flip, the loss with the element failed less without. For a change, the rise in loss."""
    name = simulator.key
    flips = which < simulator.elements
    change = np.where(flips, -1, which - simulator.elements)
    line, capacity = (
        np.append(changes.line, -1)[change],
        np.append(changes.capacity, np.inf)[change],
    )
    removed = capacity == UNBUILT
    element = np.where(flips, which, line)
    failed_cells = owners(storms.failed) * simulator.elements + storms.failed.failed
    was_down = np.isin(storm * simulator.elements + element, failed_cells)
    flip = np.where(flips | (removed & ~was_down), element, -1)

    after = simulator.rerun(storms, storm, flip, line, capacity)
    if name == "lines-lost":
        after -= removed  # A line that is never built is not a line lost.
    rise = np.maximum(after, level) - np.maximum(storms.outcomes.values[name][storm], level)
    return np.where(flips & was_down, -rise, rise)


def by_cell(simulator: MeshSimulator, element: Ints, scenario: Ints, terms: Floats) -> Floats:
    """Terms summed by [element, scenario]."""
    scenarios = len(simulator.model.rate)
    sums = np.bincount(element * scenarios + scenario, terms, simulator.elements * scenarios)
    return sums.astype(np.float64).reshape(-1, scenarios)


def share_out(
    simulator: MeshSimulator, plan: Plan, assets: Ints, states: Ints, slopes: Slopes
) -> Gains:
    """The gains of moving assets to these states (-1: never fails), from their elements' slopes."""
    model = simulator.model
    planned = model.states(plan)
    stands = 1 - simulator.element_failure(plan)
    moves = assets, planned[assets], states, simulator.element[assets]
    return Gains(*_spared(model.probability, *moves, stands, slopes.value, slopes.variance))


@kernel
def _spared(
    probability: Floats,
    asset: Ints,
    planned: Ints,
    state: Ints,
    element: Ints,
    stands: Floats,
    slope: Floats,
    variance: Floats,
) -> tuple[Floats, Floats]:
    """An asset spares its element only where the element's other assets stand."""
    sums, squares = np.zeros(len(asset)), np.zeros(len(asset))
    for u in range(len(asset)):
        e, total, square = element[u], 0.0, 0.0
        for s in range(probability.shape[1]):
            others = min(stands[e, s] / (1 - min(probability[planned[u], s], CERTAIN)), 1.0)
            after = probability[state[u], s] if state[u] >= 0 else 0.0
            share = others * (probability[asset[u], s] - after)
            total += share * slope[e, s]
            square += share * share * variance[e, s]
        sums[u], squares[u] = total, square
    return sums, squares
