"""Choosing among plans, on samples that no result is reported on."""

from collections.abc import Iterable, Sequence

import numpy as np

from hardenopt.decisions.choices import Choices
from hardenopt.decisions.objectives import Objective
from hardenopt.optimize.decision import Finalist
from hardenopt.simulation.model import Plan
from hardenopt.simulation.simulator import Stream

# Each stage's samples, as a share of those reported on, and how many plans go on from it.
RACING_STAGES = ((0.5, 5), (2, 2), (6, 1))
# Before those, a smaller share drops the plans that are this many standard errors behind.
_SCREENING, _FEWEST_SCREENED, _SURE = 0.05, 200, 4
_NOTABLE = 0.01
_SAME = 1e-12


def best(objective: Objective, choices: Choices, plans: Sequence[Plan], stream: Stream) -> Plan:
    """The plan with the least objective, of those within its limit or else nearest to that.

    Ties go to the least risk, and then to the least cost.
    """
    plans = _lowest(plans, objective.violations(plans, stream))
    plans = _lowest(plans, [score.mean for score in objective.scores(plans, stream)])
    if len(plans) > 1 and not objective.is_risk:
        risks = objective.evaluator.risks([objective.purchases(plan) for plan in plans], stream)
        plans = _lowest(plans, [risk.mean for risk in risks])
    return min(plans, key=choices.size)


def winner(objective: Objective, choices: Choices, finalists: Iterable[Finalist]) -> Finalist:
    """The best on validation samples. A plan that is listed twice keeps its first method."""
    distinct: dict[bytes, Finalist] = {}
    for finalist in finalists:
        if choices.fits(finalist.plan):
            distinct.setdefault(finalist.plan.tobytes(), finalist)
    plans = [finalist.plan for finalist in distinct.values()]
    if objective.is_risk and not objective.exact:
        return distinct[_race(objective, choices, plans).tobytes()]
    return distinct[best(objective, choices, plans, objective.evaluator.validation).tobytes()]


def _race(objective: Objective, choices: Choices, plans: Sequence[Plan]) -> Plan:
    """Plans that the samples cannot tell from the leader meet it again on more of them."""
    evaluator, spread = objective.evaluator, 0.0
    if len(plans) > 2 and (few := int(_SCREENING * evaluator.samples)) >= _FEWEST_SCREENED:
        scores = objective.scores(plans, Stream("screening", few))
        behind = [score - min(scores, key=lambda score: score.mean) for score in scores]
        spread = max(gap.mean for gap in behind)
        plans = [p for p, gap in zip(plans, behind, strict=True) if gap.mean <= _SURE * gap.error]
    for number, (share, most) in enumerate(RACING_STAGES):
        if len(plans) == 1:
            break
        name = f"validation {number}" if number else "validation"
        scores = objective.scores(plans, Stream(name, max(int(share * evaluator.samples), 2)))
        order = sorted(range(len(plans)), key=lambda i: (scores[i].mean, choices.size(plans[i])))
        gaps = {i: scores[i] - scores[order[0]] for i in order[1:]}
        spread = spread or max((gap.mean for gap in gaps.values()), default=0.0)
        close = [i for i, gap in gaps.items() if 2 * gap.error - gap.mean > _NOTABLE * spread]
        plans = [plans[i] for i in [order[0], *close][:most]]
        if evaluator.run.stopped:
            break
    return plans[0]


def _lowest(plans: Sequence[Plan], values: Iterable[float]) -> list[Plan]:
    found = np.fromiter(values, dtype=np.float64)
    level = found.min() + _SAME * abs(found.min())
    return [plans[i] for i in np.flatnonzero(found <= level).tolist()]
