"""What each line's failure adds to the loss in severe storms, by regression.

A cascade after hundreds of failures is chaotic. Changing one line and simulating again moves the
loss nearly as far as a new storm does, and says something of that line alone. But failures are
independent given a scenario, so the covariance of the loss with one failure, over that failure's
variance, is its causal effect. This is the score-function estimator (Glynn 1990), and each storm
informs every line that failed in it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.network.meshed.jobs import plain_jobs
from hardenopt.network.meshed.simulator import MeshSimulator
from hardenopt.runtime import batches
from hardenopt.simulation.model import Plan
from hardenopt.simulation.simulator import Stream

SEVERE = 24
"""The mean count of failed lines and buses from which a scenario is severe."""
LARGE = 1000
"""The count of lines from which flips are too few to measure each one well."""
KEPT_FAILURES = 0.2
_LEAST_SHARE = 0.25
_BATCH = 512


class Slopes(NamedTuple):
    """By [element, scenario]: the annual rate times the rise in loss if the element fails."""

    value: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """`share` is each scenario's part of the samples, which is 0 unless it is severe."""

    simulator: MeshSimulator
    share: Floats

    @property
    def severe(self) -> Bools:
        return self.share > 0

    def slopes(self, plan: Plan, stream: Stream, level: float = -np.inf) -> Slopes:
        """For the elements that can both fail and stand. Losses count as at least `level`.

        A strengthened element would fail too seldom to be measured, so it keeps a part of its
        failures. The slopes are unbiased for that slightly weaker plan, which serves a search.
        """
        simulator = self.simulator
        as_is = simulator.element_failure(simulator.model.nothing)
        failure = np.maximum(simulator.element_failure(plan), KEPT_FAILURES * as_is)
        scenario, loss, storm, element = self._simulate(plan, failure, stream)
        loss, scenarios = np.maximum(loss, level), len(self.share)
        count = np.bincount(scenario, minlength=scenarios)[scenario]
        # Against the mean of the scenario's other samples, which is independent of this one.
        rest = (np.bincount(scenario, loss, scenarios)[scenario] - loss) / (count - 1)
        term = (loss - rest) * simulator.model.rate[scenario] / (self.share[scenario] * len(loss))
        sums = np.bincount(element * scenarios + scenario[storm], term[storm], failure.size)
        spread = np.maximum(failure * (1 - failure), 1e-100)
        squares = np.bincount(scenario, term**2, scenarios)
        return Slopes(sums.reshape(failure.shape) / spread, squares / spread)

    def _simulate(
        self, plan: Plan, failure: Floats, stream: Stream
    ) -> tuple[Ints, Floats, Ints, Ints]:
        """Each sample's scenario and loss, and the (sample, element) of each failure.

        Elements are drawn whole, which costs far less than drawing each of their assets.
        """
        simulator, pairs = self.simulator, (stream.size + 1) // 2
        seed = simulator.draw(stream._replace(size=4)).key.tolist()
        position = (np.arange(pairs) + np.random.default_rng(seed).random(pairs)) / pairs
        severe = np.flatnonzero(self.severe)
        edges = np.cumsum(self.share[severe])[:-1]
        scenario = severe[np.searchsorted(edges, position, side="right")].repeat(2)
        exposed = np.flatnonzero(failure.any(axis=1))
        chance, lines = np.ascontiguousarray(failure[exposed].T), simulator.lines_under(plan)

        def work(part: slice) -> tuple[Floats, Ints, Ints]:
            own = scenario[part]
            numbers = np.random.default_rng([*seed, part.start]).random((len(own), len(exposed)))
            storm, at = np.divmod(np.flatnonzero(numbers < chance[own]), len(exposed))
            found = simulator.brief_solver.run(plain_jobs(len(own), storm, exposed[at]), *lines)
            return found.values[simulator.key], storm + part.start, exposed[at]

        size = int(np.clip(len(scenario) // 8, 64, _BATCH))
        parts = simulator.run.spread(simulator, lambda: work, batches(len(scenario), size))
        loss, storm, element = (np.concatenate(column) for column in zip(*parts, strict=True))
        return scenario, loss, storm, element


def regression_of(simulator: MeshSimulator) -> Regression | None:
    """None unless a large grid cascades, and a good part of its samples are of severe storms."""
    model = simulator.model
    if not simulator.response.trips_lines or simulator.grid.lines < LARGE:
        return None
    failed = simulator.element_failure(model.nothing).sum(axis=0)
    share = model.rate * np.sqrt(failed)
    severe = share * (failed >= SEVERE)
    if severe.sum() <= _LEAST_SHARE * share.sum():
        return None
    return Regression(simulator, severe / severe.sum())
