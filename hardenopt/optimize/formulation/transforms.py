"""What turns a program for the least risk into one for another objective."""

from collections.abc import Sequence
from typing import Any

import pyomo.core as pyo

from hardenopt.decisions.objectives import TIE_BREAK, Objective


def add_cvar(model: Any, period: float) -> Any:
    """The CVaR of any model with `scenario[s].loss` and `rate[s]` (Rockafellar and Uryasev 2000).

    cvar = value_at_risk + period · Σ rate_s · excess_s;   excess_s ≥ loss_s − value_at_risk
    """
    model.value_at_risk = pyo.Var(bounds=(0, None))
    model.excess = pyo.Var(model.scenarios, bounds=(0, None))
    model.excess_above = pyo.Constraint(
        model.scenarios, rule=lambda m, s: m.excess[s] >= m.scenario[s].loss - m.value_at_risk
    )
    tail = pyo.quicksum(model.rate[s] * model.excess[s] for s in model.scenarios)
    return model.value_at_risk + period * tail


def add_years(model: Any, ids: Sequence[str], years: Sequence[int]) -> None:
    """From `buy_in_year[year, id]`, add what is in place in each year and what is bought at all.

    in_place_y,u = Σ buy_in_year_t,u over t ≤ y;   buy_u = in_place_last,u
    """
    model.in_place = pyo.Expression(
        years, ids, rule=lambda m, year, u: sum(m.buy_in_year[t, u] for t in years if t <= year)
    )
    model.buy = pyo.Var(ids, domain=pyo.Binary, initialize=0)
    model.bought = pyo.Constraint(ids, rule=lambda m, u: m.buy[u] == m.in_place[years[-1], u])


def add_target(model: Any, cost: Any, target: float) -> None:
    """The reverse question: the least cost, with what was minimized at most the target."""
    model.target = pyo.Constraint(expr=model.objective.expr <= target)
    model.objective.set_value(cost)


def add_objective(model: Any, objective: Objective, risks: Sequence[Any], cvar: Any) -> Any:
    """Name the risks and the CVaR, limit the CVaR, and return what is to be minimized."""
    model.risk = pyo.Expression(range(len(risks)), rule=lambda _, term: risks[term])
    if (tail := objective.tail) is not None:
        model.cvar = cvar = pyo.Expression(expr=cvar)
        if tail.limit is not None:
            model.tail_limit = pyo.Constraint(expr=model.cvar <= tail.limit)
    pieces = objective.pieces(list(model.risk.values()), cvar)
    if len(pieces) == 1 and (tail is None or tail.weight < 1):
        return pieces[0]
    tie_break = TIE_BREAK * sum(model.risk.values())
    if len(pieces) == 1:
        return pieces[0] + tie_break
    model.worst = pyo.Var()
    model.at_most_worst = pyo.Constraint(range(len(pieces)), rule=lambda m, k: pieces[k] <= m.worst)
    return model.worst + tie_break
