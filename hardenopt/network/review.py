"""What a planner should know about a study that is valid: its warnings, and what is made up."""

from collections.abc import Iterator

import numpy as np

from hardenopt.arrays import Bools
from hardenopt.errors import some
from hardenopt.network.responses import network_warnings
from hardenopt.simulation.model import Model
from hardenopt.simulation.plausibility import plausibility_warnings
from hardenopt.study.placeholders import current_assumptions, still_made_up
from hardenopt.study.projects import projects_in, purchase_cost
from hardenopt.study.schema import PLACEHOLDER
from hardenopt.study.stacking import AND
from hardenopt.study.study import Study


def made_up(model: Model, bought: Bools | None = None) -> tuple[str, ...]:
    """What is not real data in the assets and in the upgrades `bought`, or else in all of them."""
    study = model.study
    upgrades = study.upgrades if bought is None else study.upgrades.take(bought)
    labels = [*study.settings.made_up, *still_made_up(study)]
    labels += [label for events in model.hazards.values() for label in events.made_up]
    if any(basis.lower() == PLACEHOLDER for basis in upgrades.coded("cost_basis")[1]):
        labels.append("placeholder upgrade costs")
    made = ~study.upgrades.written() & (True if bought is None else bought)
    if PLACEHOLDER in study.projects.texts("setup_basis")[projects_in(study, made)]:
        labels.append("placeholder set-up costs")
    codes, names = upgrades.coded("work")
    work = set(names[np.bincount(codes[~upgrades.written()], minlength=len(names)) > 0])
    work |= {part for name in work for part in name.split(AND)}
    labels += [label for name, label in study.placeholder_effects.items() if name in work]
    used = {*study.assets.coded("fragility")[1], *upgrades.coded("fragility")[1]}
    models = model.fragilities.models
    labels += [
        f"the {name} fragility" for name in models if name in used and models[name].placeholder
    ]
    labels += model.money.made_up if model.money else ()
    return tuple(dict.fromkeys(labels))


def assumptions(model: Model) -> tuple[str, ...]:
    notes = (note for events in model.hazards.values() for note in events.notes)
    costs = model.money.assumptions if model.money else ()
    read = (note for table in model.study.tables for note in table.notes)
    return tuple(
        dict.fromkeys(
            (*current_assumptions(model.study), *model.study.basis.notes, *read, *notes, *costs)
        )
    )


def sources(model: Model) -> tuple[str, ...]:
    cited = (m.source for m in model.fragilities.models.values() if m.source)
    costs = model.money.sources if model.money else ()
    return tuple(dict.fromkeys((*model.study.settings.sources, *cited, *costs)))


def warnings(model: Model) -> tuple[str, ...]:
    return (
        *(warning for table in model.study.tables for warning in table.warnings),
        *network_warnings(model),
        *_hazards(model),
        *_upgrades(model),
        *plausibility_warnings(model),
        *(model.money.warnings if model.money else ()),
    )


def budget_warning(study: Study) -> str | None:
    """For a check of the study. It is not among `warnings`, as a run may have another budget."""
    budget, costs = study.settings.decision.budget, purchase_cost(study)
    if budget is None or not len(costs) or not 0 < budget < costs.min():
        return None
    return (
        f"decision.budget ({budget:,.10g}) is below the cheapest upgrade "
        f"({costs.min():,.10g}), so it buys nothing. Both must be in the same unit of money."
    )


def _hazards(model: Model) -> Iterator[str]:
    assets = len(model.study.assets)
    broken = model.probability[:assets].sum(axis=0) * model.rate
    for number, (name, events) in enumerate(model.hazards.items()):
        yield from events.warnings
        if broken[model.hazard == number].sum() < 1e-9 * max(events.annual_rate.sum(), 1e-300):
            yield (
                f"The hazard '{name}' breaks nothing: it misses the network, is too weak, or no "
                f"asset has a fragility for {events.intensity}."
            )


def _upgrades(model: Model) -> Iterator[str]:
    study = model.study
    yearly = model.probability @ model.rate
    rows = np.flatnonzero(model.upgrade_state >= 0)
    weaker = yearly[model.upgrade_state[rows]] > 1.001 * yearly[study.upgrade_target[rows]]
    # A catalog offers every kind of work for every asset, so some of its rows are bound to be.
    weaker &= study.upgrades.written()[rows]
    if weaker.any():
        ids = some(study.upgrades.texts("id")[rows[weaker]])
        yield f"These upgrades fail more often than the assets they replace: {ids}."
    uprates = np.flatnonzero(study.upgrade_action == "uprate")
    old = study.lines.numbers("capacity_mw")[study.upgrade_target[uprates]]
    lower = study.upgrades.numbers("capacity_mw")[uprates] < old
    lower |= study.upgrades.numbers("capacity_factor")[uprates] < 1
    if lower.any():
        ids = some(study.upgrades.texts("id")[uprates[lower]])
        yield f"These uprates give their line less capacity than it has: {ids}."
