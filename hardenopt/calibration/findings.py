"""What a planner must hear about a fit: what it rests on, and what it cannot tell."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from hardenopt.arrays import Floats
from hardenopt.calibration import causes
from hardenopt.calibration.fitting import Fit, History, Screened
from hardenopt.calibration.holdout import HeldOut, excess_at_the_mean, unexplained_days
from hardenopt.calibration.record import iso
from hardenopt.calibration.territory import Territory
from hardenopt.calibration.totals import Totals
from hardenopt.errors import some
from hardenopt.hazard.base import WIND, EventSet

FEWEST_YEARS, FEWEST_OUTAGES = 3, 100
HURRICANE_GUST_MS = 40.0
"""About the gust over land of a hurricane's least sustained wind."""
_FLAT_EXPONENT = 2.0
_OFF_BY, _FAR_FACTOR = 1.75, 8
_NOTABLE_EXCESS = 0.1
_SYNTHETIC, _REPAIRS = "synthetic outage records", "span repair times and costs"
_NO_COVER = "tree cover"
"""An import's label for spans that are all alike, which a log replaces."""


def basis(history: History | None, file: str, totals: Totals | None, fit: Fit) -> Iterator[str]:
    if history and fit.spans:
        record = history.record
        yield (
            f"The spans' fault rate and each zone's tree factor are fitted to {len(record.zone):,} "
            f"outages in {file}, on {len(record.dates):,} days with weather from "
            f"{iso(record.dates[0])} to {iso(record.dates[-1])}. The network, its trees and its "
            "poles are taken to have been as they are now, and one gust to hold for all of it."
        )
        if fit.spans.calm:
            yield (
                f"About {fit.spans.calm_share:.0%} of those faults do not depend on the wind. They "
                "help to rank the zones, and are no part of the study's risk."
            )
    if totals:
        names = some(storm.name for storm in totals.storms)
        alone = " Totals cannot tell one zone from another." * (history is None)
        yield f"The totals of {names} in {totals.table.file} are fitted.{alone}"
    if fit.poles.spread is not None:
        yield (
            f"Poles fail at {fit.poles.factor:.2g} times the rate of their curves, as fitted to "
            "those that were recorded as broken. Any that were recorded under another cause are "
            "missing from this."
        )
    else:
        named = history is not None and (history.record.kind == causes.POLE).any()
        named |= totals is not None and totals.table.given("poles_broken").any()
        why = "The winds were too weak to test them" if named else "No record names a broken pole"
        yield f"The poles' curves are not fitted. {why}."


def limits(
    territory: Territory,
    history: History | None,
    totals: Totals | None,
    fit: Fit,
    hazards: Mapping[str, EventSet],
) -> Iterator[str]:
    """These go with the study, since they bear on every later result."""
    gusts = [storm.wind_ms for storm in totals.storms] if totals else []
    if history:
        record = history.record
        years = record.length_years
        if years < FEWEST_YEARS - 0.25 or len(record.zone) < FEWEST_OUTAGES:
            yield (
                f"The record is too short to rely on: it needs {FEWEST_YEARS} years and "
                f"{FEWEST_OUTAGES} outages, and has {years:.1f} and {len(record.zone):,}. It says "
                "little of single zones, and the ranges of the fit are wide."
            )
        gusts.append(float(record.wind_ms.max()))
    elif totals and len(gusts) < 3:
        yield (
            "The record is too short to rely on: equal storms differ severalfold in their damage, "
            f"and it has {len(gusts)}. The fit moves only part of the way to them."
        )
    winds = [events for events in hazards.values() if events.intensity == WIND]
    if not winds:
        yield "The study has no wind hazard, so the fit changes none of its results."
    elif fit.spans and territory.main:
        exponent = territory.main.exponent + fit.spans.shift[1]
        beyond = _share_beyond(territory, winds, max(gusts), exponent)
        if beyond > 0.05 or max(gusts) < HURRICANE_GUST_MS:
            daily = " Daily winds do not test hurricane strength." * (
                max(gusts) < HURRICANE_GUST_MS
            )
            yield (
                f"The strongest gust on record is {max(gusts):.0f} m/s.{daily} Of the span faults "
                f"that the study's hazards bring, {beyond:.0%} come at stronger gusts, where the "
                "fitted curve is extrapolated."
            )
        if history and (share := _share_brought(territory, winds, history, exponent)) < 0.5:
            yield (
                f"The study's hazards bring only {share:.0%} of the span faults that the weather "
                "of the log does, so its risk is too low. A yearly peak gust leaves out the other "
                "windy days: add a hazard of kind 'station', from the same weather. Check too "
                "that the weather's gusts are in the unit that their column names."
            )


def _yearly(territory: Territory, winds: list[EventSet], power: float) -> tuple[Floats, Floats]:
    """Each event's mean gust in the open, and its faults a year up to a common factor."""
    shelter = territory.shelter.mean()
    gust = np.concatenate([events.footprint.mean(axis=1) / shelter for events in winds])
    return gust, np.concatenate([events.annual_rate for events in winds]) * gust**power


def _share_beyond(territory: Territory, winds: list[EventSet], top: float, power: float) -> float:
    gust, faults = _yearly(territory, winds, power)
    return float(faults[gust > top].sum() / max(faults.sum(), 1e-300))


def _share_brought(
    territory: Territory, winds: list[EventSet], history: History, power: float
) -> float:
    """The hazards' faults a year over those of the record's days, less its strongest."""
    record = history.record
    years = max(record.length_years, 1)
    logged = (np.sort(record.wind_ms)[:-1] ** power).sum() / years
    return float(_yearly(territory, winds, power)[1].sum() / max(logged, 1e-300))


def doubts(territory: Territory, fit: Fit, held: HeldOut, storms: pd.DataFrame) -> Iterator[str]:
    """Signs that the model does not suit the record."""
    if fit.spans and territory.main:
        if not fit.spans.converged:
            yield "The fit did not settle, so its values are rough."
        flat = territory.main.exponent + fit.spans.shift[1] < _FLAT_EXPONENT
        if flat or fit.spans.calm_share > 0.9:
            yield (
                "The outages hardly rise with the gust, so the fit says little of storms. Check "
                "that the station is near, that the log's days are local, and that the log has "
                "its major event days."
            )
    if not 1 / _FAR_FACTOR < fit.poles.factor < _FAR_FACTOR:
        yield (
            f"A pole multiplier of {fit.poles.factor:.2g} means that the curves are far off, and "
            "it may not hold at other gusts. Check the poles' classes, ages and shelter."
        )
    observed, predicted = (held.by_year[name].sum() for name in ("observed", "predicted"))
    if max(observed, predicted) > _OFF_BY * min(observed, predicted) + 10:
        yield (
            f"The years held out of the fit had {observed:,} outages, and it predicted "
            f"{predicted:,.0f}. Look for a change in how the log or the weather was kept."
        )
    for name, count in (("customers", "customers_out"), ("poles", "poles_broken")):
        observed = storms[count].sum()
        fitted = storms[f"{name}_fitted"][storms[count].notna()].sum()
        if max(observed, fitted) > 3 * min(observed, fitted) + 10:
            yield (
                f"The totals have {observed:,.0f} {count.replace('_', ' ')}, and the fitted study "
                f"still gives {fitted:,.0f}. Check the gusts, and that the totals are of this area."
            )


def about_days(screened: Screened) -> Iterator[str]:
    if len(screened.silent):
        yield (
            "These very windy days have no outage at all, so they were left out: "
            f"{some(map(iso, screened.silent))}. The gusts may be errors. If the log lacks its "
            "major event days, export it again with them, since they say the most about storms."
        )
    if odd := unexplained_days(screened.history, screened.fit):
        yield (
            f"These days had far more outages than their gusts explain: {some(odd)}. If ice, snow "
            "or a storm that missed the station was the cause, drop them from the weather."
        )
    if (excess := excess_at_the_mean(screened.history, screened.fit)) > _NOTABLE_EXCESS:
        yield (
            "Equal storms differ widely in this record, and the study takes each at the mean rate. "
            f"On the record's days, that overstates the customers out by {excess:.0%}."
        )


def made_up(territory: Territory, fit: Fit, logged: bool, files: Iterable[str]) -> list[str]:
    """The labels of the calibrated study. `files` are the names of the records."""
    study = territory.study
    stale = {_SYNTHETIC, _REPAIRS, *[_NO_COVER] * logged}
    labels = [label for label in study.settings.made_up if label not in stale]
    if any("synthetic" in name.lower() for name in files):
        labels.append(_SYNTHETIC)
    # The fitted model is no placeholder, but its repair figures still are.
    stated = study.assets.given("repair_hours") & study.assets.given("repair_cost")
    if (
        fit.spans
        and territory.main
        and territory.main.placeholder
        and not stated[territory.spans].all()
    ):
        labels.append(_REPAIRS)
    return labels
