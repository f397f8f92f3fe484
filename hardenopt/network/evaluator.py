"""What the optimizer and the verbs ask of any network."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints, Texts
from hardenopt.errors import InputError, Problem
from hardenopt.network.meshed.grid import Step
from hardenopt.network.recourse import Recourse
from hardenopt.network.response import Response
from hardenopt.runtime import batches
from hardenopt.simulation.gains import Gains
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.repairs import Spells
from hardenopt.simulation.sampling import Damage, Draws
from hardenopt.simulation.simulator import Simulator, Stream

PLANS_AT_ONCE = 32
REPORTED_EFFORT = 0.08
_SCORED_CELLS, _SCORED_SAMPLED = 2e9, 64


@dataclass(frozen=True, eq=False)
class ImportanceTables:
    """By asset, and by zone or by line."""

    assets: pd.DataFrame
    zones: pd.DataFrame | None = None
    lines: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)
    sampled: bool = True


class Outages(NamedTuple):
    """The customers and the MW that have supply when intact, and the spells without of each.

    `control` is a control variate [(customer-hours, MWh, customers out), sample] of mean `known`.
    """

    customers: float
    demand_mw: float
    spells: Callable[[Damage], list[Spells]]
    known: Floats = np.zeros(3)
    control: Callable[[Damage], Floats] = lambda damage: np.zeros((3, 1))


class Evaluator(Simulator):
    """A plan's score, every upgrade's gain, and importance."""

    response: Response
    ranking_names: tuple[str, ...]
    """The rankings that it knows beyond RAW and the assets' age and strength."""

    @abstractmethod
    def gains(
        self, plan: Plan, stream: str, effort: float, attention: Floats, period: float | None = None
    ) -> Gains:
        """What each upgrade takes off the risk, with the rest of the plan kept.

        `effort` is a share of all the simulations of a search, divided by each upgrade's
        `attention`. With a `period`, the gains are in the losses' excess over that return period's.
        A project's gain is the sum over its upgrades, which unless it is `spread` is its true one.
        """

    def reported_gains(self, plan: Plan, attention: Floats) -> Floats:
        """Without any bias that a search accepts for less noise."""
        return self.gains(plan, "values", REPORTED_EFFORT, attention).value

    @property
    @abstractmethod
    def parts(self) -> Ints:
        """What each asset takes out when it fails: a zone, a line or a bus."""

    @cached_property
    def spread(self) -> Bools:
        """The projects that work on several parts, or on a line and anything else."""
        model, units = self.model, self.model.units
        asset = np.where(model.on_line, 0, model.study.upgrade_target)
        place = np.where(model.on_line, -1 - np.arange(len(asset)), self.parts[asset])
        return units.whole(place != place[units.lead])

    @property
    @abstractmethod
    def standalone_gains(self) -> Gains:
        """Each upgrade's gain when nothing else is bought."""

    @property
    @abstractmethod
    def raw(self) -> Floats:
        """Each asset's risk achievement worth."""

    @abstractmethod
    def importance(self) -> ImportanceTables: ...

    @abstractmethod
    def rankings(self, wanted: Sequence[str]) -> dict[str, Ints]:
        """The order of upgrades under its usual rankings, and under any of `wanted` or "all"."""

    @abstractmethod
    def indices(self, plan: Plan, samples: int) -> dict[str, Any]:
        """The fields of an Assessment that only this kind of network has."""

    @abstractmethod
    def outages(self, plan: Plan) -> Outages: ...

    @abstractmethod
    def benefits(
        self, plans: Sequence[Plan], size: Floats, draws: Draws
    ) -> tuple[list[pd.DataFrame], bool]:
        """For each plan, the outages of groups of buses of this `size`; and if those are exact."""

    def replay(self, failed: Ints, plan: Plan) -> list[Step]:
        """Each step of the response to these failed lines and buses."""
        message = f"replay is not supported with response = '{self.response.name}'"
        raise InputError(Problem(f"{message}, which has no cascade"))

    def asset_columns(self) -> dict[str, Texts]:
        """What a table of assets says of their place in the network, beyond line and bus."""
        return {}

    def sample_warnings(self, samples: int) -> list[str]:
        return []

    @cached_property
    def recourse(self) -> Recourse | str:
        return self.response.recourse(self.model, self.measure)

    def rough_gains(self, model: Model) -> Callable[[Plan], Floats]:
        """What each upgrade's gain beside a plan is in proportion to, under other probabilities.

        Here it is the failures that it prevents, or for work on a line the failures in all.
        """
        failures = model.probability @ model.rate
        rough = np.full(len(model.nothing), failures[: len(model.study.assets)].sum())
        rows, asset, state = model.strengthenings
        rough[rows] = failures[asset] - failures[state]
        return lambda plan: rough

    def upgrade_values(self, plan: Plan) -> Floats:
        """How much higher the risk would be without each of the plan's upgrades.

        A project is left out whole, and its upgrades share its value in proportion to their costs.
        """
        return self.unit_values(plan, plan) * self.model.study.project_share

    def unit_values(self, plan: Plan, asked: Bools, others: Bools | bool = False) -> Floats:
        """For each `asked` upgrade, what its unit removes from the plan less all that it excludes.

        The values of the `others` are rougher. No plan is chosen on these samples.
        """
        units, values = self.model.units, np.zeros(len(plan))
        leads = np.flatnonzero(asked & units.leads)
        if self.states is None or (others & ~asked).any():
            attention = (asked | others).astype(np.float64)
            values = units.total(self.reported_gains(plan, attention))
        if self.states is None:
            leads = leads[self.spread[leads]]
            leads = leads[np.argsort(-np.abs(values[leads]), kind="stable")[: self.most_scored]]
        for part in batches(len(leads), PLANS_AT_ONCE):
            own = [units.of_upgrade(lead) for lead in leads[part].tolist()]
            without = [plan & ~units.taken(unit) for unit in own]
            plans = [*without, *map(np.logical_or, without, own)]
            risks = np.array(self.mean_risks(plans, Stream("values", self.tuning.size)))
            values[leads[part]] = risks[: len(own)] - risks[len(own) :]
        return values[units.lead]

    @property
    def most_scored(self) -> int:
        """How many projects it is affordable to score one by one."""
        return int(_SCORED_CELLS / self.model.probability.size) if self.exact else _SCORED_SAMPLED

    def mean_risks(self, plans: Sequence[Plan], stream: Stream) -> list[float]:
        return [score.mean for score in self.risks(plans, stream)]
