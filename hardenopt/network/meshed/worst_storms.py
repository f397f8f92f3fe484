"""The sampled storms that carry the most risk, under each of several plans."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.network.meshed.simulator import MeshSimulator
from hardenopt.runtime import batches
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import Draws


class WorstStorm(NamedTuple):
    """All the samples in which the same elements fail under each plan.

    `sample` is the one of them with the most risk. `failed` and `share` go by plan.
    """

    sample: int
    failed: list[Ints]
    share: Floats


def worst_storms(
    simulator: MeshSimulator, plans: Sequence[Plan], draws: Draws, count: int
) -> list[WorstStorm]:
    """The plans take turns to add their storm with the largest share of their own risk."""
    name = simulator.measure.name
    calm = np.array([simulator.undamaged(plan)[name] for plan in plans])
    losses = np.array([found[name] for found in simulator.simulate(plans, draws)])
    risk = draws.weight * np.where(np.isclose(losses, calm), 0, losses - calm).clip(min=0)
    share = risk / np.maximum(risk.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    harmful = np.flatnonzero(share.any(axis=0))
    harmful = harmful[np.argsort(-share.sum(axis=0)[harmful], kind="stable")]

    model, sampler = simulator.model, simulator.sampler
    states = [model.states(plan) for plan in plans]
    highest = sampler.max_failure_probability(states)
    merged: dict[tuple[bytes, ...], WorstStorm] = {}
    for part in batches(len(harmful), simulator.batch):
        at = harmful[part]
        damage = sampler.damage(Draws(draws.scenario[at], draws.weight[at], draws.key[at]), highest)
        jobs = [simulator.jobs(damage.under(model.probability, state)) for state in states]
        for job, sample in enumerate(at.tolist()):
            failed = [one.failed[one.start[job] : one.start[job + 1]] for one in jobs]
            key = tuple(elements.tobytes() for elements in failed)
            storm = merged.setdefault(key, WorstStorm(sample, failed, np.zeros(len(plans))))
            storm.share[:] += share[:, sample]

    storms = list(merged.values())
    shares = np.array([storm.share for storm in storms]).reshape(-1, len(plans))
    order = np.argsort(-shares, axis=0, kind="stable")
    turns = order[np.take_along_axis(shares, order, axis=0) > 0]
    return [storms[at] for at in list(dict.fromkeys(turns.tolist()))[:count]]
