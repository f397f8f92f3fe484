"""The measured gain of each upgrade, and how simulations are shared out to measure it."""

from dataclasses import dataclass

import numpy as np

from hardenopt.arrays import Floats, Ints
from hardenopt.jit import kernel
from hardenopt.simulation.model import Model, Plan


@dataclass(frozen=True, eq=False)
class Gains:
    """The risk each upgrade removes from its target as it is, with the rest of the plan kept.

    Gains that are mostly noise come with their `reach`: the annual rate of the storms that each
    upgrade can change. It has a row for each kind of upgrade, which is 0 for the other kinds.
    """

    value: Floats
    variance: Floats
    reach: Floats | None = None
    cost: Floats | float = 0.0
    """What has been taken off each value, and is known exactly."""

    def __add__(self, other: "Gains") -> "Gains":
        reach = None if self.reach is None or other.reach is None else self.reach + other.reach
        return Gains(
            self.value + other.value, self.variance + other.variance, reach, self.cost + other.cost
        )

    def __mul__(self, factor: float | Floats) -> "Gains":
        reach = None if self.reach is None else factor * self.reach
        return Gains(factor * self.value, factor**2 * self.variance, reach, factor * self.cost)

    def less(self, cost: Floats) -> "Gains":
        return Gains(self.value - cost, self.variance, self.reach, self.cost + cost)

    def cautious(self, errors: float) -> Floats:
        """The values less this many standard errors, or pooled where they have a reach."""
        if self.reach is not None:
            return self.pooled().value
        return np.asarray(self.value - errors * np.sqrt(self.variance))

    def pooled(self) -> "Gains":
        """The posterior of each gain, which draws it toward what its reach predicts."""
        if self.reach is None:
            return self
        value, variance = self.value + self.cost, self.variance.copy()
        for reach in self.reach:
            if (own := (reach > 0) & (variance > 0)).any():
                scale = reach[own]
                effect, noise = _posterior(value[own] / scale, variance[own] / scale**2)
                value[own], variance[own] = scale * effect, scale**2 * noise
        return Gains(value - self.cost, variance)


def _posterior(effect: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The means and variances of normal random effects (DerSimonian and Laird 1986).

    Their standard deviation is taken to be at least their mean: noisy data cannot tell it from 0.
    """
    spread = float(np.median(noise))
    for _ in range(10):
        weight = 1 / (noise + spread)
        mean = float(np.average(effect, weights=weight))
        excess = float(np.average((effect - mean) ** 2 - noise, weights=weight**2))
        spread = max(excess, mean**2)
    trust = spread / (spread + noise)
    return mean + trust * (effect - mean), trust * noise


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear estimate of a loss: `constant` less the `gains` of what a plan buys."""

    constant: float
    gains: Floats

    def __add__(self, other: "Cut") -> "Cut":
        return Cut(self.constant + other.constant, self.gains + other.gains)

    def at(self, plan: Plan) -> float:
        return self.constant - float(self.gains[plan].sum())


def inclusion_probabilities(promise: Floats, most: int) -> Floats:
    """Chances in proportion to promise, capped at 1, that sum to about `most`."""
    if np.count_nonzero(promise) <= most:
        return (promise > 0).astype(np.float64)
    scale = most / promise.sum()
    for _ in range(8):
        scale *= most / np.minimum(scale * promise, 1).sum()
    return np.asarray(np.minimum(scale * promise, 1))


def savings(model: Model, slopes: Floats) -> Floats:
    """What each `strengthen` saves at these slopes by [asset, scenario]; 0 for other actions."""
    saved, (rows, asset, state) = np.zeros(len(model.upgrade_state)), model.strengthenings
    saved[rows] = _savings(slopes, model.probability, asset, state)
    return saved


@kernel
def _savings(slope: Floats, probability: Floats, asset: Ints, state: Ints) -> Floats:
    """What moving each `asset` from as it is to `state` saves, to first order."""
    saved = np.zeros(len(asset))
    for u in range(len(asset)):
        a, row = asset[u], probability[state[u]]
        total = 0.0
        for s in range(len(row)):
            total += slope[a, s] * (probability[a, s] - row[s])
        saved[u] = total
    return saved


def importance_ratios(risk: float, worse: Floats, better: Floats) -> dict[str, Floats]:
    """The measures from R¹ − R (`worse`) and R − R⁰ (`better`). Without risk they are NaN."""
    total = risk or np.nan
    rest = total - better
    with np.errstate(divide="ignore"):
        rrw = total / np.where(np.abs(rest) < 1e-12 * total, 0.0, rest)
    return {
        "raw": 1 + worse / total,
        "rrw": rrw,
        "birnbaum": worse + better,
        "criticality": better / total,
    }
