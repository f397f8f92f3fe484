"""The expected loss of a radial network in closed form, and its slopes.

Given a scenario, assets fail independently. Arrays are [zone, scenario], zones in repair order:

    damaged, intact   the chances that a zone is and is not damaged
    work              its expected repair hours
    total             customers normally supplied through it ([zone] only)
    lost              those of them that it or a zone below it cuts off
    queue             the work on zones repaired after its parent and before itself

    customers out              = Σ lost, over the roots
    customer-hours (one crew)  = Σ work · total + Σ queue · lost

A customer waits for all work on their own path, and for the work queued before a zone of that
path exactly when that zone or a later one of the path is damaged. Both are linear in any one
zone's `damaged` and `work`, so the slopes give the exact effect of any change within one zone.
"""

import numpy as np
from scipy import sparse

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import kernel
from hardenopt.runtime import batches
from hardenopt.simulation.model import CERTAIN

_ASSETS_AT_ONCE = 1000


def zone_state(
    zone_count: int, zone: Ints, state: Ints, probability: Floats, hours: Floats
) -> tuple[Floats, Floats, Floats]:
    """`damaged`, `intact` and `work`, where asset a has the row `state[a]` of `probability`."""
    shape = (zone_count, probability.shape[1])
    damaged, intact, work = np.zeros(shape), np.ones(shape), np.zeros(shape)
    _add_assets(zone, state, probability, hours, damaged, intact, work)
    return damaged, intact, work


def cut_off(parent: Ints, total: Floats, damaged: Floats, intact: Floats) -> tuple[Floats, Floats]:
    """`lost`, and the customers that a zone would supply if it and its path were intact."""
    lost, within = np.zeros(damaged.shape), np.empty(damaged.shape)
    _pass_up(parent, total, damaged, intact, lost, within)
    return lost, within


def queued(parent: Ints, work: Floats) -> Floats:
    before = np.zeros((len(parent) + 1, work.shape[1]))
    np.cumsum(work, axis=0, out=before[1:])
    return np.asarray(before[:-1] - before[parent + 1])


def damage_slope(parent: Ints, intact: Floats, within: Floats, price: Floats) -> Floats:
    """The slope of Σ price · lost in each zone's `damaged`."""
    slope = price.copy()
    _pass_down(parent, intact, slope)
    slope *= within
    return slope


def work_slope(parent: Ints, total: Floats, lost: Floats) -> Floats:
    """The customers who wait for an hour of work in each zone."""
    zones = len(parent)
    # A zone's lost customers wait from the zone after its parent until the zone itself.
    starts = sparse.csc_array((np.ones(zones), parent + 1, np.arange(zones + 1)), (zones, zones))
    waiting = np.cumsum(starts @ lost - lost, axis=0)
    return np.asarray(total[:, None] + np.maximum(waiting, 0.0))


def asset_slope(
    zone: Ints,
    state: Ints,
    probability: Floats,
    hours: Floats,
    intact: Floats,
    per_damage: Floats,
    per_hour: Floats,
) -> Floats:
    """The slope in each asset's failure probability, [asset, scenario], from its zone's slopes."""
    slope = np.empty((len(zone), probability.shape[1]))
    for part in batches(len(zone), _ASSETS_AT_ONCE):
        own, stands = zone[part], 1 - np.minimum(probability[state[part]], CERTAIN)
        slope[part] = per_damage[own] * (intact[own] / stands) + per_hour[own] * hours[part, None]
    return slope


def zone_savings(
    zone: Ints,
    state: Ints,
    probability: Floats,
    hours: Floats,
    intact: Floats,
    per_damage: Floats,
    per_hour: Floats,
    asset: Ints,
    new_state: Ints,
) -> Floats:
    """The `savings` at the `asset_slope`, which is never held. It is fastest in order of asset."""
    saved, slope = np.empty(len(asset)), np.empty(probability.shape[1])
    _savings(
        zone,
        state,
        probability,
        hours,
        intact,
        per_damage,
        per_hour,
        asset,
        new_state,
        slope,
        saved,
    )
    return saved


# These kernels fill the arrays that they are given: those that allocate are slow to compile.


@kernel
def _add_assets(
    zone: Ints,
    state: Ints,
    probability: Floats,
    hours: Floats,
    damaged: Floats,
    intact: Floats,
    work: Floats,
) -> None:
    for a in range(len(zone)):
        z, row, repair = zone[a], state[a], hours[a]
        for s in range(probability.shape[1]):
            p = min(probability[row, s], CERTAIN)
            damaged[z, s] += intact[z, s] * p
            intact[z, s] *= 1 - p
            work[z, s] += p * repair


@kernel
def _pass_up(
    parent: Ints, total: Floats, damaged: Floats, intact: Floats, lost: Floats, within: Floats
) -> None:
    for z in range(len(parent) - 1, -1, -1):
        for s in range(damaged.shape[1]):
            within[z, s] = max(total[z] - lost[z, s], 0.0)
            lost[z, s] = damaged[z, s] * total[z] + intact[z, s] * lost[z, s]
        above = parent[z]
        if above >= 0:
            for s in range(damaged.shape[1]):
                lost[above, s] += lost[z, s]


@kernel
def _pass_down(parent: Ints, intact: Floats, price: Floats) -> None:
    for z in range(len(parent)):
        above = parent[z]
        if above >= 0:
            for s in range(price.shape[1]):
                price[z, s] += intact[above, s] * price[above, s]


@kernel
def _savings(
    zone: Ints,
    state: Ints,
    probability: Floats,
    hours: Floats,
    intact: Floats,
    per_damage: Floats,
    per_hour: Floats,
    asset: Ints,
    new_state: Ints,
    slope: Floats,
    saved: Floats,
) -> None:
    for u in range(len(asset)):
        a, new = asset[u], new_state[u]
        if u == 0 or a != asset[u - 1]:
            z, now, repair = zone[a], state[a], hours[a]
            for s in range(len(slope)):
                others_stand = intact[z, s] / (1 - min(probability[now, s], CERTAIN))
                slope[s] = per_damage[z, s] * others_stand + per_hour[z, s] * repair
        total = 0.0
        for s in range(len(slope)):
            total += slope[s] * (probability[a, s] - probability[new, s])
        saved[u] = total
