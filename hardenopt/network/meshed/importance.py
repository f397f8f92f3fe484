"""Importance measures of a meshed network, by asset and by line, with standard errors.

`raw`, `rrw`, `birnbaum` and `criticality` force a component to fail or to stand and simulate
again. The columns that end in `_initial`, `_cascading` and `_final` are Scherb's (2019, 7.4):
averages over the samples in which the component did and did not fail in that way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from hardenopt.arrays import Bools, Floats, Ints
from hardenopt.network.meshed import cutsets
from hardenopt.network.meshed.efficiency import betweenness
from hardenopt.network.meshed.gains import by_cell, share_out, storms_at_once
from hardenopt.network.meshed.grid import Jobs
from hardenopt.network.meshed.jobs import equal_jobs, owners
from hardenopt.network.meshed.regression import Slopes, regression_of
from hardenopt.network.meshed.simulator import MeshSimulator, Storms
from hardenopt.runtime import batches
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.gains import importance_ratios
from hardenopt.simulation.sampling import Draws
from hardenopt.simulation.simulator import Stream

Columns: TypeAlias = dict[str, Floats]

FAILURES = ("initial", "cascading", "final")
_GROUPS = 21
_FORCED_JOBS_PER_SAMPLE = 15
# Forcing every element in one storm costs elements × lines, so a very large grid gets few storms.
_FORCED_STORMS, _FEWEST_FORCED, _FORCED_CELLS_PER_SAMPLE = 200, 4, 1_000_000
# A regression is as precise as forcing only where an element fails with at least this chance.
_REGRESSED_PER_SAMPLE, _LEAST_REGRESSED = 3, 0.03


@dataclass(frozen=True)
class ImportanceColumns:
    """Columns by asset, and by element (the lines, then the buses)."""

    assets: Columns
    elements: Columns


class Importance:
    """Each family of measures is computed when it is first asked for."""

    def __init__(self, simulator: MeshSimulator) -> None:
        self._simulator, self._samples = simulator, simulator.samples
        self._model = model = simulator.model
        self._as_is = model.probability[: len(simulator.element)]

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        simulator, study = self._simulator, self._model.study
        assets: Columns = {}
        elements: Columns = {}
        for pair in (self.causal, self.by_loss, self.by_efficiency):
            assets |= pair.assets
            elements |= pair.elements
        structural = {"n_minus_1": self.n_minus_1, **self.betweenness}
        if self.cut_set is not None:
            structural["cut_set"] = self.cut_set
        assets |= {name: values[simulator.element] for name, values in structural.items()}
        lines = {
            name: values[: len(study.lines)] for name, values in (elements | structural).items()
        }
        where = {name: study.assets.texts(name) for name in ("id", "line", "bus")}
        return pd.DataFrame(where | assets), pd.DataFrame({"id": study.lines.texts("id")} | lines)

    def _sample(self, stream: str, count: int) -> Iterator[tuple[Draws, Storms]]:
        """The samples a part at a time, so that memory does not grow with their number."""
        simulator = self._simulator
        draws = simulator.draw(Stream(stream, count))
        for part in batches(len(draws), storms_at_once(simulator)):
            simulator.run.report("Measuring importance", part.start / len(draws))
            yield draws[part], simulator.storms(self._model.nothing, draws[part])

    @cached_property
    def _failure(self) -> Floats:
        return self._simulator.element_failure(self._model.nothing)

    def _loss(self, storms: Storms) -> Floats:
        return storms.outcomes.values[self._simulator.key]

    @cached_property
    def risk(self) -> Score:
        terms = []
        for draws, storms in self._sample("importance", self._samples):
            loss = self._loss(storms)
            terms.append(draws.weight * (loss[storms.of_sample] - loss[0]))
        return Score(loss[0] * float(self._model.rate.sum()), np.concatenate(terms))

    @cached_property
    def n_minus_1(self) -> Floats:
        """The loss, after any cascade, when an element fails alone."""
        simulator = self._simulator
        jobs = Jobs.of([element] for element in range(simulator.elements))
        lines = simulator.lines_under(self._model.nothing)
        return simulator.solve(jobs, lines).values[simulator.key]

    @cached_property
    def risk_increase_if_failed(self) -> tuple[Floats, Floats]:
        """R¹ − R by element, and its variance; NaN for elements that have no assets.

        Where storms are severe, a regression measures the elements that often fail in them, and
        only the others are forced out. One that never fails matters mostly by its lone failure.
        """
        simulator = self._simulator
        tested = np.unique(simulator.element)
        count = _FORCED_JOBS_PER_SAMPLE * self._samples // len(tested)
        cells = (
            len(tested) * max(simulator.grid.lines, 1) * simulator.response.slowdown(simulator.grid)
        )
        affordable = _FORCED_CELLS_PER_SAMPLE * self._samples // cells
        most = min(max(count, min(affordable, _FORCED_STORMS), _FEWEST_FORCED), self._samples)
        found = np.full((2, simulator.elements), np.nan)
        regressed = np.zeros(self._failure.shape, dtype=bool)
        regression = regression_of(simulator) if count < most else None
        if regression is None:
            found[:, tested] = self._forced(tested, most, regressed)
            return found[0], found[1]
        regressed = regression.severe & (self._failure > _LEAST_REGRESSED)
        fails = self._failure[tested].any(axis=1)
        for elements, storms in ((tested[fails], most // 2), (tested[~fails], most // 8)):
            found[:, elements] = self._forced(elements, max(storms, _FEWEST_FORCED), regressed)
        stream = Stream("forced severe", _REGRESSED_PER_SAMPLE * self._samples)
        slopes, stands = regression.slopes(self._model.nothing, stream), 1 - self._failure
        found[0] += (regressed * stands * slopes.value).sum(axis=1)
        found[1] += (regressed * stands**2 * slopes.variance).sum(axis=1)
        return found[0], found[1]

    def _forced(self, tested: Ints, count: int, skipped: Bools) -> tuple[Floats, Floats]:
        """R¹ − R and its variance from `count` storms, but for the `skipped` [element, scenario].

        Only the difference from the element's lone failure is sampled.
        """
        simulator = self._simulator
        mean, variance = np.zeros((2, len(tested)))
        for draws, storms in self._sample("forced", count):
            loss = self._loss(storms)
            stood = ~skipped.T[storms.scenario]
            stood[0] = True
            stood[owners(storms.failed), storms.failed.failed] = False
            storm, column = np.nonzero(stood[:, tested])
            same, rise = equal_jobs(storms.failed)[1], np.zeros((len(loss), len(tested)))
            rise[same[storm], column] = 1  # Storms with the same failures are forced once.
            storm, column = np.nonzero(rise)
            rise[storm, column] = simulator.rerun(storms, storm, tested[column]) - loss[storm]
            weight = draws.weight[:, None] * ~skipped[tested].T[draws.scenario]
            terms = weight * (rise[same[storms.of_sample]] - rise[0])
            mean += terms.sum(axis=0)
            variance += ((terms[::2] - terms[1::2]) ** 2).sum(axis=0)
        return mean + rise[0] * (~skipped[tested] @ self._model.rate), variance

    @cached_property
    def raw(self) -> Floats:
        """By asset."""
        return 1 + self.risk_increase_if_failed[0][self._simulator.element] / (
            self.risk.mean or np.nan
        )

    @cached_property
    def causal(self) -> ImportanceColumns:
        simulator = self._simulator
        random = np.random.default_rng(simulator.seed)
        sums, squares = np.zeros((2, simulator.elements, len(self._model.rate)))
        for draws, storms in self._sample("spared", self._samples):
            storm, element = owners(storms.failed), storms.failed.failed
            chance = min(_FORCED_JOBS_PER_SAMPLE * len(draws) / max(len(storm), 1), 1.0)
            kept = random.random(len(storm)) < chance
            storm, element = storm[kept], element[kept]
            saved = self._loss(storms)[storm] - simulator.rerun(storms, storm, element)
            terms = storms.weight[storm] / chance * saved
            sums += by_cell(simulator, element, storms.scenario[storm], terms)
            squares += by_cell(simulator, element, storms.scenario[storm], terms**2)
        assets = np.arange(len(simulator.element))
        failure = np.maximum(self._failure, 1e-100)
        slopes = Slopes(sums / failure, squares / failure**2)
        better = share_out(simulator, self._model.nothing, assets, np.full(len(assets), -1), slopes)
        worse, spread = self.risk_increase_if_failed
        own = simulator.element
        return ImportanceColumns(
            _with_errors(self.risk, worse[own], spread[own], better.value, better.variance),
            _with_errors(self.risk, worse, spread, sums.sum(axis=1), squares.sum(axis=1)),
        )

    @cached_property
    def by_loss(self) -> ImportanceColumns:
        """LS, and the measures of a system that fails when the loss passes the threshold."""
        simulator = self._simulator
        limit = simulator.threshold or 0.0

        def quantities(storms: Storms) -> list[Floats]:
            loss = self._loss(storms)
            return [loss / (simulator.whole or 1.0), (loss > limit).astype(np.float64)]

        return self._conditional("importance", self._samples, ["ls", "failed"], quantities)

    @cached_property
    def by_efficiency(self) -> ImportanceColumns:
        simulator = self._simulator

        def lost(storms: Storms) -> list[Floats]:
            found = simulator.efficiencies(storms.failed, storms.outcomes, storms.lines[1])
            return [1 - found["efficiency"] / (found["efficiency-initial"][0] or 1.0)]

        return self._conditional("es", simulator.efficiency_samples(self._samples), ["es"], lost)

    @cached_property
    def betweenness(self) -> Columns:
        """The weighted one needs a reactance other than 0 on every line."""
        simulator, study = self._simulator, self._model.study
        kinds = {"betweenness": False}
        if study.lines.numbers("reactance_pu", 0).all():
            kinds["betweenness_weighted"] = True
        buses = np.full(simulator.grid.buses, np.nan)
        return {
            name: np.append(betweenness(simulator.grid, study.closed, weighted), buses)
            for name, weighted in kinds.items()
        }

    @cached_property
    def cut_set(self) -> Floats | None:
        """Salman's index (eq. 8.3), or None where the network has too many cut sets."""
        simulator = self._simulator
        grid = simulator.supply_grid
        load = grid.demand_mw if grid.demand_mw.any() else grid.value
        if not load.any():
            return None
        probability = self._failure.T
        try:
            return cutsets.cut_set_importance(
                grid,
                self._model.study.closed,
                simulator.can_fail,
                probability,
                self._model.rate,
                load,
            )
        except cutsets.TooManyCutSets:
            return None

    def _conditional(
        self,
        stream: str,
        count: int,
        names: list[str],
        quantities: Callable[[Storms], list[Floats]],
    ) -> ImportanceColumns:
        """Weighted sums by [group, quantity, component], with the weight itself first."""
        simulator = self._simulator
        failure = self._failure[simulator.element]
        # Given that its line failed, this is the chance that an asset is among the causes.
        share = self._as_is / np.maximum(failure, 1e-100)
        shape, done = (_GROUPS, 1 + len(names)), 0
        totals = np.zeros((*shape, 1))
        initial, cascading = np.zeros((2, *shape, simulator.elements))
        by_asset = np.zeros((*shape, len(share)))
        for draws, storms in self._sample(stream, count):
            per_storm = np.stack([np.ones(len(storms.weight)), *quantities(storms)])
            group_of, done = (done + np.arange(len(draws))) % _GROUPS, done + len(draws)
            hit, element = owners(storms.failed), storms.failed.failed
            tripped, line = storms.outcomes.tripped_pairs()
            for group in range(_GROUPS):
                mine = group_of == group
                weight = np.bincount(storms.of_sample[mine], draws.weight[mine], len(storms.weight))
                i, t = np.flatnonzero(weight[hit]), np.flatnonzero(weight[tripped])
                for row, values in enumerate(per_storm * weight):
                    cells = by_cell(simulator, element[i], storms.scenario[hit[i]], values[hit[i]])
                    totals[group, row] += values.sum()
                    initial[group, row] += cells.sum(axis=1)
                    by_asset[group, row] += np.einsum("as,as->a", share, cells[simulator.element])
                    cascading[group, row] += np.bincount(line[t], values[tripped[t]], len(cells))
        return ImportanceColumns(
            _jackknife(names, totals, by_asset, cascading[..., simulator.element]),
            _jackknife(names, totals, initial, cascading),
        )


def _with_errors(
    risk: Score, worse: Floats, worse_variance: Floats, better: Floats, better_variance: Floats
) -> Columns:
    """The three estimates come from independent samples, so their variances add."""
    total, noise = risk.mean or np.nan, risk.error**2
    values = importance_ratios(risk.mean, worse, better)
    criticality = np.sqrt(better_variance + (better / total) ** 2 * noise) / total
    with np.errstate(invalid="ignore"):
        errors = {
            "raw": np.sqrt(worse_variance + (worse / total) ** 2 * noise) / total,
            "rrw": criticality * values["rrw"] ** 2,
            "birnbaum": np.sqrt(worse_variance + better_variance),
            "criticality": criticality,
        }
    return {
        key: v for name in values for key, v in ((name, values[name]), (f"{name}_se", errors[name]))
    }


def _jackknife(names: list[str], totals: Floats, initial: Floats, cascading: Floats) -> Columns:
    """Each measure from all groups, and its standard error from leaving out one at a time."""

    def leave_out(sums: Floats) -> Floats:
        whole = sums.sum(axis=0, keepdims=True)
        return np.concatenate([whole, whole - sums]).swapaxes(0, 1)

    columns: Columns = {}
    for failure, sums in zip(FAILURES, (initial, cascading, initial + cascading), strict=True):
        for name, values in _measures(names, leave_out(totals), leave_out(sums)).items():
            with np.errstate(invalid="ignore"):
                error = values[1:].std(axis=0) * np.sqrt(_GROUPS - 1)
            columns |= {f"{name}_{failure}": values[0], f"{name}_{failure}_se": error}
    return columns


def _measures(names: list[str], totals: Floats, sums: Floats) -> Columns:
    """Scherb's eq. 51-58, with the division by the state's probability that eq. 57-58 omit."""
    found: Columns = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for row, name in enumerate(names, start=1):
            down = sums[row] / sums[0]
            rest = totals[row] - sums[row]
            up = np.where(np.abs(rest) < 1e-12 * totals[row], 0.0, rest) / (totals[0] - sums[0])
            if name != "failed":
                found[name] = down - up
                continue
            system = totals[row] / totals[0]
            found |= {
                "birnbaum": down - up,
                "criticality": (down - up) * sums[0] / totals[row],
                "raw": down / system,
                "rrw": system / up,
                "fussell_vesely": sums[row] / totals[row],
            }
    return found
