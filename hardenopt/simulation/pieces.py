"""What a project does to the parts of a network: zones on a feeder, lines and buses on a grid.

A part fails if any of its assets does, so assets in series are worth more together than apart.
A piece is what one project does within one part. Given a scenario it has one chance of sparing
that part, and so acts as a single upgrade of a single asset would.
"""

import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import kernel
from hardenopt.runtime import batches
from hardenopt.simulation.model import CERTAIN, Model, Plan

_PIECES_AT_ONCE = 5000


class Spared(NamedTuple):
    """The `chance` [piece, scenario] that each piece spares its `part`, and its `upgrades`."""

    upgrades: Ints
    piece: Ints
    part: Ints
    chance: Floats

    def gains(self, slope: Floats, power: int = 1) -> Floats:
        """Each upgrade's equal share of its piece's gain, at slopes by [part, scenario].

        With a `power` of 2 and the slopes' variances, it is the variance of that share.
        """
        chance = self.chance if power == 1 else self.chance**power
        gain = np.einsum("ps,ps->p", slope[self.part], chance)
        return np.asarray((gain / np.bincount(self.piece) ** power)[self.piece])


class Pieces:
    """`part` numbers each asset's part."""

    def __init__(self, model: Model, part: Ints) -> None:
        self._model, self._part = model, part
        self._target, project = model.study.upgrade_target, model.study.upgrade_project
        self._rows = np.flatnonzero(~model.on_line & (project >= 0))
        self._loose = np.flatnonzero(~model.on_line & (project < 0))
        parts = int(part.max()) + 1
        key = project[self._rows] * parts + part[self._target[self._rows]]
        keys, piece = np.unique(key, return_inverse=True)
        self._piece = np.full(len(project), -1)
        self._piece[self._rows], self._piece_part = piece, keys % parts
        self._piece_project = keys // parts
        self._exposure = _exposure(model.probability, np.arange(len(part)), part, parts)
        self._drop = self._drops(self._rows, piece, len(keys))

    def joined(self, into: Ints) -> "Pieces":
        """The pieces where each part is joined `into` a larger one."""
        other, parts = copy.copy(self), int(into.max()) + 1
        key = self._piece_project * parts + into[self._piece_part]
        keys, piece = np.unique(key, return_inverse=True)
        other._part, other._piece = into[self._part], np.append(piece, -1)[self._piece]
        other._piece_project, other._piece_part = np.divmod(keys, parts)
        other._exposure = _sums(self._exposure, into[: len(self._exposure)], parts)
        other._drop = _sums(self._drop, piece, len(keys))
        return other

    def _drops(self, upgrades: Ints, into: Ints, count: int) -> Floats:
        """What these upgrades take off -ln(the chance to stand), summed `into` rows."""
        probability, new = self._model.probability, self._model.upgrade_state[upgrades]
        before = _exposure(probability, self._target[upgrades], into, count)
        return np.subtract(before, _exposure(probability, new, into, count), out=before)

    def spared(self, plan: Plan) -> Spared:
        """For each piece, with the plan kept but for what the piece would displace.

        An upgrade that is bought alone is a piece too, where it would displace a project.
        """
        target, pieces = self._target, len(self._drop)
        held = np.flatnonzero(plan & ~self._model.on_line)
        piece = self._piece[held]
        key = np.where(piece >= 0, piece, pieces + held)
        keys, first, holder = np.unique(key, return_index=True, return_inverse=True)
        held_drop = self._drops(held, holder, len(keys))
        exposure = self._exposure.copy()
        np.subtract.at(exposure, self._part[target[held[first]]], held_drop)

        holder_of, in_project = np.full(len(self._part), -1), np.zeros(len(self._part), dtype=bool)
        holder_of[target[held]], in_project[target[held]] = holder, piece >= 0
        loose = self._loose[in_project[target[self._loose]]]
        own = np.arange(len(loose))
        rows, piece = np.append(self._rows, loose), np.append(self._piece[self._rows], pieces + own)
        part = np.append(self._piece_part, self._part[target[loose]])

        holder = holder_of[target[rows]]
        pairs = piece[holder >= 0], holder[holder >= 0]
        displaced = sparse.csr_array((np.ones(len(pairs[0])), pairs), (len(part), len(keys)))
        displaced.data[:] = 1
        chance = np.vstack([self._drop, self._drops(loose, own, len(loose))])
        for some in batches(len(part), _PIECES_AT_ONCE):
            rivals = displaced if len(part) <= _PIECES_AT_ONCE else displaced[some]
            without = np.maximum(exposure[part[some]] + rivals @ held_drop, 0)
            chance[some] = np.exp(np.minimum(chance[some] - without, 0)) - np.exp(-without)
        return Spared(rows, piece, part, chance)


def pieces_of(model: Model, part: Ints) -> Pieces | None:
    """None where no project strengthens anything."""
    used = (~model.on_line & (model.study.upgrade_project >= 0)).any()
    return Pieces(model, part) if used else None


def _sums(rows: Floats, into: Ints, count: int) -> Floats:
    each = np.arange(len(into))
    return np.asarray(
        sparse.csr_array((np.ones(len(into)), (into, each)), (count, len(into))) @ rows
    )


@kernel
def _exposure(probability: Floats, state: Ints, into: Ints, count: int) -> Floats:
    exposure = np.zeros((count, probability.shape[1]))
    for i in range(len(state)):
        for s in range(probability.shape[1]):
            exposure[into[i], s] -= np.log1p(-min(probability[state[i], s], CERTAIN))
    return exposure
