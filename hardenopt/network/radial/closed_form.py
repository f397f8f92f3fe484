"""The exact risk of a radial network without rerouting, and the exact value of each upgrade."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.network.radial import recursions
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.pieces import Pieces, pieces_of
from hardenopt.study.topology import asset_zones
from hardenopt.study.zones import Zones


@dataclass(frozen=True, eq=False)
class Expectations:
    """The [zone, scenario] arrays of `response.radial`."""

    damaged: Floats
    intact: Floats
    work: Floats
    lost: Floats
    within: Floats
    queue: Floats


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """Risk = `per_outage` × outages + `per_hour` × hours with one crew, + `constant`.

    `load` is what each bus counts for. In a life-cycle cost, each upgrade bought adds `added`.
    """

    model: Model
    zones: Zones
    load: Floats
    hours: Floats
    per_outage: float = 1.0
    per_hour: float = 0.0
    constant: float = 0.0
    added: Floats | float = 0.0

    def priced(
        self, per_outage: float, per_hour: float, constant: float = 0.0, added: Floats | float = 0.0
    ) -> "ClosedForm":
        return replace(
            self, per_outage=per_outage, per_hour=per_hour, constant=constant, added=added
        )

    @cached_property
    def zone(self) -> Ints:
        """Each asset's zone."""
        return asset_zones(self.model.study, self.zones)

    @cached_property
    def total(self) -> Floats:
        return self.zones.downstream(self.load)

    def expectations(self, state: Ints, probability: Floats | None = None) -> Expectations:
        if probability is None:
            probability = self.model.probability
        zones = len(self.zones)
        return self.of_zones(
            *recursions.zone_state(zones, self.zone, state, probability, self.hours)
        )

    def of_zones(self, damaged: Floats, intact: Floats, work: Floats) -> Expectations:
        parent = self.zones.parent
        lost, within = recursions.cut_off(parent, self.total, damaged, intact)
        return Expectations(damaged, intact, work, lost, within, recursions.queued(parent, work))

    def price(self, queue: Floats) -> Floats:
        """The risk per unit of each zone's `lost`, with the scenarios' rates."""
        at_root = self.per_outage * (self.zones.parent < 0)[:, None]
        return np.asarray((self.per_hour * queue + at_root) * self.model.rate)

    def by_scenario(self, found: Expectations) -> Floats:
        """Each scenario's share of the risk, without `constant`."""
        own_path = self.per_hour * self.model.rate * (self.total @ found.work)
        return np.asarray(np.einsum("zs,zs->s", self.price(found.queue), found.lost) + own_path)

    def risk(self, plan: Plan) -> float:
        found = self.expectations(self.model.states(plan))
        bought = float(np.sum(self.added * plan))
        return float(self.by_scenario(found).sum()) + self.constant + bought

    def worst(self) -> float:
        """A risk that no plan passes: every asset at its weakest option in every scenario."""
        model = self.model
        weakest = model.probability[: len(self.zone)].copy()
        _, asset, state = model.strengthenings
        np.maximum.at(weakest, asset, model.probability[state])
        found = self.expectations(model.states(model.nothing), weakest)
        return float(self.by_scenario(found).sum()) + self.constant

    def zone_slopes(self, found: Expectations) -> tuple[Floats, Floats]:
        """The slopes of the risk in each zone's chance of damage and in its hours of work."""
        parent = self.zones.parent
        return (
            recursions.damage_slope(parent, found.intact, found.within, self.price(found.queue)),
            recursions.work_slope(parent, self.total, found.lost)
            * (self.per_hour * self.model.rate),
        )

    @cached_property
    def pieces(self) -> Pieces | None:
        return pieces_of(self.model, self.zone)

    def values(self, plan: Plan, *, alone: bool = False, pieces: Pieces | None = None) -> Floats:
        """The risk each upgrade removes from its asset as it is, the rest of the plan kept.

        Unless they count `alone`, a project's upgrades in a zone share what they remove together.
        `pieces` are those of its zones, if they are at hand.
        """
        model = self.model
        state, saved = model.states(plan), np.zeros(len(plan))
        found = self.expectations(state)
        rows, asset, new = model.strengthenings
        arrays = (self.zone, state, model.probability, self.hours, found.intact)
        per_damage, per_hour = self.zone_slopes(found)
        pieces = None if alone else pieces or self.pieces
        spared = None if pieces is None else pieces.spared(plan)
        if spared is None or len(spared.upgrades) < len(rows):
            saved[rows] = recursions.zone_savings(*arrays, per_damage, per_hour, asset, new)
        if spared is not None:
            work = np.zeros(len(plan))
            if self.per_hour:
                work[rows] = recursions.zone_savings(*arrays, 0 * per_damage, per_hour, asset, new)
            saved[spared.upgrades] = spared.gains(per_damage) + work[spared.upgrades]
        return saved - self.added
