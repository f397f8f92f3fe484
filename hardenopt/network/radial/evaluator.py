"""The evaluator of radial networks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats, Ints, Texts
from hardenopt.network.evaluator import Evaluator, ImportanceTables, Outages
from hardenopt.network.radial.benefits import radial_benefits
from hardenopt.network.radial.closed_form import ClosedForm
from hardenopt.network.radial.gains import SampledStorms, most_storms, radial_gains
from hardenopt.network.radial.importance import reliability, study_importance
from hardenopt.network.radial.simulator import SAMPLES, RadialSimulator, default_samples
from hardenopt.network.radial.storms import RadialStorms
from hardenopt.network.radial.switches import Switches
from hardenopt.network.rankings import by_asset
from hardenopt.simulation.gains import Gains
from hardenopt.simulation.model import Model, Plan
from hardenopt.simulation.repairs import crew_count
from hardenopt.simulation.sampling import Damage, Draws
from hardenopt.simulation.simulator import Stream
from hardenopt.study import topology

# A search's whole effort is this many simulations for each sample that a result is reported on.
_JOBS_PER_SAMPLE = 40
# Up to these sizes, it is affordable to simulate each switch, or to search each choice of them.
_MANY_ASSETS, _MANY_SWITCHES = 10_000, 4


class RadialEvaluator(RadialSimulator, Evaluator):
    ranking_names = ("main-feeders-first",)

    @cached_property
    def search_form(self) -> ClosedForm:
        """The closed form to search on.

        Several crews take longer than one crew that is as many times faster, since they cannot
        share a repair. That excess is nearly a fixed time per outage, measured here.
        """
        form, nothing = self.form, self.model.nothing
        if self.has_closed_form:
            return form
        (simulated,) = self.risks([nothing], Stream("crews", 4000))
        outages = form.priced(1.0, 0.0).risk(nothing)
        excess = (simulated.mean - form.risk(nothing)) / outages if outages else 0.0
        return replace(form, per_outage=max(excess, 0.0))

    @cached_property
    def switches(self) -> Switches | None:
        """For a large network with many switches to buy and no ties; None for any other."""
        study, on_line = self.model.study, self.model.on_line
        if len(study.assets) <= _MANY_ASSETS or on_line.sum() <= _MANY_SWITCHES:
            return None
        if (study.upgrade_action[on_line] != "sectionalize").any():
            return None
        tied = study.settings.restoration.switching and "open" in study.lines.texts("status")
        return None if tied else Switches(self.search_form)

    def gains(
        self, plan: Plan, stream: str, effort: float, attention: Floats, period: float | None = None
    ) -> Gains:
        if period is None and self.switches is not None:
            return Gains(self.switches.values(plan), np.zeros(len(plan)))
        if period is None and not self.reroutes:
            return Gains(self.search_form.values(plan), np.zeros(len(plan)))
        jobs = max(int(effort * _JOBS_PER_SAMPLE * self.samples), 1000)
        draws = self.draw(Stream(stream, min(jobs // 12, most_storms(self))))
        storms = SampledStorms.of(self, plan, draws, period)
        return radial_gains(storms, jobs, attention > 0)

    def rough_gains(self, model: Model) -> Callable[[Plan], Floats]:
        """The closed form's gains, or for work on a line its risk."""
        form = replace(self.search_form, model=model, constant=0.0, added=0.0)
        risk = form.risk(model.nothing) if self.reroutes else 0.0
        return lambda plan: np.where(model.on_line, risk, form.values(plan))

    @cached_property
    def parts(self) -> Ints:
        return self.form.zone

    @cached_property
    def standalone_gains(self) -> Gains:
        return self.gains(self.model.nothing, "alone", 0.2, np.ones(len(self.model.nothing)))

    @cached_property
    def raw(self) -> Floats:
        return np.asarray(study_importance(self)[0]["raw"])

    def importance(self) -> ImportanceTables:
        tied = bool(len(self.zones.ties))
        warnings = ["Fussell-Vesely is left out: ties reroute supply around single cuts."] * tied
        return ImportanceTables(*study_importance(self), None, warnings, tied and not self.exact)

    def rankings(self, wanted: Sequence[str]) -> dict[str, Ints]:
        """Salman's strategy 1, then the laterals, each by the customers supplied through the zone.

        The main feeder is the three-phase lines, or without `phases` whatever is behind no fuse.
        """
        form, study, zones = self.outage_form, self.model.study, self.zones
        if study.lines.given("phases").any():
            main = np.append(study.lines.numbers("phases") == 3, True)[study.asset_line]
        else:
            fused = np.append(study.lines.texts("device") == "fuse", False)[zones.head]
            for zone, parent in enumerate(zones.parent):
                fused[zone] |= parent >= 0 and fused[parent]
            main = ~fused[form.zone]
        served = form.total[form.zone]
        return {"main-feeders-first": by_asset(self.model, 1.0 * (main & (served > 0)), served)}

    def indices(self, plan: Plan, samples: int) -> dict[str, Any]:
        zones = self.layout(plan).form.zones
        if self.model.money is not None or len(zones.ties):
            return {}
        return {"reliability": reliability(replace(self.outage_form, zones=zones), plan)}

    def outages(self, plan: Plan) -> Outages:
        """Without ties the closed form gives the customers out, and with one crew the hours."""
        study, form = self.model.study, self.layout(plan).form
        storms, zones = RadialStorms(self.model, plan, form.zones), form.zones
        loads = study.buses.numbers("customers", 0), study.demand_mw
        customers, demand = (float(zones.own(load).sum()) for load in loads)
        found = Outages(customers, demand, lambda damage: [storms.spells(damage, x) for x in loads])
        if len(zones.ties):
            return found
        parts = ((loads[0], True), (loads[1], True), (loads[0], False))
        used = np.array([not timed or crew_count(self.model) == 1 for _, timed in parts])
        forms = (replace(form, load=load).priced(1 - timed, timed) for load, timed in parts)

        def control(damage: Damage) -> Floats:
            return np.where(used[:, None], [storms.losses(damage, *x)[1] for x in parts], 0.0)

        return found._replace(known=used * [own.risk(plan) for own in forms], control=control)

    def benefits(
        self, plans: Sequence[Plan], size: Floats, draws: Draws
    ) -> tuple[list[pd.DataFrame], bool]:
        tied = any(len(self.layout(plan).form.zones.ties) for plan in plans)
        return list(radial_benefits(self, plans, size, draws, tied)), not tied

    def asset_columns(self) -> dict[str, Texts]:
        return {"zone": topology.zone_names(self.model.study, self.zones)[self.form.zone]}

    def sample_warnings(self, samples: int) -> list[str]:
        if not samples == default_samples(self.model) < SAMPLES:
            return []
        effect = "The risk is exact; losses by return period" if self.exact else "Sampled figures"
        return [
            f"A study this large gets {samples:,} sampled storms, not the usual {SAMPLES:,}. "
            f"{effect} are rougher. Use --samples for more."
        ]
