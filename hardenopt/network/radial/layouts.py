"""The load out under any choice of ties and switches, where neither hours nor capacity count.

With everything bought the zones are at their finest, and a layout only joins some of them and
drops some ties. It changes nothing but the trunk: the zones between a source and a tie or a switch
on offer. So all that hangs from a trunk zone is summed once, and each layout costs the trunk alone.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel
from hardenopt.network.radial.simulator import RadialSimulator
from hardenopt.network.radial.switching import limited
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import Damage
from hardenopt.study.zones import roll_up

Flags: TypeAlias = NDArray[np.uint8]


def scored_on_trunk(simulator: RadialSimulator) -> bool:
    """Whether a `LayoutScorer` applies. Without ties, the closed form is all that is needed."""
    return not (simulator.timed or simulator.has_closed_form or limited(simulator.model.study))


class LayoutScorer:
    """For one plan's strengthening and these storms. Arrays are [zone, scenario or storm]."""

    def __init__(
        self, simulator: RadialSimulator, plan: Plan, damage: Damage, weight: Floats
    ) -> None:
        model, study = simulator.model, simulator.model.study
        form = simulator.layout(model.on_line).form
        zones, own = form.zones, form.zones.own(simulator.load)
        new = (zones.parent >= 0) & ~np.isin(zones.head, simulator.zones.head)
        unbuilt = np.append(study.lines.texts("status") == "candidate", False)[zones.head]
        in_trunk = roll_up(zones.parent, new.astype(np.int64)) + (zones.parent < 0) > 0
        in_trunk[zones.trunk] = True
        number = np.append(np.cumsum(in_trunk) - 1, -1)
        self._parent, self._ties = number[zones.parent[in_trunk]], number[zones.ties]
        self._awaited = (new | unbuilt)[in_trunk]

        # A switch, or the building of a tie, completes the zone that its line heads.
        offers = np.flatnonzero(model.on_line)
        line, action = study.upgrade_target[offers], study.upgrade_action[offers]
        zone = zones.line_zone[line]
        needed = np.where(unbuilt[zone], action == "build", new[zone] & (action == "sectionalize"))
        self._offers, self._offer_zone = offers[needed], number[zone[needed]]

        intact = form.expectations(model.states(plan)).intact
        stands = np.ones((len(zones), len(weight)), dtype=np.uint8)
        stands[form.zone[damage.asset], damage.sample] = 0
        self._intact, self._stands = intact[in_trunk], stands[in_trunk]
        self._mean_load = _hanging(zones.parent, in_trunk, own, intact) * model.rate
        self._load = _hanging(zones.parent, in_trunk, own, stands) * weight
        self._all_out = form.constant + float(own.sum() * model.rate.sum())

    def score(self, plan: Plan) -> Score:
        """The closed form with ties left open, less what they pick up in each storm."""
        missing = self._awaited.copy()
        missing[self._offer_zone[plan[self._offers]]] = False
        joined, ties = missing & (self._parent >= 0), self._ties[~missing[self._ties[:, 0]]]
        chance = _normal_supply(self._parent, joined, self._intact.copy())
        known = self._all_out - float((chance * self._mean_load).sum())
        stands = self._stands.copy()
        normal = _normal_supply(self._parent, joined, stands)
        return Score(known, -_picked_up(self._parent, ties, stands, normal, self._load))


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
