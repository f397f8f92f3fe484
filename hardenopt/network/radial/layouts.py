"""The loss under any choice of ties and switches, without a simulation of the whole network.

With everything bought the zones are at their finest, and a layout only joins some of them and
drops some ties. It changes nothing but the trunk: the zones between a source and a tie or a switch
on offer. So all that hangs from a trunk zone is summed once, and each layout costs the trunk alone.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel
from hardenopt.network.radial.repair import finish_times
from hardenopt.network.radial.simulator import RadialSimulator
from hardenopt.network.radial.switches import Switches
from hardenopt.network.radial.switching import limited
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import Damage
from hardenopt.study.zones import roll_up

Flags: TypeAlias = NDArray[np.uint8]

_MOMENTS = 2
_GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, less their whole part, fill the unit interval evenly."""


def scored_on_trunk(simulator: RadialSimulator) -> bool:
    """Whether a `LayoutScorer` is exact. Without ties, the closed form is all that is needed."""
    return not (simulator.timed or simulator.has_closed_form or limited(simulator.model.study))


class _Trunk:
    """`form` has every tie and switch bought. Arrays are [zone, scenario or storm]."""

    def __init__(self, simulator: RadialSimulator) -> None:
        model, study = simulator.model, simulator.model.study
        self.form = simulator.layout(model.on_line).form
        zones = self.form.zones
        new = (zones.parent >= 0) & ~np.isin(zones.head, simulator.zones.head)
        unbuilt = np.append(study.lines.texts("status") == "candidate", False)[zones.head]
        self.member = roll_up(zones.parent, new.astype(np.int64)) + (zones.parent < 0) > 0
        self.member[zones.trunk] = True
        number = np.append(np.cumsum(self.member) - 1, -1)
        self._parent, self._ties = number[zones.parent[self.member]], number[zones.ties]
        self._awaited = (new | unbuilt)[self.member]
        self.own = zones.own(simulator.load)

        # A switch, or the building of a tie, completes the zone that its line heads.
        offers = np.flatnonzero(model.on_line)
        line, action = study.upgrade_target[offers], study.upgrade_action[offers]
        zone = zones.line_zone[line]
        needed = np.where(unbuilt[zone], action == "build", new[zone] & (action == "sectionalize"))
        self.offers, self._offer_zone = offers[needed], number[zone[needed]]

    def hanging(self, intact: Floats | Flags) -> Floats:
        return _hanging(self.form.zones.parent, self.member, self.own, intact)

    def supply(self, plan: Plan, intact: NDArray[Any]) -> NDArray[Any]:
        """Whether, or how likely, each zone has supply with the ties left open."""
        joined = self._missing(plan) & (self._parent >= 0)
        return _normal_supply(self._parent, joined, intact.copy())

    def switched(self, plan: Plan, stands: Flags, load: Floats) -> tuple[Flags, Floats]:
        """`supply`, and by storm the load that ties pick up."""
        missing, stands = self._missing(plan), stands.copy()
        normal = _normal_supply(self._parent, missing & (self._parent >= 0), stands)
        ties = self._ties[~missing[self._ties[:, 0]]]
        return normal, _picked_up(self._parent, ties, stands, normal, load)

    def _missing(self, plan: Plan) -> Bools:
        missing: Bools = self._awaited.copy()
        missing[self._offer_zone[plan[self.offers]]] = False
        return missing


class LayoutScorer:
    """The load out, for one plan's strengthening and these storms. Capacities are ignored."""

    def __init__(
        self, simulator: RadialSimulator, plan: Plan, damage: Damage, weight: Floats
    ) -> None:
        self._trunk = trunk = _Trunk(simulator)
        model, form = simulator.model, trunk.form
        intact = form.expectations(model.states(plan)).intact
        stands = np.ones((len(form.zones), len(weight)), dtype=np.uint8)
        stands[form.zone[damage.asset], damage.sample] = 0
        self._intact, self._stands = intact[trunk.member], stands[trunk.member]
        self._mean_load = trunk.hanging(intact) * model.rate
        self._load = trunk.hanging(stands) * weight
        self._all_out = form.constant + float(trunk.own.sum() * model.rate.sum())

    def score(self, plan: Plan) -> Score:
        """The closed form with ties left open, less what they pick up in each storm."""
        chance = self._trunk.supply(plan, self._intact)
        known = self._all_out - float((chance * self._mean_load).sum())
        return Score(known, -self._trunk.switched(plan, self._stands, self._load)[1])


class HeldRepairs:
    """A rough timed loss, up to a constant, in which every repair ends when it does under `plan`.

    The hours out are the load out summed over time, here over a few moments of each storm. A switch
    also changes the order of repair, so its gain without ties is set to that of the closed form.
    Capacities are ignored.
    """

    def __init__(
        self, simulator: RadialSimulator, plan: Plan, damage: Damage, weight: Floats
    ) -> None:
        self._trunk = trunk = _Trunk(simulator)
        study, zones = simulator.model.study, trunk.form.zones
        done, lag = _repaired(simulator, trunk, plan, damage, weight)
        last = done[trunk.member & (zones.parent >= 0) | zones.is_source].max(axis=0)
        ties, delay = zones.ties[:, 0], study.settings.restoration.switching_hours
        done[ties] = np.maximum(done[ties], delay)
        stands, load = [], []
        spread = np.arange(len(weight)) * _GOLDEN % 1
        for moment in range(_MOMENTS):
            # Most load is back early, so the moments lie closer together there.
            share = (moment + spread) / _MOMENTS
            whole = (done <= last * share**2).view(np.uint8)
            stands.append(whole[trunk.member][:, last > 0])
            load.append((trunk.hanging(whole) * (2 * share * last * weight))[:, last > 0])
        self._stands = np.ascontiguousarray(np.hstack(stands))
        self._load = np.ascontiguousarray(np.hstack(load)) / _MOMENTS

        form = replace(simulator.form, per_outage=lag)
        self._offers = np.flatnonzero(simulator.model.on_line)
        gain = np.zeros(len(plan)) - form.added
        switches = trunk.offers[study.upgrade_action[trunk.offers] == "sectionalize"]
        gain[switches] = Switches(form).values(plan)[switches]
        served, other = self._served(trunk.supply(plan, self._stands)), plan.copy()
        for switch in switches.tolist():
            other[switch] = ~plan[switch]
            change = self._served(trunk.supply(other, self._stands)) - served
            gain[switch] -= -change if plan[switch] else change
            other[switch] = plan[switch]
        self._gain = gain[self._offers]

    def score(self, plan: Plan) -> Score:
        normal, picked_up = self._trunk.switched(plan, self._stands, self._load)
        return Score(-self._served(normal) - picked_up.sum() - self._gain @ plan[self._offers])

    def _served(self, supplied: Flags) -> float:
        return float(np.einsum("zs,zs->", supplied, self._load))


def _repaired(
    simulator: RadialSimulator, trunk: _Trunk, plan: Plan, damage: Damage, weight: Floats
) -> tuple[Floats, float]:
    """When each zone is repaired, and how much later than with pooled crews the trunk is."""
    form, storm = trunk.form, damage.sample
    turn = storm * len(form.zones) + simulator.layout(plan).form.zone[damage.asset]
    asset = damage.asset[np.argsort(turn, kind="stable")]
    zone, hours = form.zone[asset], form.hours[asset]
    end = finish_times(damage.start, hours, simulator.crews)
    done = np.zeros((len(form.zones), len(weight)))
    np.maximum.at(done, (zone, storm), end)
    work = np.append(0.0, np.cumsum(hours))
    pooled = (work[1:] - work[damage.start[storm]]) / simulator.crews
    counts = weight[storm] * (trunk.member * form.total)[zone]
    return done, float(counts @ (end - pooled) / (counts.sum() or 1))


@kernel
def _hanging(parent: Ints, in_trunk: Bools, own: Floats, intact: Floats | Flags) -> Floats:
    """For each trunk zone, the load that has supply if it has: its own, and that off the trunk."""
    load = np.zeros(intact.shape)
    for z in range(len(parent) - 1, -1, -1):
        for s in range(len(load[z])):
            load[z, s] += own[z]
            if not in_trunk[z]:
                load[parent[z], s] += intact[z, s] * load[z, s]
    return load[in_trunk]


@kernel
def _normal_supply(parent: Ints, joined: Bools, intact: NDArray[Any]) -> NDArray[Any]:
    """Whether, or how likely, each zone's normal path is whole.

    A zone that is `joined` to its parent shares its damage, which is written into `intact`.
    """
    for z in range(len(parent) - 1, -1, -1):
        if joined[z]:
            own, above = intact[z], intact[parent[z]]
            for s in range(len(own)):
                above[s] *= own[s]
    normal = intact.copy()
    for z in range(len(parent)):
        own, whole, above, fed = intact[z], normal[z], intact[parent[z]], normal[parent[z]]
        if joined[z]:
            for s in range(len(own)):
                own[s], whole[s] = above[s], fed[s]
        elif parent[z] >= 0:
            for s in range(len(own)):
                whole[s] *= fed[s]
    return normal


@kernel
def _picked_up(parent: Ints, ties: Ints, stands: Flags, normal: Flags, load: Floats) -> Floats:
    """By storm, the load that has supply only through ties."""
    supplied, total, changed = normal.copy(), np.zeros(load.shape[1]), len(ties) > 0
    while changed:
        changed = False
        for t in range(len(ties)):
            for side in (1, 2):
                z, other = ties[t, side], ties[t, 3 - side]
                through = stands[ties[t, 0]]
                # Supply that enters through a tie flows up the feeder as well as down.
                while z >= 0 and _pass_on(supplied[other], through, stands[z], supplied[z]):
                    z, other, through, changed = parent[z], z, stands[z], True
        for z in range(len(parent)):
            if changed and parent[z] >= 0:
                _pass_on(supplied[parent[z]], stands[z], stands[z], supplied[z])
    for z in range(len(parent)):
        for s in range(len(total)):
            total[s] += (supplied[z, s] ^ normal[z, s]) * load[z, s]
    return total


@inner_kernel
def _pass_on(source: Flags, through: Flags, stands: Flags, supplied: Flags) -> bool:
    """True if that gave the zone supply in any more storms."""
    more = np.uint8(0)
    for s in range(len(supplied)):
        new = np.uint8(source[s] & through[s] & stands[s] & ~supplied[s])
        supplied[s] |= new
        more = np.uint8(more | new)
    return bool(more)
