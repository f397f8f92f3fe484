"""Storms on a radial network: exact where the closed form applies, else crew by crew."""

import weakref
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.network.radial.storms import RadialStorms
from hardenopt.network.response import Response
from hardenopt.runtime import Run
from hardenopt.simulation.measures import Measure, counted, ranking_measure
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.repairs import crew_count, mean_hours
from hardenopt.simulation.sampling import Damage, Draws
from hardenopt.simulation.simulator import Losses, Respond, Simulator, bus_load
from hardenopt.study import topology

_WITHOUT_TIES = "without ties, crews pooled"

SAMPLES = 20_000
"""The default. A sample costs a draw for each asset, so a very large study gets fewer."""
_FEWEST_SAMPLES, _MOST_DRAWS = 2000, 1e9


def default_samples(model: Model) -> int:
    return int(np.clip(round(_MOST_DRAWS / len(model.study.assets), -3), _FEWEST_SAMPLES, SAMPLES))


@dataclass(frozen=True, eq=False)
class Layout:
    """The network with one choice of ties and switches.

    `form` is its closed form with ties left open and the crews pooled into one faster crew.
    """

    form: ClosedForm
    storms: RadialStorms


class RadialSimulator(Simulator):
    """`zones` and `form` are those of the network as it is."""

    def __init__(
        self, response: Response, model: Model, measure: Measure, run: Run, seed: int = 0
    ) -> None:
        self.response = response
        zones = topology.radial_zones(model.study)
        self.zones, self.timed = zones, measure.timed
        self.crews = crew_count(model) if self.timed else 1
        self.load = bus_load(model, measure)
        # No repair brings back a bus that never had supply, so it has no hours to count.
        self._never = 0.0 if self.timed else float(self.load[zones.unreached].sum())
        self._keep_layouts()
        zone = topology.asset_zones(model.study, zones)
        order = np.argsort(zone, kind="stable")
        self._zone_edges = np.searchsorted(zone[order], np.arange(len(zones) + 1))
        super().__init__(model, measure, run, seed, order)
        # Storms are so quick here that a batch's failures are best kept within the cache.
        self.batch = min(self.batch, max(200, 800_000 // len(order)))
        self.form = self.layout(model.nothing).form
        self.samples = default_samples(model)

    def layout(self, plan: Plan) -> Layout:
        return self._layout(tuple(np.flatnonzero(plan & self.model.on_line).tolist()))

    def _keep_layouts(self) -> None:
        # A strong reference would be a cycle, and keep its arrays until the collector next runs.
        build = partial(RadialSimulator._build_layout, weakref.proxy(self))
        self._layout = lru_cache(maxsize=128)(build)

    def __getstate__(self) -> dict[str, Any]:
        """A worker's copy starts with no layouts."""
        return {name: value for name, value in vars(self).items() if name != "_layout"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._keep_layouts()

    def _build_layout(self, bought: tuple[int, ...]) -> Layout:
        model, plan = self.model, self.model.nothing
        plan[list(bought)] = True
        zones = topology.zones_under(model.study, plan) if bought else self.zones
        hours = mean_hours(model) * topology.standing(model.study, plan)
        form = ClosedForm(model, zones, self.load, hours)
        if not self.timed:
            form = form.priced(1.0, 0.0, self._never * float(model.rate.sum()))
        elif model.money is None:
            form = form.priced(0.0, 1 / self.crews)
        else:
            form = form.priced(0.0, 1 / self.crews, model.money.fixed, model.money.added)
        return Layout(form, RadialStorms(model, plan, zones))

    @cached_property
    def reroutes(self) -> bool:
        """Whether there are ties to close, or ties or switches to buy."""
        return bool(len(self.zones.ties) or self.model.on_line.any())

    @cached_property
    def has_closed_form(self) -> bool:
        """Whether the closed form of each plan's layout is its risk."""
        return self.layout(self.model.on_line).storms.plain(self.timed)

    @property
    def exact(self) -> bool:
        return self.has_closed_form or super().exact

    @property
    def outage_form(self) -> ClosedForm:
        """The closed form that importance is measured in: customers out, or else load lost."""
        model, zones = self.model, self.zones
        load = counted(model.study, ranking_measure(model.study))
        never = float(load[zones.unreached].sum() * model.rate.sum())
        return ClosedForm(model, zones, load, self.form.hours, constant=never)

    def responder(self, plan: Plan) -> Respond:
        storms = self.layout(plan).storms

        def respond(damage: Damage) -> Losses:
            loss, plain = storms.losses(damage, self.load, self.timed)
            return {self.measure.name: loss + self._never, _WITHOUT_TIES: plain + self._never}

        return respond

    def decisive_damage(self, draws: Draws, probability: Floats) -> Damage:
        """Without hours or ties, nothing else in or below a damaged zone adds to the loss."""
        if self.timed or self.reroutes:
            return super().decisive_damage(draws, probability)
        return self.sampler.topmost_damage(draws, probability, self._zone_edges, self.zones.parent)

    def known(self, plan: Plan) -> Floats:
        """Only what the closed form leaves out is sampled, which narrows the interval."""
        if not self.has_closed_form and self.states is not None:
            return self.states.by_scenario(plan)
        form, model = self.layout(plan).form, self.model
        return form.by_scenario(form.expectations(model.states(plan))) + self._never * model.rate

    def covered(self, plan: Plan, losses: Losses) -> Floats:
        return losses[_WITHOUT_TIES]
