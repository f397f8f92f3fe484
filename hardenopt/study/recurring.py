"""Work that must be done again on a cycle, such as tree trimming.

Every result credits an upgrade for as long as the result looks ahead. So recurring work costs
the present value of all its cycles, and competes for the budget on the same terms as work that
lasts. `cycle_cost` keeps what is paid each time.
"""

from dataclasses import replace

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.errors import some
from hardenopt.study.economics import Prices, read_terms
from hardenopt.study.spans import read_as_numbers, set_aside, span_column
from hardenopt.study.study import Study
from hardenopt.tables.distinct import factorize
from hardenopt.tables.table import Table


def yearly_cost(upgrades: Table) -> Floats:
    """[upgrade]: what keeping it up costs in an average year, not discounted."""
    return span_column(upgrades, "cycle_cost", 0) / span_column(upgrades, "cycle_years", 1)


def payments(upgrades: Table, prices: Prices) -> Floats:
    """[year, upgrade]: the discounted cost of each cycle, the first of which is done at once."""
    cycles, cost = span_column(upgrades, "cycle_years"), span_column(upgrades, "cycle_cost", 0)
    paid = np.zeros((prices.horizon_years, len(upgrades)))
    for cycle in np.unique(cycles[~np.isnan(cycles)]):
        paid[:, cycles == cycle] = np.outer(_by_year(cycle, prices), cost[cycles == cycle])
    return paid


def present_value(upgrades: Table, prices: Prices) -> Floats:
    """[upgrade]: the sum of its `payments`, to the cent."""
    cycles, cost = span_column(upgrades, "cycle_years"), span_column(upgrades, "cycle_cost", 0)
    value = np.zeros(len(upgrades))
    for cycle in np.unique(cycles[~np.isnan(cycles)]):
        value[cycles == cycle] = _by_year(cycle, prices).sum() * cost[cycles == cycle]
    return value.round(2)


def _by_year(cycle: float, prices: Prices) -> Floats:
    when = cycle * np.arange(np.ceil(prices.horizon_years / cycle - 1e-9))
    discount = (1 + prices.discount_rate) ** -when
    return np.bincount(when.astype(np.int64), discount, prices.horizon_years).astype(np.float64)


def with_every_cycle(study: Study) -> Study:
    """The study with the cost of recurring work raised from one cycle to all of them."""
    upgrades, settings = study.upgrades, study.settings
    recurs = ~np.isnan(span_column(upgrades, "cycle_years"))
    if not recurs.any():
        return study
    cost, each = upgrades.numbers("cost"), span_column(upgrades, "cycle_cost")
    priced = upgrades.written() & ~np.isnan(each)  # As in a table that was saved from a study.
    each = np.where(recurs & np.isnan(each), cost, each)
    frame = upgrades.frame
    if not read_as_numbers(upgrades, "cycle_cost"):
        frame = set_aside(frame, "cycle_cost")
    upgrades = replace(upgrades, frame=frame).assign(cycle_cost=each)
    prices = read_terms(settings.economics, settings.network.response == "radial", study.folder)
    value = present_value(upgrades, prices)
    total = np.where(priced, np.maximum(cost, value), (cost - each + value).round(2))
    total = np.where(recurs, total, cost)
    names = np.where(upgrades.given("work"), upgrades.texts("work"), upgrades.texts("id"))
    note = (
        f"Recurring work ({some(factorize(names[recurs])[1], 3)}) is taken to be kept up, so its "
        f"cost is the present value of every cycle for {prices.horizon_years} years at "
        f"{100 * prices.discount_rate:g}% a year. The plan's cycle_cost is what is paid each time."
    )
    if settings.decision.recurring_budget is not None:
        note += " It is paid from the recurring budget, and is no part of what is spent as capital."
        study = replace(study, off_budget=value)
    upgrades = replace(upgrades.assign(cost=total), notes=(*upgrades.notes, note))
    return replace(study, upgrades=upgrades)
