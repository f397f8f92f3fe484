"""Optuna's search of the decisions that gains measured one at a time cannot make.

A trial turns a few parameters into a value for every upgrade, solves the knapsack on those, and
scores the plan on a small fixed sample, and on a larger one unless that shows it to be worse than
the best plan so far. That is cheap enough for Optuna to learn from many trials.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna.trial import TrialState

from hardenopt.arrays import Floats
from hardenopt.errors import InputError, Problem
from hardenopt.network.meshed.evaluator import MeshEvaluator
from hardenopt.optimize.search.local import LocalSearch
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Plan
from hardenopt.simulation.simulator import Stream
from hardenopt.tables.write import check_writable
from hardenopt.version import __version__

TRIALS = 40
_RANDOM_TRIALS = 12
_FINALISTS = 3

SPACE: dict[str, BaseDistribution] = {
    # The split of the budget: what a gain on a line counts for, against one by strengthening.
    "capacity": FloatDistribution(0.2, 5.0, log=True),
    # Flow that one uprate lets through overloads the next line, so a corridor may pay whole.
    "corridor": FloatDistribution(0.0, 1.0),
    # The weights of forced-outage importance, and of the gains measured with nothing bought.
    "importance": FloatDistribution(0.0, 1.0),
    "standalone": FloatDistribution(0.0, 1.0),
    # The standard errors taken off each gain.
    "caution": FloatDistribution(0.0, 2.0),
    # What the best plan so far is favored by, as a multiple of the worth of its money.
    "incumbent": FloatDistribution(0.03, 10.0, log=True),
}


@dataclass(frozen=True, eq=False)
class Tuner:
    """`start` holds the best plan so far, and the gains measured near it."""

    evaluator: MeshEvaluator
    start: LocalSearch

    def search(self, trials: int, journal: Path | None = None) -> tuple[list[Plan], int]:
        """The best trials' plans, and how many trials ran. Those in the journal are not rerun."""
        evaluator, study = self.evaluator, self._open(journal)
        risks = dict[bytes, float]()
        while len(done := study.get_trials(False, (TrialState.COMPLETE,))) < trials:
            if evaluator.run.stopped:
                break
            evaluator.run.report("Searching with Optuna", len(done) / trials)
            # Seeded by the count, so that a resumed search goes on exactly as an unbroken one.
            study.sampler = self.sampler((1_000_003 * evaluator.seed + len(done)) % 2**32)
            trial = study.ask(SPACE)
            plan = self.plan(trial.params)
            if (key := plan.tobytes()) not in risks:
                risks[key] = self._risk(plan)
            trial.set_user_attr("plan", np.flatnonzero(plan).tolist())
            study.tell(trial, risks[key])
        ranked = dict.fromkeys(
            tuple(t.user_attrs["plan"]) for t in sorted(done, key=lambda t: t.values)
        )
        every = np.arange(len(self.start.plan))
        return [np.isin(every, bought) for bought in list(ranked)[:_FINALISTS]], len(done)

    def _risk(self, plan: Plan) -> float:
        """The start's risk plus the paired difference from it, so that both samples compare."""
        for stream, start in self._start_scores.items():
            gap = self.evaluator.risks([plan], stream)[0] - start
            if gap.mean > gap.error / 2:
                break
        return gap.mean + list(self._start_scores.values())[-1].mean

    @cached_property
    def _start_scores(self) -> dict[Stream, Score]:
        size = self.evaluator.tuning.size
        streams = Stream("pruning", max(size // 4, 100)), Stream("trials", size)
        return {stream: self.evaluator.risks([self.start.plan], stream)[0] for stream in streams}

    def sampler(self, seed: int) -> optuna.samplers.BaseSampler:
        return optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=seed)

    def plan(self, given: dict[str, Any]) -> Plan:
        evaluator, on_line = self.evaluator, self.evaluator.model.on_line
        # A copy, since warm starts would make a trial depend on those run before it.
        choices = self.start.choices.within(self.start.choices.budget)
        gains = self.start.gains * (1 - given["standalone"] / 2)
        gains += evaluator.standalone_gains * (given["standalone"] / 2)
        gains = gains.pooled()
        values = gains.value - given["caution"] * np.sqrt(gains.variance)
        values += given["importance"] * ~on_line * (evaluator.importance_gains - values)
        values += given["corridor"] * self._best_neighbor(values.clip(0))
        values *= np.where(on_line, given["capacity"], 1)
        bonus = given["incumbent"] * choices.loose.relaxation(values).charge
        return choices.greedy(np.where(self.start.plan, values.clip(0) + bonus, values))

    def _best_neighbor(self, values: Floats) -> Floats:
        """For each upgrade of a line, the best value among those of the lines at its two buses."""
        study, on_line = self.evaluator.model.study, self.evaluator.model.on_line
        ends = [side[study.upgrade_target[on_line]] for side in study.ends]
        at_bus, best = np.zeros(len(study.buses)), np.zeros(len(values))
        for end in ends:
            np.maximum.at(at_bus, end, values[on_line])
        best[on_line] = np.maximum(at_bus[ends[0]], at_bus[ends[1]])
        return best

    def _open(self, journal: Path | None) -> optuna.Study:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        storage, evaluator = None, self.evaluator
        if journal is not None:
            journal.parent.mkdir(parents=True, exist_ok=True)
            storage = JournalStorage(JournalFileBackend(str(journal)))
        problem = (evaluator.model.input_hash, evaluator.measure.name, self.start.choices.budget)
        name = " ".join(
            map(str, (__version__, *problem, evaluator.seed, evaluator.samples, *SPACE))
        )
        return optuna.create_study(study_name=name, storage=storage, load_if_exists=True)


def check_journal(journal: Path) -> None:
    """Refuse a file that holds something else, which the journal would append to."""
    check_writable(journal.parent)
    if journal.is_dir() or (journal.exists() and not _is_journal(journal)):
        raise InputError(Problem("this is not an Optuna journal", "Name a new file.", str(journal)))


def _is_journal(path: Path) -> bool:
    with path.open("rb") as handle:
        start = handle.read(11)
    return start in (b"", b'{"op_code":')
