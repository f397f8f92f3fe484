"""The range of the saving against known truths and against longer computations.

python -m benchmarks.uncertainty coverage [TERRITORIES] | holding [CASE ...] | members [CASE ...]
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import hardenopt
from benchmarks.measuring import print_table, shared
from hardenopt.api.context import prepare, start_run
from hardenopt.api.study import model_of
from hardenopt.api.uncertainty import with_ranges
from hardenopt.decisions.objectives import Risk
from hardenopt.network.evaluators import evaluator_of
from hardenopt.optimize.ruled import study_choices
from hardenopt.optimize.searches import Options, search_for
from hardenopt.report import words
from hardenopt.results.uncertainty import HOLDS
from hardenopt.uncertainty.ensemble import Ensemble
from hardenopt.uncertainty.members import draw_members
from tests.territories import EVENTS, territory

ONLY_FITTED = {"uncertainty": {"wind": 0, "fragility": 0, "work": 0}}
TRUTHS = 200


def true_risks(made, upgrades, wind=0.0, strength=0.0, pole_work=0.0, span_work=0.0):
    """Customers out a year without and with the upgrades, with none of the product's code.

    The last four are standard normal errors, which get the default spreads.
    """
    count, truth, assets = len(made.zone), made.truth, made.tables["assets"]
    poles, spans = assets[:count], assets[count:]
    gust = np.array(list(EVENTS))[:, None] * np.exp(0.1 * wind)
    median = poles["wind_median_ms"].to_numpy() * np.exp(0.15 * strength)
    faults = truth["faults_per_km"] * (gust / truth["at_ms"]) ** truth["exponent"]
    faults = faults * spans["length_km"].to_numpy() * made.tree_factor
    chance = np.hstack([ndtr(np.log(gust / median) / 0.17), -np.expm1(-faults)])
    offered = made.tables["upgrades"]
    power = np.exp(0.4 * np.repeat([pole_work, span_work], count))
    left = np.where(offered["id"].isin(upgrades), offered["failure_factor"] ** power, 1.0)
    risks = []
    for failing in (chance, chance * left):
        stands = np.ones((count, len(gust)))
        np.multiply.at(stands, np.tile(made.zone, 2), 1 - failing.T)
        supplied, above = stands[made.zone], made.above
        while (above >= 0).any():
            supplied[above >= 0] *= stands[above[above >= 0]]
            above = np.where(above >= 0, made.above[above], -1)
        out = made.tables["buses"]["customers"].to_numpy()[1:] @ (1 - supplied)
        risks.append(out @ list(EVENTS.values()))
    return risks


def calibrated(made, scratch):
    folder = made.write(scratch / "study")
    records = {name: folder / f"{name}.csv" for name in ("outages", "weather")}
    return hardenopt.calibrate(folder, scratch / "out", **records, overwrite=True).folder


def range_of(study, solution, samples=None):
    """That of the same plan under other settings, without solving again."""
    model, run = model_of(study), start_run(1)
    choices = study_choices(model.study, solution.budget, run)
    context = prepare(model, solution.measure, 0, samples, run)
    return with_ranges(context, [solution], choices)[0].uncertainty


def coverage(scratch, territories=20):
    """Calibrate and solve each territory, and score its plan under the truth.

    With all inputs uncertain, the truth of those that were not fitted is drawn as the range
    assumes, many times for each territory.
    """
    rows = defaultdict(list)
    for seed in range(int(territories)):
        made = territory(seed)
        folder = calibrated(made, scratch)
        plan = hardenopt.solve(hardenopt.load(folder, ONLY_FITTED), samples=100, threads=1)
        errors = np.random.default_rng([seed, 1]).normal(size=(TRUTHS, 4))
        for inputs, found, drawn in (
            ("Fitted", plan.uncertainty, np.zeros((1, 4))),
            ("All", range_of(folder, plan), errors),
        ):
            before, after = np.array([true_risks(made, plan.upgrades, *z) for z in drawn]).T
            truths = {"saving": before - after, "baseline": before, "reduction": 1 - after / before}
            for figure, true in truths.items():
                own = getattr(found, figure)
                held = (own.low <= true) & (true <= own.high)
                ratios = own.high / own.low, own.median / np.median(true)
                rows[inputs, figure].append((held[0], held.mean(), *ratios))
    table = []
    for (inputs, figure), values in rows.items():
        first, many, width, bias = np.mean(values, axis=0)
        held = f"{first * len(values):.0f} of {len(values)}", f"{many:.1%}" * (inputs == "All")
        table.append((inputs, figure.capitalize(), *held, f"{width:.2f}", f"{bias:.2f}"))
    held = ("Truth within the range", f"Over {TRUTHS} truths each")
    ratios = ("Mean of high over low", "Mean of median over truth")
    print_table(("Uncertain", "Figure", *held, *ratios), table)


def holding(scratch, *names):
    """The purchases that are said to hold, against solving again in 20 other members."""
    run, rows = start_run(1), []
    studies = {
        "territory": ("A calibrated territory", lambda: calibrated(territory(3), scratch)),
        "ieee8500": (
            "IEEE 8500, poles only",
            lambda: shared("studies", "ieee8500-poles"),
        ),
    }
    for title, folder in (studies[name] for name in names or studies):
        model = model_of(folder())
        # A sweep stops its proofs a little short, and is quicker for it.
        budget = model.study.settings.decision.budget
        found = hardenopt.sweep(hardenopt.Study(model), [0, budget], samples=100, threads=1)
        bought = found.points[1].uncertainty.purchases
        measure = prepare(model, None, 0, 100, run).evaluator.measure
        choices, ensemble = study_choices(model.study, budget, run), Ensemble.of(model, model)
        again = np.zeros(len(choices))
        for member in draw_members(ensemble.inputs.errors, 0, "again", 20):
            risk = Risk(evaluator_of(ensemble.stacked([member]), measure, run))
            again += search_for(risk, choices, Options(tolerance=0.005)).decide(choices).plan / 20
        bought = bought.assign(again=again[model.study.upgrades.find(bought["upgrade"].to_numpy())])
        holds = bought["holds"] >= HOLDS
        parts = (bought["again"][which] for which in (holds, ~holds))
        rows.append((title, *(cell for p in parts for cell in (len(p), f"{p.mean():.0%}"))))
    heads = ("Study", "Purchases that hold", "Bought again", "The others", "Bought again")
    print_table(heads, rows)


def members(_, *names):
    """The default range of the saving beside that of a longer computation."""
    feeder = shared("studies", "ieee8500-poles")
    cases = {
        "ieee8500": ("IEEE 8500, poles only", feeder, {}, {"members": 200}),
        "coastal-grid": (
            "`coastal-grid`",
            "coastal-grid",
            {"samples": 8000, "trials": 0},
            {"members": 20, "samples": 2000},
        ),
    }

    def described(found):
        ends = f"{words.number(found.saving.low)} to {words.number(found.saving.high)}"
        storms = f" of {found.samples:,} storms" if found.samples else ""
        return f"{ends}, on {found.members} members{storms}"

    rows = []
    for title, study, options, longer in (cases[name] for name in names or cases):
        plan = hardenopt.solve(study, **options)
        other = hardenopt.load(study, {"uncertainty": longer})
        ranges = plan.uncertainty, range_of(other, plan, options.get("samples"))
        rows.append((title, *map(described, ranges)))
    print_table(("Study", "Default range of the saving", "Longer computation"), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sections = {"coverage": coverage, "holding": holding, "members": members}
        sections[sys.argv[1]](Path(name), *sys.argv[2:])
