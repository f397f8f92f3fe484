"""The closed form under any choice of switches, and what each switch is worth, all at once.

Without ties, a switch only cuts a zone in two: an upper part, and a lower part that is repaired
later and no longer takes the upper one out. A customer waits for the last damaged zone of their
path, so in the terms of `recursions`, with `before` the work on all earlier zones,

    risk = Σ within · (damaged · (per_outage + per_hour · before) + per_hour · work)

A cut changes the terms of its two parts, the `within` of the zones above, and the `before` of the
zones that are now repaired ahead of the lower part. The gain is exact, but for the order of repair
among zones that supply equally many customers.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.network.radial.closed_form import ClosedForm, Expectations
from hardenopt.simulation.model import Plan
from hardenopt.study import topology


class _Part(NamedTuple):
    """By [switch, scenario]. `within` counts only customers who are supplied through no other."""

    intact: Floats
    work: Floats
    within: Floats


class Switches:
    """`form` is that of the network as it is. Every upgrade on a line must be a `sectionalize`.

    Cells are the zones with every switch bought, so any zone is a connected set of cells.
    """

    def __init__(self, form: ClosedForm) -> None:
        model = form.model
        study = model.study
        self.form, self._cells = (
            form,
            replace(form, zones=topology.zones_under(study, model.on_line)),
        )
        cells = self._cells.zones
        self._new = (cells.parent >= 0) & ~np.isin(cells.head, form.zones.head)
        offers = np.flatnonzero(model.on_line)
        line = study.upgrade_target[offers]
        cell = cells.line_zone[line]
        cuts = self._new[cell] & (cells.head[cell] == line)
        self.offers, self._cell = offers[cuts], cell[cuts]
        self._customers = study.buses.numbers("customers", 0)
        self._last = (b"", form)

    def under(self, plan: Plan) -> ClosedForm:
        """The closed form with the plan's switches."""
        key, form = self._last
        if key != (bought := plan[self.offers].tobytes()):
            form = replace(self.form, zones=topology.zones_under(self.form.model.study, plan))
            self._last = bought, form
        return form

    def values(self, plan: Plan) -> Floats:
        """The risk that each upgrade removes, with the rest of the plan kept."""
        form, cells = self.under(plan), self._cells
        zone = self._zone_of_cell(form)
        values = form.values(plan, pieces=cells.pieces and cells.pieces.joined(zone))
        values[self.offers] += self._gains(form, zone, cells.model.states(plan))
        return values

    def _gains(self, form: ClosedForm, zone: Ints, state: Ints) -> Floats:
        cell, parent = self._cell, self._cells.zones.parent
        found, above, own = form.expectations(state), zone[parent[cell]], zone[cell]
        bought = own != above
        lower = self._lower(self._cells.expectations(state), zone, found)
        whole = _Part(found.intact[above], found.work[above], found.within[above])
        split = bought[:, None]
        upper = _Part(
            np.where(split, whole.intact, whole.intact / np.maximum(lower.intact, 1e-300)),
            whole.work - ~split * lower.work,
            np.maximum(whole.within - np.where(split, lower.intact, 1.0) * lower.within, 0),
        )
        before = _sums_before(found.work)
        waiting = _sums_before(found.damaged * found.within)
        served = form.zones.downstream(self._customers).round(6)
        own_served = self._cells.zones.downstream(self._customers).round(6)[cell]
        # Zones are in order of falling customers, and the lower part comes after its upper one.
        place = np.where(bought, own, np.maximum(np.searchsorted(-served, -own_served), above + 1))
        later = before[place] - before[above + 1]

        time = form.per_outage + form.per_hour * before[:-1]
        from_above = _waits_above(form.zones.parent, found, time, form.per_hour)[above]
        hit = 1 - lower.intact
        spared = upper.within * upper.intact * hit * (time[above] - from_above)
        sooner = lower.work * (upper.within + waiting[place] - waiting[above + 1])
        gain = spared + form.per_hour * (sooner - lower.within * hit * later)
        return np.asarray(gain @ form.model.rate)

    def _lower(self, cells: Expectations, zone: Ints, found: Expectations) -> _Part:
        """What lies beyond each switch, up to the next devices."""
        parent = self._cells.zones.parent
        starts: Bools = (parent < 0) | (zone != zone[parent])
        within = np.tile(self._cells.zones.own(self.form.load)[:, None], cells.intact.shape[1])
        fed = np.flatnonzero(starts & (parent >= 0))
        np.add.at(within, parent[fed], (found.intact * found.within)[zone[fed]])
        intact, work = cells.intact.copy(), cells.work.copy()
        for cell in np.flatnonzero(~starts)[::-1].tolist():
            intact[parent[cell]] *= intact[cell]
            work[parent[cell]] += work[cell]
            within[parent[cell]] += within[cell]
        return _Part(intact[self._cell], work[self._cell], within[self._cell])

    def _zone_of_cell(self, form: ClosedForm) -> Ints:
        cells, zones = self._cells.zones, form.zones
        zone = np.full(len(cells), len(zones) - 1)
        zone[cells.line_zone], zone[cells.bus_zone] = zones.line_zone, zones.bus_zone
        return zone


def _sums_before(values: Floats) -> Floats:
    """Row z is the sum over the zones before z, and one more row has that of all."""
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])


def _waits_above(parent: Ints, found: Expectations, time: Floats, per_hour: float) -> Floats:
    """The mean loss of a customer of each zone for whom only the zones above it can be damaged."""
    own = found.damaged * time + per_hour * found.work
    waits, through, above = np.zeros_like(own), np.ones_like(own), parent.copy()
    while len(rows := np.flatnonzero(above >= 0)):
        waits[rows] += through[rows] * own[above[rows]]
        through[rows] *= found.intact[above[rows]]
        above[rows] = parent[above[rows]]
    return waits
