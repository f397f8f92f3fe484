"""What each upgrade would save on a radial network where the closed form is not the whole truth.

The closed form gives the gains without ties. Storms are then re-simulated with one zone damaged
and intact, and only the difference from what the closed form would say is added.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import kernel
from hardenopt.network.radial import recursions
from hardenopt.network.radial.layouts import HeldRepairs, LayoutScorer, scored_on_trunk
from hardenopt.network.radial.simulator import RadialSimulator
from hardenopt.runtime import batches
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.gains import Gains, inclusion_probabilities, savings
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import Damage, Draws
from hardenopt.simulation.simulator import Stream
from hardenopt.simulation.summary import loss_at

_FAILURES_AT_ONCE = 1_000_000
_MOST_PAIRS = 8_000_000


@dataclass(frozen=True, eq=False)
class SampledStorms:
    """Storms under one plan's strengthening, to be met by any choice of ties and switches.

    With a `period`, what counts is each loss's excess over the loss of that return period, and
    otherwise its excess over the closed form's loss.
    """

    simulator: RadialSimulator
    plan: Plan
    draws: Draws
    damage: Damage
    loss: Floats
    level: float | None

    @classmethod
    def of(
        cls, simulator: RadialSimulator, plan: Plan, draws: Draws, period: float | None = None
    ) -> "SampledStorms":
        sampler = simulator.sampler
        damage = sampler.damage(
            draws, sampler.max_failure_probability([simulator.model.states(plan)])
        )
        loss, _ = simulator.layout(plan).storms.losses(damage, simulator.load, simulator.timed)
        level = (
            None if period is None else float(loss_at(np.array([period]), loss, draws.weight)[0])
        )
        return cls(simulator, plan, draws, damage, loss, level)

    def excess(self, plan: Plan, damage: Damage) -> Floats:
        simulator = self.simulator
        loss, plain = simulator.layout(plan).storms.losses(damage, simulator.load, simulator.timed)
        return loss - plain if self.level is None else np.maximum(loss - self.level, 0)

    @cached_property
    def _scorer(self) -> LayoutScorer | None:
        if self.level is not None or not scored_on_trunk(self.simulator):
            return None
        return LayoutScorer(self.simulator, self.plan, self.damage, self.draws.weight)

    def screen(self) -> HeldRepairs | LayoutScorer:
        """A rough `score` that costs the trunk alone."""
        kind = HeldRepairs if self.simulator.timed else LayoutScorer
        return kind(self.simulator, self.plan, self.damage, self.draws.weight)

    def score(self, plan: Plan) -> Score:
        """Of a plan with the same strengthening."""
        if self._scorer is not None:
            return self._scorer.score(plan)
        form = self.simulator.layout(plan).form
        known = form.risk(plan) if self.level is None else 0.0
        if self.simulator.has_closed_form and self.level is None:
            return Score(known)
        return Score(known, self.draws.weight * self.excess(plan, self.damage))


def most_storms(simulator: RadialSimulator) -> int:
    """How many storms `SampledStorms` can hold."""
    model = simulator.model
    failures = float(model.probability[: len(model.study.assets)].sum(axis=0).max())
    return max(int(min(_MOST_PAIRS / len(simulator.zones), 2e7 / (1 + failures))), 8)


def radial_gains(storms: SampledStorms, jobs: int, lines: Bools) -> Gains:
    """The gains of every `strengthen`, and of the ties and switches marked in `lines`."""
    simulator, plan = storms.simulator, storms.plan
    model, form = simulator.model, simulator.layout(plan).form
    value = form.values(plan) if storms.level is None else np.zeros(len(plan))
    variance = np.zeros(len(plan))
    if storms.level is not None or not simulator.has_closed_form:
        state = model.states(plan)
        intact = form.expectations(state).intact
        at_stake = np.zeros_like(intact)
        np.add.at(at_stake, form.zone, model.probability[: len(state)])
        sums = zone_effects(storms, at_stake * (1.0 if simulator.timed else intact), jobs)
        if simulator.timed:
            slopes = sums[form.zone]
        else:
            arrays = (model.probability, form.hours, intact, sums, 0 * sums)
            slopes = recursions.asset_slope(form.zone, state, *arrays)
        saved = savings(model, slopes)
        if form.pieces is not None and not simulator.timed:
            spared = form.pieces.spared(plan)
            saved[spared.upgrades] = spared.gains(sums)
        value = value + saved
    units, on_line = model.units, model.on_line

    def gain(upgrade: int) -> Score:
        """Of all that its unit does to lines."""
        unit = units.of_upgrade(upgrade)
        without = plan & ~(units.taken(unit) & on_line)
        bought = without | (unit & on_line)
        return (now if (without == plan).all() else storms.score(without)) - (
            now if plan[upgrade] else storms.score(bought)
        )

    if len(wanted := np.flatnonzero(units.whole(lines) & on_line)):
        value[wanted] = 0
        wanted = wanted[np.sort(np.unique(units.lead[wanted], return_index=True)[1])]
        now = storms.score(plan)
        found = simulator.run.in_threads(gain, wanted.tolist())
        value[wanted], variance[wanted] = [s.mean for s in found], [s.error**2 for s in found]
    return Gains(value, variance)


def zone_effects(storms: SampledStorms, interest: Floats, jobs: int) -> Floats:
    """By [zone, scenario], with the rates: the excess with a zone damaged less with it intact.

    In a timed measure it is one of the zone's assets that fails or stands. About `jobs` pairs of
    storm and zone are simulated, shared out by `interest`.
    """
    simulator, draws, damage = storms.simulator, storms.draws, storms.damage
    form = simulator.layout(storms.plan).form
    by_zone = np.argsort(form.zone, kind="stable")
    count = np.bincount(form.zone, minlength=len(form.zones))
    reach = np.sqrt(form.total + form.total.mean()) * (count > 0)
    severity = 1.0 if not storms.level else 0.05 + np.minimum(storms.loss / storms.level, 1) ** 2
    promise = (draws.weight * severity)[:, None] * (np.sqrt(interest) * reach[:, None]).T[
        draws.scenario
    ]
    chance = inclusion_probabilities(promise.ravel(), jobs).reshape(promise.shape)
    random = np.random.default_rng(draws.key[:4])
    storm, zone = np.nonzero(random.random(chance.shape) < chance)
    asset = by_zone[(np.cumsum(count) - count)[zone] + random.integers(count[zone])]
    part = np.arange(len(form.zone)) if simulator.timed else form.zone
    number = random.random(len(storm))

    def work(rows: slice) -> Floats:
        arrays = (damage.start, damage.asset, damage.number, part)
        pairs = _without_and_with(*arrays, storm[rows], asset[rows], number[rows])
        excess = storms.excess(storms.plan, Damage(damage.scenario[storm[rows]].repeat(2), *pairs))
        return excess[1::2] - excess[::2]

    size = max(_FAILURES_AT_ONCE // (2 + int(np.diff(damage.start).max())), 1)
    effects = simulator.run.in_threads(work, batches(len(storm), min(size, 4096)))
    term = np.concatenate([np.empty(0), *effects]) * draws.weight[storm] / chance[storm, zone]
    sums = np.zeros_like(interest)
    np.add.at(sums, (zone, draws.scenario[storm]), term)
    return sums


@kernel
def _without_and_with(
    start: Ints, failed: Ints, number: Floats, part: Ints, storm: Ints, asset: Ints, own: Floats
) -> tuple[Ints, Ints, Floats]:
    """Each storm twice: without the failures in its asset's `part`, and then with that asset."""
    most = len(storm)
    for i in storm:
        most += 2 * (start[i + 1] - start[i])
    new_start, assets = np.zeros(2 * len(storm) + 1, dtype=np.int64), np.empty(most, dtype=np.int64)
    numbers, count = np.empty(most), 0
    for i in range(len(storm)):
        for again in range(2):
            for j in range(start[storm[i]], start[storm[i] + 1]):
                if part[failed[j]] != part[asset[i]]:
                    assets[count], numbers[count] = failed[j], number[j]
                    count += 1
            if again:
                assets[count], numbers[count] = asset[i], own[i]
                count += 1
            new_start[2 * i + again + 1] = count
    return new_start, assets[:count], numbers[:count]


def rerouted_slopes(simulator: RadialSimulator) -> Floats:
    """The slope of an untimed risk in each zone's chance of damage, with the ties as they are."""
    model, form = simulator.model, simulator.form
    nothing = model.nothing
    if (states := simulator.states) is not None:
        slopes = np.zeros((len(form.zones), len(model.rate)))
        for zone in np.unique(form.zone):
            for stands, sign in ((0.0, 1), (1.0, -1)):
                survival = states.survival(nothing)
                survival[states.part[form.zone == zone]] = stands
                slopes[zone] += sign * states.by_scenario(nothing, survival)
        return slopes
    draws = simulator.draw(
        Stream("importance", min(simulator.samples // 4, most_storms(simulator)))
    )
    slopes, _ = form.zone_slopes(form.expectations(model.states(nothing)))
    storms = SampledStorms.of(simulator, nothing, draws)
    return slopes + zone_effects(storms, np.ones_like(slopes), 10 * simulator.samples)
