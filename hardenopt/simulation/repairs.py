"""How long repairs take, and the spells without supply that follow from them."""

from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bits, Bools, Floats, Ints
from hardenopt.jit import inner_kernel, kernel
from hardenopt.simulation.model import Model
from hardenopt.simulation.sampling import Damage

MOMENTARY_HOURS = 5 / 60
"""An interruption is sustained only if it lasts longer than this (IEEE 1366)."""


class Spells(NamedTuple):
    """In `sample`, `load` is out from hour `begin` until hour `end`. Overlapping spells add."""

    sample: Ints
    begin: Floats
    end: Floats
    load: Floats

    def total(self, samples: int, until: float = np.inf) -> Floats:
        """Each sample's load times hours out, up to the hour `until`."""
        hours = np.minimum(self.end, until) - np.minimum(self.begin, until)
        return np.bincount(self.sample, self.load * hours, samples).astype(np.float64)

    def at(self, samples: int, hours: Floats) -> Floats:
        """[sample, time]: the load that is out at each of these rising hours."""
        width = len(hours) + 1
        begun, ended = (
            np.bincount(self.sample * width + np.searchsorted(hours, t), self.load, samples * width)
            for t in (self.begin, self.end)
        )
        out = np.cumsum((begun - ended).reshape(samples, width), axis=1)[:, :-1]
        return np.where(hours < self.last(samples)[:, None], out, 0.0)

    def sustained(self) -> "Spells":
        """Without the load that is back within `MOMENTARY_HOURS` of the storm."""
        begin = np.where(self.begin <= MOMENTARY_HOURS, 0.0, self.begin)
        lasting = self.end > MOMENTARY_HOURS
        return Spells(self.sample[lasting], begin[lasting], self.end[lasting], self.load[lasting])

    def peak(self, samples: int) -> Floats:
        """The most load that each sample has out at one time."""
        sample, change = np.tile(self.sample, 2), np.append(-self.load, self.load)
        order = np.lexsort((np.append(self.end, self.begin), sample))
        highest = np.zeros(samples)
        np.maximum.at(highest, sample[order], np.cumsum(change[order]))
        return highest

    def last(self, samples: int) -> Floats:
        """The hour at which each sample has all of its load back."""
        latest = np.zeros(samples)
        np.maximum.at(latest, self.sample, self.end * (self.load > 0))
        return latest


def mean_hours(model: Model) -> Floats:
    """The mean time that one crew spends on each asset when it fails; 0 where none is given."""
    return np.asarray(_tasks(model).sum(axis=0))


def crew_count(model: Model) -> int:
    return min(model.study.settings.restoration.crews, len(model.study.assets))


def deterministic(model: Model) -> bool:
    """Whether the loss is a function of which assets failed."""
    return model.study.settings.restoration.repair_cv == 0


class RepairTimes:
    """The hours of each failure in a Damage. Assets that do not stand take none."""

    def __init__(self, model: Model, standing: Bools) -> None:
        self._tasks = _tasks(model) * standing
        self._cv = model.study.settings.restoration.repair_cv
        self.mean: Floats = self._tasks.sum(axis=0)

    def __call__(self, damage: Damage) -> Floats:
        if self._cv == 0:
            return self.mean[damage.asset]
        # A failure's number belongs to its sample and asset whatever the plan. Its size says how
        # weak the asset was, so only its scrambled bits are used.
        key = np.ascontiguousarray(damage.number).view(np.uint64)
        hours = np.zeros(len(key))
        for stream, task in enumerate(self._tasks):
            hours += lognormal_times(task[damage.asset], self._cv, key, stream)
        return hours


def _tasks(model: Model) -> Floats:
    """[2, asset]: the mean hours for the asset itself, and for restringing its conductors.

    A span's own time is that of its conductors already.
    """
    study = model.study
    carries = (study.asset_line >= 0) & ~study.is_span
    conductors = study.settings.restoration.conductor_hours * carries
    hours = np.array([np.nan_to_num(model.fragilities.repair_hours()), conductors])
    return np.asarray(hours * study.settings.restoration.repair_factor)


@kernel
def lognormal_times(mean: Floats, cv: float, key: Bits, stream: int) -> Floats:
    """Lognormal times with these means. Each depends on its own key and the stream alone."""
    sigma = np.sqrt(np.log1p(cv * cv))
    hours = np.zeros(len(mean))
    for j in range(len(mean)):
        if mean[j] > 0:
            radius = np.sqrt(-2 * np.log1p(-_uniform(key[j], 2 * stream + 1)))
            normal = radius * np.cos(2 * np.pi * _uniform(key[j], 2 * stream + 2))
            hours[j] = mean[j] * np.exp(sigma * (normal - sigma / 2))
    return hours


@inner_kernel
def _uniform(key: np.uint64, position: int) -> float:
    """That output of the SplitMix64 generator (Steele, Lea and Flood 2014) seeded with `key`."""
    x = key + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB))):
        x = (x ^ (x >> np.uint64(shift))) * factor
    return float(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53)
