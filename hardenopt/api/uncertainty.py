"""Giving solutions their range over the uncertain inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hardenopt.api.context import Context
from hardenopt.api.results import Solution
from hardenopt.arrays import Bools, Floats
from hardenopt.decisions.choices import Choices
from hardenopt.decisions.holding import holding_shares
from hardenopt.hazard.base import WIND
from hardenopt.results.uncertainty import Range, Uncertainty
from hardenopt.simulation.model import Plan
from hardenopt.simulation.sampling import REPORT
from hardenopt.study.placeholders import GRID_WIND_LABEL, WIND_LABEL
from hardenopt.study.uncertainty import FEWEST_MEMBERS
from hardenopt.uncertainty.ensemble import Ensemble
from hardenopt.uncertainty.inputs import WORK, Input, work_error
from hardenopt.uncertainty.members import Member, draw_members, members_of_one
from hardenopt.uncertainty.outcomes import STEP, MemberOutcomes, member_samples, outcomes

# Work is counted in probabilities, not in seconds, so that a seed gives the same range anywhere.
# A range may take a fixed number of them, and more for each that the search had to handle.
_CELLS, _CELLS_PER_CELL, _CELLS_PER_SAMPLE = 3e6, 2, 200
# The smallest range may take this many more, and thrice that beside the longer search on samples.
_MOST_OVER = 3e7
_MEMBERS, _SAMPLED_MEMBERS = (200, 100, 60, 40, FEWEST_MEMBERS), 40
_EVENTS, _HOLDING_EVENTS = (None, 800, 400, 200, 100, 50, 30, 20), 10
_MOST_HOLDING = 100
_ROUGH = 0.15
_FIGURES = ("baseline", "saving", "reduction")


class _Size(NamedTuple):
    """The members of the range, and the events of each hazard that they meet (None for all)."""

    members: int
    events: int | None

    @property
    def alone(self) -> int:
        """For one input's own range. With 10 or 30, its ends fall on members."""
        return 10 if self.members < 100 else 30


def with_ranges(
    context: Context, solutions: Sequence[Solution], choices: Choices
) -> list[Solution]:
    """Each solution with its `uncertainty`, or with the reason that it has none."""
    evaluator, model = context.evaluator, context.model
    ensemble = Ensemble.of(context.given, model)
    rows = [model.study.upgrades.find(np.array(s.plan["upgrade"], object)) for s in solutions]
    plans = [np.bincount(own, minlength=len(choices)) > 0 for own in rows]
    bought = np.logical_or.reduce(plans)
    size = _size(context, ensemble, bought)
    if isinstance(size, str):
        return [replace(solution, uncertainty_unknown=size) for solution in solutions]

    evaluator.run.report(STEP)
    members = draw_members(ensemble.inputs.errors, context.seed, REPORT, size.members)
    alone = _alone(context, ensemble, bought, size)
    every = [*members, *(member for _, own in alone for member in own)]
    reduced = ensemble.reduced(bought, size.events)
    found = outcomes(reduced, evaluator, every, [model.nothing, *plans], REPORT)

    purchases = []
    for solution, plan, own in zip(solutions, plans, rows, strict=True):
        saved = np.zeros(len(plan))
        saved[own] = solution.plan["risk_removed"]
        purchases.append((plan, choices.within(solution.budget), saved))
    shares = iter(_holding(context, ensemble, [p for p in purchases if p[0].any()], size))

    done = []
    for number, (solution, plan, own) in enumerate(zip(solutions, plans, rows, strict=True), 1):
        baseline = found.risks(0, solution.baseline.mean - evaluator.fixed(model.nothing))
        risk = found.risks(number, solution.risk.mean - evaluator.fixed(plan))
        saving, count = baseline - risk, size.members
        reduction = saving / baseline if (baseline > 0).all() else np.full(len(saving), np.nan)
        inputs = _input_table(
            alone, np.array([baseline, saving, reduction])[:, count:], len(own) > 0
        )
        holds = np.zeros(len(plan))
        holds[plan] = next(shares) if plan.any() else 0.0
        uncertainty = Uncertainty(
            baseline=_range(baseline[:count]),
            risk=_range(risk[:count]),
            saving=_range(saving[:count]),
            reduction=None if np.isnan(reduction).any() else _range(reduction[:count]),
            chance_of_saving=float(np.mean(saving[:count] > 0)),
            driver=str(inputs["input"].iloc[0]),
            members=count,
            samples=None if evaluator.exact else member_samples(evaluator),
            cautions=(
                *_left_out(ensemble, solution),
                *_rough(context, solution, plan, found, number),
            ),
            notes=tuple(_notes(context, reduced, solution, plan)),
            inputs=inputs,
            purchases=solution.plan[["upgrade", "work"]].assign(
                cost=choices.cost[own], holds=holds[own]
            ),
        )
        done.append(replace(solution, uncertainty=uncertainty))
    return done


def _size(context: Context, ensemble: Ensemble, bought: Bools) -> _Size | str:
    """The most members, and then the most events, that add little to a solve; or why none do."""
    asked = ensemble.inputs.settings.members
    if asked == 0:
        return "uncertainty.members = 0 turns it off."
    if context.evaluator.run.interrupted:
        return "the run was interrupted."
    if not ensemble.inputs.uncertain:
        return "every input is taken as known, since each spread under [uncertainty] is 0."
    if asked is not None:
        return _Size(asked, None)

    def work(size: _Size) -> float:
        runs = size.members + sum(len(own) for _, own in _alone(context, ensemble, bought, size))
        return runs * ensemble.cells(bought, size.events)

    most = _MEMBERS[0] if context.evaluator.exact else _SAMPLED_MEMBERS
    sizes = [_Size(count, None) for count in _MEMBERS if FEWEST_MEMBERS < count <= most]
    sizes += [_Size(FEWEST_MEMBERS, events) for events in _EVENTS]
    allowed = _allowance(context)
    holding = FEWEST_MEMBERS * ensemble.cells(~context.model.nothing, _HOLDING_EVENTS)
    if work(sizes[-1]) + holding > allowed + _MOST_OVER * (1 if context.evaluator.exact else 3):
        return (
            "it would add much to the time that a study this large takes. Ask for it with "
            f"uncertainty.members = {FEWEST_MEMBERS}."
        )
    return next((size for size in sizes if work(size) <= allowed), sizes[-1])


def _allowance(context: Context) -> float:
    evaluator = context.evaluator
    sampled = 0 if evaluator.exact else _CELLS_PER_SAMPLE * evaluator.samples
    return _CELLS + _CELLS_PER_CELL * context.model.probability.size + sampled


def _alone(
    context: Context, ensemble: Ensemble, bought: Bools, size: _Size
) -> list[tuple[Input, list[Member]]]:
    """Each input, with members in which it alone varies. Work that is not bought cannot matter."""
    kinds = np.flatnonzero(np.bincount(ensemble.inputs.kind[bought] + 1)[1:]).tolist()
    used = [work_error(kind) for kind in kinds or [0]]
    return [
        (one, members_of_one(used if one.name == WORK else one.errors, context.seed, size.alone))
        for one in ensemble.inputs.uncertain
    ]


def _holding(
    context: Context,
    ensemble: Ensemble,
    purchases: Sequence[tuple[Plan, Choices, Floats]],
    size: _Size,
) -> list[Floats]:
    """It needs every upgrade that could be bought, and so gets fewer members and events."""
    if not purchases:
        return []
    offered = np.logical_or.reduce([plan | choices.free for plan, choices, _ in purchases])
    count = FEWEST_MEMBERS
    if ensemble.inputs.settings.members is not None:
        count = min(size.members, _MOST_HOLDING)
    room = _allowance(context) / 2 / FEWEST_MEMBERS
    events = next((n for n in _EVENTS if ensemble.cells(offered, n) <= room), _HOLDING_EVENTS)
    members = draw_members(ensemble.inputs.errors, context.seed, REPORT, count)
    reduced = replace(ensemble.reduced(offered, events), renews=False)
    return holding_shares(reduced, context.evaluator, members, purchases)


def _range(values: Floats) -> Range:
    """At these plotting positions, a further draw falls within the ends nine times in ten."""
    return Range(*np.quantile(values, (0.05, 0.5, 0.95), method="weibull").tolist())


def _input_table(
    alone: Sequence[tuple[Input, Sequence[Member]]], figures: Floats, saves: bool
) -> pd.DataFrame:
    """Each input's own range of the `figures` [figure, member], the widest first."""
    rows, start = [], 0
    for one, members in alone:
        own, start = figures[:, start : start + len(members)], start + len(members)
        ends = np.quantile(own, (0.05, 0.95), axis=1, method="hazen")
        rows.append((one.name, one.basis, one.spread, *ends.T.ravel().tolist()))
    names = [f"{figure}_{end}" for figure in _FIGURES for end in ("low", "high")]
    table = pd.DataFrame(rows, columns=["input", "basis", "spread", *names])
    by = "saving" if saves else "baseline"
    order = (table[f"{by}_low"] - table[f"{by}_high"]).argsort(kind="stable")
    return table.iloc[order.to_numpy()].reset_index(drop=True)


def _left_out(ensemble: Ensemble, solution: Solution) -> Iterator[str]:
    """Errors that are known to be larger than the range, and so must be said beside it."""
    study = ensemble.given.study
    if {WIND_LABEL, GRID_WIND_LABEL} & set(solution.about.made_up):
        yield "The wind is made up, so the site's own may put the saving far outside this range."
    windy = any(events.intensity == WIND for events in ensemble.given.hazards.values())
    feeder = study.settings.network.response == "radial"
    if feeder and windy and not len(ensemble.inputs.spans.asset):
        yield "The study has no spans, so the range leaves out trees, which would lessen the cut."


def _rough(
    context: Context, solution: Solution, plan: Plan, found: MemberOutcomes, number: int
) -> Iterator[str]:
    """Whether the members' storms are too few to give even the saving at the stated inputs."""
    model, (baseline, risk) = context.model, found.stated[[0, number]]
    saving = solution.saving.mean - context.evaluator.fixed(model.nothing)
    saving += context.evaluator.fixed(plan)
    off = max(found.error[number], abs(baseline - risk - saving) / 2)
    if plan.any() and off > max(_ROUGH * abs(saving), 1e-9 * abs(baseline)):
        fix = "uncertainty.members" if context.evaluator.exact else "uncertainty.samples"
        yield f"The range is rough, since each member meets few storms. Raise {fix}."


def _notes(context: Context, used: Ensemble, solution: Solution, plan: Plan) -> Iterator[str]:
    model = context.model
    if len(used.measured.rate) < len(model.rate):
        kept, every = (
            sum(len(events.ids) for events in own.hazards.values())
            for own in (used.given, context.given)
        )
        yield f"In the members, a weighted sample of {kept:,} events stands for all {every:,}."
    if (plan & model.on_line).any():
        yield "Uprates, new lines and switches are taken to work as stated."
    if solution.objective is not None and not used.inputs.settings.optimize:
        yield f"The range and what holds are judged by risk, not by {solution.objective.name}."
