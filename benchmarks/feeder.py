"""The 8500-node feeder: sampled storms, rare losses, threads, and the extensive form.

python -m benchmarks.feeder
"""

import time
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import hardenopt
from benchmarks.measuring import print_ratio, quickest, shared
from hardenopt.api.context import prepare
from hardenopt.api.study import model_of
from hardenopt.runtime import Run
from hardenopt.simulation.summary import loss_at

MEASURE, BUDGET, STORMS = "customers-out", 1e6, 4000
EXTENSIVE_STORMS, EXTENSIVE_SECONDS = 300, 120


def evaluator_of(model, threads=1):
    return prepare(model, MEASURE, 0, None, Run(threads)).evaluator


def losses(evaluator, draws):
    return evaluator.simulate([evaluator.model.nothing], draws)[0][evaluator.measure.name]


def sampled_storms(evaluator, timed):
    """Each side draws its own failures when timed, and gets ours to check that it agrees.

    For customers out we draw nothing in or below a damaged zone. Hours need every failure.
    """
    model, zones, zone = evaluator.model, evaluator.zones, evaluator.form.zone
    study, rng = model.study, np.random.default_rng(0)
    chance = np.ascontiguousarray(model.probability[: len(zone)].T)
    draws = evaluator.sampler.draw(0, "benchmark", STORMS)
    order = np.argsort(zone, kind="stable")
    present, first = np.unique(zone[order], return_index=True)
    by_zone, own = np.ascontiguousarray(chance[:, order]), zones.own(evaluator.load)

    def with_numpy(failed):
        out = np.zeros((len(zones), len(failed)), bool)
        out[present] = np.logical_or.reduceat(failed, first, axis=1).T
        for z in np.flatnonzero(zones.parent >= 0):
            out[z] |= out[zones.parent[z]]
        return own @ out

    def by_zones(failures, count):
        out = np.zeros((len(zones), count), bool)
        edges = np.searchsorted(zone[order], np.arange(len(zones) + 1))
        for z, parent in enumerate(zones.parent):
            if parent >= 0:
                out[z] = out[parent]
            supplied = np.flatnonzero(~out[z])
            out[z, supplied] = failures(supplied, slice(edges[z], edges[z + 1])).any(axis=1)
        return own @ out

    def hours_with_numpy(failed):
        repairs = np.add.reduceat(failed * timed.form.hours[order], first, axis=1).T
        back = np.zeros((len(zones), len(failed)))
        back[present] = np.cumsum(repairs, axis=0) * (repairs > 0)
        for z in np.flatnonzero(zones.parent >= 0):
            np.maximum(back[z], back[zones.parent[z]], out=back[z])
        return own @ back

    graph = nx.empty_graph(len(study.buses))
    graph.add_edges_from(np.column_stack(study.ends)[study.closed].tolist())
    sources = np.flatnonzero(study.buses.flags("source")).tolist()
    device = np.column_stack(study.ends)[zones.head[zone]]

    def with_networkx(failed):
        opened = {tuple(edge) for edge in device[failed].tolist() if graph.has_edge(*edge)}
        graph.remove_edges_from(opened)
        fed = set().union(*(nx.node_connected_component(graph, bus) for bus in sources))
        graph.add_edges_from(opened)
        return evaluator.load.sum() - evaluator.load[list(fed)].sum()

    few = evaluator.sampler.draw(0, "benchmark", 200)
    damage = evaluator.sampler.damage(
        few, evaluator.sampler.max_failure_probability([model.states(model.nothing)])
    )
    failed = np.zeros((len(few), len(zone)), bool)
    failed[damage.sample, damage.asset] = True
    np.testing.assert_allclose(with_numpy(failed[:, order]), losses(evaluator, few))
    np.testing.assert_allclose([with_networkx(row) for row in failed], losses(evaluator, few))
    np.testing.assert_allclose(hours_with_numpy(failed[:, order]), losses(timed, few))
    np.testing.assert_allclose(
        by_zones(lambda rows, part: failed[np.ix_(rows, order[part])], len(few)),
        losses(evaluator, few),
    )

    def micros(work, count=STORMS):
        return 1e6 * quickest(work, 5)[0] / count

    def all_assets(respond):
        parts = np.split(draws.scenario, 8)
        return micros(
            lambda: [respond(rng.random((len(p), len(zone))) < by_zone[p]) for p in parts]
        )

    def drawn(rows, part):
        limit = by_zone[draws.scenario[rows], part]
        return rng.random(limit.shape) < limit

    work, ours = "Sampled storm, 8500 feeder", micros(lambda: losses(evaluator, draws))
    print_ratio(work, "Vectorized NumPy", ours, all_assets(with_numpy))
    theirs = micros(lambda: by_zones(drawn, len(draws)))
    print_ratio(work, "NumPy that also skips zones already out", ours, theirs)
    theirs = micros(
        lambda: [with_networkx(rng.random(len(zone)) < chance[s]) for s in few.scenario], len(few)
    )
    print_ratio(work, "NetworkX", ours, theirs)
    ours, theirs = micros(lambda: losses(timed, draws)), all_assets(hours_with_numpy)
    print_ratio(f"{work}, in customer-hours", "Vectorized NumPy", ours, theirs)


def rare_loss(evaluator, samples=10_000, repeats=100):
    """The variance of the 1-in-500-year loss falls as 1 / samples, so its ratio is the saving."""
    rate, rng, estimates = evaluator.model.rate, np.random.default_rng(0), []
    for seed in range(repeats):
        ours = evaluator.sampler.draw(seed, "benchmark", samples)
        scenario = rng.choice(len(rate), samples, p=rate / rate.sum())
        plain = replace(ours, scenario=scenario, weight=np.full(samples, rate.sum() / samples))
        estimates.append(
            [loss_at(np.array([500.0]), losses(evaluator, d), d.weight)[0] for d in (ours, plain)]
        )
    mean, variance = np.mean(estimates, axis=0), np.var(estimates, axis=0, ddof=1)
    assert abs(mean[0] - mean[1]) < np.sqrt(variance.sum())
    work = "Samples for a 1% error in the 1-in-500-year loss"
    print_ratio(work, "Plain Monte Carlo", *(1e4 * samples * variance / mean**2), "storms")


def threads(model, name):
    one, two = (prepare(model, None, 0, None, Run(count)).evaluator for count in (1, 2))
    draws, plans = one.sampler.draw(0, "benchmark", 200_000), [model.nothing]
    turns = [
        [
            quickest(lambda e=e: e.simulate(plans, draws)[0], 1, time.perf_counter)
            for e in (two, one)
        ]
        for _ in range(5)
    ]
    (_, by_two), (_, by_one) = turns[0]
    np.testing.assert_array_equal(by_two[one.measure.name], by_one[one.measure.name])
    seconds = np.min([[spent for spent, _ in turn] for turn in turns], axis=0)
    print_ratio(f"200,000 storms on two threads, {name}", "One thread", *seconds, "s")


def extensive_form(evaluator):
    """The textbook sample-average program: a zone is supplied in a storm only if its parent is
    and each of its poles that broke has been replaced by one that would not have."""
    model, zones, zone = evaluator.model, evaluator.zones, evaluator.form.zone
    study, own = model.study, zones.own(evaluator.load)
    draws = evaluator.sampler.draw(0, "extensive", EXTENSIVE_STORMS)
    damage = evaluator.sampler.damage(
        draws, evaluator.sampler.max_failure_probability([model.states(model.nothing)])
    )
    options = [np.flatnonzero(study.upgrade_target == a).tolist() for a in range(len(zone))]
    program = pyo.ConcreteModel()
    program.buy = pyo.Var(range(len(model.nothing)), domain=pyo.Binary)
    program.fed = pyo.Var(range(len(draws)), range(len(zones)), bounds=(0, 1))
    rows = program.rows = pyo.ConstraintList()
    rows.add(
        sum(c * program.buy[u] for u, c in enumerate(study.upgrades.numbers("cost"))) <= BUDGET
    )
    for rivals in (rivals for rivals in options if len(rivals) > 1):
        rows.add(sum(program.buy[u] for u in rivals) <= 1)
    for i, a, number in zip(damage.sample, damage.asset, damage.number, strict=True):
        chance = model.probability[model.upgrade_state[options[a]], draws.scenario[i]]
        saves = [program.buy[u] for u, p in zip(options[a], chance, strict=True) if number >= p]
        rows.add(program.fed[i, zone[a]] <= sum(saves))
    for i in range(len(draws)):
        for z in np.flatnonzero(zones.parent >= 0):
            rows.add(program.fed[i, z] <= program.fed[i, zones.parent[z]])
    served = (draws.weight[i] * own[z] * program.fed[i, z] for i, z in program.fed)
    program.served = pyo.Objective(expr=sum(served), sense=pyo.maximize)
    settings = {"rel_gap": 0.002, "time_limit": EXTENSIVE_SECONDS}
    Highs().solve(program, raise_exception_on_nonoptimal_result=False, **settings)
    return np.array([(program.buy[u].value or 0) > 0.5 for u in program.buy])


def against_extensive_form(study, evaluator):
    """Ours twice: stopped at its first plan, which must be no worse than theirs, and to the end."""
    theirs, plan = quickest(lambda: extensive_form(evaluator), 1, time.process_time)
    reached = 1 - evaluator.form.risk(plan) / evaluator.form.risk(evaluator.model.nothing)
    against = f"Extensive form on {EXTENSIVE_STORMS} storms, which saves {reached:.1%}"
    for name, limit in (("The first plan", 0), ("The best plan and its proof", None)):
        options = {"measure": MEASURE, "threads": 1, "samples": 100, "time_limit": limit}
        solve = partial(hardenopt.solve, study, BUDGET, **options)
        ours, found = quickest(solve, 3, time.process_time)
        saved = found.saving.mean / found.baseline.mean
        assert saved >= reached
        print_ratio(f"{name}, which saves {saved:.1%}", against, ours, theirs, "s")


def main():
    study = hardenopt.load(shared("studies", "ieee8500-poles"))
    evaluator = evaluator_of(model_of(study))
    timed = prepare(evaluator.model, "customer-hours", 0, None, Run(1)).evaluator
    sampled_storms(evaluator, timed)
    # Customers out would not do: every customer is out at that return period.
    rare_loss(timed)
    threads(evaluator.model, "8500 feeder")
    threads(model_of(shared("studies", "ieee118-cascade")), "IEEE 118")
    against_extensive_form(study, evaluator)


if __name__ == "__main__":
    main()
