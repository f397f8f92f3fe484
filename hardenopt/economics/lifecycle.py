"""Life-cycle cost: upgrades, upkeep, repairs and outages (Salman 2016, eq. 4.16-4.20)."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hardenopt.arrays import Floats
from hardenopt.economics.exchange import with_exchanged_repairs
from hardenopt.economics.renewal import Renewal
from hardenopt.errors import InputError, Problem, refuse, some, suggest
from hardenopt.simulation.estimate import Score
from hardenopt.simulation.model import Model, Money, Plan
from hardenopt.simulation.sampling import Draws
from hardenopt.simulation.simulator import Simulator
from hardenopt.study import recurring
from hardenopt.study.construction import replacement_costs, replaces, study_prices
from hardenopt.study.economics import Prices
from hardenopt.study.spans import span_column
from hardenopt.study.study import Study
from hardenopt.tables.currency import written

REVENUE = "lost revenue"
_DEFAULT_CLASS = "residential"
_TREE_WORK = re.compile(r"(?<![a-z])(trim|prun|vegetation)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CashFlow:
    """Discounted costs with no upgrades [year], and what each upgrade adds [year, upgrade]."""

    fixed: Floats
    added: Floats

    def under(self, plan: Plan) -> Floats:
        return np.asarray(self.fixed + self.added[:, plan].sum(axis=1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Ledger(Money):
    """Money with its parts. `outages` [bus] are by the hour, for the utility and for each class.

    `within` [block, year] shares out among its years what happens in a block of scenarios.
    """

    prices: Prices
    cash_flows: dict[str, CashFlow]
    outages: dict[str, Floats]
    within: Floats


@dataclass(frozen=True, eq=False)
class Item:
    """A discounted cost, and the part of it that falls in each year."""

    total: Score
    by_year: Floats
    on_utility: bool


def horizon(model: Model) -> Model:
    """The model over the study's horizon, with `money`: see docs/costs.md."""
    if model.money is not None:
        return model
    study = model.study
    prices, file = study_prices(study)
    outages = _outage_costs(study, prices)
    fragilities, notes, doubts = with_exchanged_repairs(model.fragilities)
    renewal = Renewal(replace(model, fragilities=fragilities) if notes else model, prices)
    cash_flows = _cash_flows(renewal)
    rate, probability = renewal.scenarios()
    blank = np.isnan(model.fragilities.repair_hours())[model.fragilities.asset]
    needed = blank & probability.any(axis=1)
    model.fragilities.require("repair_hours", "the cost of outages needs it", needed)
    society = study.settings.economics.view == "society"
    money = Ledger(
        per_hour=np.sum(list(outages.values()), axis=0) if society else outages[REVENUE],
        fixed=float(sum(flow.fixed.sum() for flow in cash_flows.values())),
        added=np.sum([flow.added.sum(axis=0) for flow in cash_flows.values()], axis=0),
        years=float(renewal.discount.sum()),
        made_up=tuple(_placeholders(study, prices, outages)),
        assumptions=(*_assumptions(renewal), *_by_duration(study, prices, outages), *notes),
        warnings=(*_warnings(renewal), *prices.warnings, *doubts),
        sources=prices.sources,
        files=(file,),
        prices=prices,
        cash_flows=cash_flows,
        outages=outages,
        within=renewal.within,
    )
    blocks = len(renewal.within)
    hazard, event = np.tile(model.hazard, blocks), np.tile(model.event, blocks)
    return replace(
        model, hazard=hazard, event=event, rate=rate, probability=probability, money=money
    )


def with_outlays_of(model: Model, study: Study) -> Model:
    """A `horizon` for a study that differs only in its projects and their set-up costs."""
    ledger, change = model.money, study.outlay - model.study.outlay
    assert isinstance(ledger, Ledger)
    price = ledger.cash_flows["upgrades"].added.copy()
    price[0] += change
    flows = ledger.cash_flows | {"upgrades": replace(ledger.cash_flows["upgrades"], added=price)}
    money = replace(ledger, added=ledger.added + change, cash_flows=flows)
    return replace(model, study=study, money=money)


def weighted_ledger(models: Sequence[Model], weights: Floats) -> Ledger:
    """The money of horizons whose scenarios are put end to end, their rates times `weights`."""
    ledgers = [model.money for model in models if isinstance(model.money, Ledger)]

    def mean(values: list[Floats]) -> Floats:
        return np.tensordot(weights, values, 1)

    cash_flows = {}
    for name in ledgers[0].cash_flows:
        flows = [ledger.cash_flows[name] for ledger in ledgers]
        cash_flows[name] = CashFlow(mean([f.fixed for f in flows]), mean([f.added for f in flows]))
    fixed = float(weights @ [ledger.fixed for ledger in ledgers])
    added = mean([ledger.added for ledger in ledgers])
    within = np.vstack([ledger.within for ledger in ledgers])
    return replace(ledgers[0], fixed=fixed, added=added, cash_flows=cash_flows, within=within)


def account(
    model: Model, plans: Sequence[Plan], simulator_of: Callable[[Model], Simulator], draws: Draws
) -> list[dict[str, Item]]:
    """Each plan's items, from a model made by `horizon` and its simulator of cost.

    The cost of outages is linear in the prices by the hour, so each item is the same evaluation
    on the same storms with only its own prices.
    """
    ledger = model.money
    assert isinstance(ledger, Ledger)
    accounts: list[dict[str, Item]] = [{} for _ in plans]
    for name, flow in ledger.cash_flows.items():
        for items, plan in zip(accounts, plans, strict=True):
            by_year = flow.under(plan)
            by_year[0] += model.setup_left(plan) * (name == "upgrades")
            items[name] = Item(Score(float(by_year.sum())), by_year, True)
    for name, per_hour in ledger.outages.items():
        alone = Money(per_hour, 0.0, np.zeros_like(ledger.added), ledger.years)
        simulator = simulator_of(replace(model, money=alone))
        used = draws[:2] if simulator.exact else draws
        found = simulator.simulate(plans, used)
        for items, plan, losses in zip(accounts, plans, found, strict=True):
            known, rest = simulator.split(plan, losses)
            total = Score(float(known.sum()), 0.0 if simulator.exact else used.weight * rest)
            by_scenario = known + np.bincount(used.scenario, used.weight * rest, len(known))
            by_block = by_scenario.reshape(len(ledger.within), -1).sum(axis=1)
            items[name] = Item(total, by_block @ ledger.within, name == REVENUE)
    return accounts


def _outage_costs(study: Study, prices: Prices) -> dict[str, Floats]:
    """An hour without supply at each bus: the utility's lost revenue, then each class's loss."""
    buses = study.buses
    customers, demand_kw = buses.numbers("customers", 0), 1000 * study.demand_mw
    loaded = (customers > 0) | (demand_kw > 0) | (buses.numbers("loss_per_hour", 0) > 0)
    if not loaded.any():
        message = "no bus has customers or demand, and the cost of outages needs one of them"
        raise InputError(Problem(message, "Give either.", buses.file, column="customers"))
    names = np.array([name.lower() or _DEFAULT_CLASS for name in buses.texts("customer_class")])
    unpriced = loaded & ~np.isin(names, list(prices.customer))

    def fix(name: str) -> str:
        return f"{suggest(name.lower(), prices.customer)} Or price it in [economics]."

    refuse(buses.problems(unpriced, "customer_class", "the class '{value}' has no prices", fix))
    costs = {REVENUE: np.zeros(len(buses))}
    for name, customer in prices.customer.items():
        if (own := loaded & (names == name)).any():
            kw = np.where(demand_kw > 0, demand_kw, customers * customer.demand_kw)
            loss = np.where(customers > 0, customers, kw / customer.demand_kw)
            loss *= customer.hourly(study.settings.economics.outage_hours)
            loss = np.where(buses.given("loss_per_hour"), buses.numbers("loss_per_hour"), loss)
            loss *= study.settings.economics.loss_factor
            costs[REVENUE] += own * kw * prices.price_per_kwh
            costs[f"{name} losses"] = own * loss * buses.numbers("weight", 1)
    return costs


def _cash_flows(renewal: Renewal) -> dict[str, CashFlow]:
    """What the utility spends. Upgrades are paid for at the start, and are not discounted."""
    model, prices = renewal.model, renewal.prices
    study, discount = model.study, renewal.discount[:, None]
    years, assets = len(discount), len(study.assets)
    price = np.zeros((years, len(study.upgrades)))
    price[0] = study.outlay + study.off_budget - recurring.present_value(study.upgrades, prices)
    upkeep = study.assets.numbers("maintenance_per_year", 0)[model.fragilities.asset]
    by_line = discount * prices.maintenance_per_km * study.lines.numbers("length_km", 0)
    renewals = renewal.lives.worn_out * _renewal_costs(renewal)
    candidate, line = study.lines.texts("status") == "candidate", study.asset_line

    def flow(by_state: Floats, on_lines: Floats | float = 0.0) -> CashFlow:
        lines = np.zeros((years, len(candidate))) + on_lines
        np.add.at(lines.T, line[line >= 0], by_state[:, :assets].T[line >= 0])
        fixed = lines[:, ~candidate].sum(axis=1) + by_state[:, :assets][:, line < 0].sum(axis=1)
        added, target = np.zeros_like(price), study.upgrade_target
        build, rows = study.upgrade_action == "build", model.upgrade_state >= 0
        added[:, build] = lines[:, target[build]]
        change = by_state[:, model.upgrade_state[rows]] - by_state[:, target[rows]]
        # A saving on a candidate line would be credited even if the line were never built.
        added[:, rows] = change * ~np.append(candidate, False)[line[target[rows]]]
        return CashFlow(fixed, added)

    cycles = {}
    if recurring.yearly_cost(study.upgrades).any():
        paid = recurring.payments(study.upgrades, prices)
        cycles["recurring work"] = CashFlow(np.zeros(years), paid)
    return {
        "upgrades": CashFlow(np.zeros(years), price),
        **cycles,
        "maintenance": flow(discount * upkeep, by_line),
        "repair": flow(discount * renewal.repairs()),
        "renewal": flow(discount * renewals),
    }


def _renewal_costs(renewal: Renewal) -> Floats:
    """[state]: a planned replacement in kind. One that an upgrade put up costs that again."""
    fragilities, study = renewal.model.fragilities, renewal.model.study
    as_built = replacement_costs(study, renewal.prices)
    cost = np.where(np.isnan(as_built), study.assets.numbers("repair_cost"), as_built)
    cost = cost[fragilities.asset]
    upgrades = study.upgrades.take(fragilities.upgrades)
    again = upgrades.numbers("cost") - recurring.present_value(upgrades, renewal.prices)
    if study.settings.economics.construction == "new":
        again += np.nan_to_num(as_built[fragilities.asset[len(as_built) :]])
    cost[len(as_built) :] = np.where(replaces(upgrades), again, cost[len(as_built) :])
    needed = np.isnan(cost) & renewal.lives.worn_out.any(axis=0)
    fragilities.require("replacement_cost", "the pole wears out in the horizon", needed)
    return np.nan_to_num(cost)


def _placeholders(study: Study, prices: Prices, outages: dict[str, Floats]) -> Iterator[str]:
    economics = study.settings.economics
    own = {f"{name.lower()} losses" for name in economics.customer}
    given = study.buses.given("loss_per_hour")
    borrowed = [cost[~given].any() for name, cost in outages.items() if name not in {*own, REVENUE}]
    if prices.placeholder and any(borrowed):
        yield "placeholder outage costs"
    if prices.placeholder and None in (economics.maintenance_per_km, economics.price_per_kwh):
        yield "placeholder maintenance and energy prices"


def _assumptions(renewal: Renewal) -> Iterator[str]:
    study, prices = renewal.model.study, renewal.prices
    economics, buses = study.settings.economics, study.buses
    yield (
        f"Costs are counted for {prices.horizon_years} years at constant prices and demand, and "
        f"discounted by {100 * prices.discount_rate:g}% a year. Nothing is credited for what "
        f"stands at the end. Lines cost {prices.maintenance_per_km:,.0f} a km each year to "
        f"maintain, and a kWh not served loses {prices.price_per_kwh:.4g} of revenue."
    )
    yield from prices.basis
    if economics.view == "utility":
        yield "The cost is the utility's: it leaves out what outages cost its customers."
    if economics.construction == "new":
        yield "The network is new, and an upgrade costs only what it adds to the price."
    loaded = (buses.numbers("customers", 0) > 0) | (study.demand_mw > 0)
    if count := (loaded & ~buses.given("customer_class") & ~buses.given("loss_per_hour")).sum():
        yield (
            f"Load with no customer_class counts as {_DEFAULT_CLASS} (buses: {count:,}), which "
            "understates the losses of any businesses among it."
        )
    if renewal.model.fragilities.aging.changes.any():
        yield (
            "Poles age. Each is replaced in kind when it breaks or, if it decays, at "
            f"{prices.service_life_years} years. Poles are taken to be renewed independently."
        )
    if (blocks := len(renewal.within)) > 1:
        yield f"Outages are computed on the mean poles and climate of {blocks} blocks of years."


def _by_duration(study: Study, prices: Prices, outages: dict[str, Floats]) -> Iterator[str]:
    hours = study.settings.economics.outage_hours
    for name, customer in prices.customer.items():
        if customer.loss_per_kwh and f"{name} losses" in outages:
            price = written(customer.hourly(hours), study.basis.currency, 2)
            said = f"An hour without supply costs one {name} customer {price}"
            last = f"{customer.surveyed_hours:g} hours"
            first = written(customer.hourly(min(customer.loss_per_kwh)), study.basis.currency, 2)
            if hours is not None:
                yield f"{said}: the mean over an outage of {hours:g} hours, whatever its length."
            else:
                yield (
                    f"{said}: what one more hour adds to a long outage. The prices end at {last} "
                    "and are carried on at that rate. The dearer first hours count at it too, "
                    "which understates the value of short outages and of those that are avoided "
                    f"altogether: an hour of the shortest one priced costs {first}."
                )


def _warnings(renewal: Renewal) -> Iterator[str]:
    study = renewal.model.study
    carries = np.isin(np.arange(len(study.lines)), study.asset_line)
    blank = carries & ~study.lines.given("length_km")
    if renewal.prices.maintenance_per_km and blank.any():
        ids = some(study.lines.texts("id")[blank])
        yield f"These lines have no length_km, so their maintenance is left out: {ids}."
    upgrades = study.upgrades
    once = upgrades.take(np.isnan(span_column(upgrades, "cycle_years")) & ~replaces(upgrades))
    names = np.where(once.given("work"), once.texts("work"), once.texts("id"))
    if trees := [name for name in dict.fromkeys(names) if _TREE_WORK.search(name)]:
        yield (
            f"Trees grow back, but this work is paid once and credited for "
            f"{renewal.prices.horizon_years} years, which overstates its worth: {some(trees, 3)}. "
            "Give it cycle_years; see docs/projects.md."
        )
