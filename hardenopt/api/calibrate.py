"""Fitting a study's fragilities to the utility's outage records, in a copy of the study."""

import datetime
import re
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import tomli_w
import tomlkit

from hardenopt.api.copies import check_other_folder, from_files, hazard_and_ac_files
from hardenopt.api.importing import check_folder, publish
from hardenopt.api.study import Study, StudyLike, load, model_of
from hardenopt.calibration import causes, copy, findings, fitting, holdout
from hardenopt.calibration.fitting import Fit, History
from hardenopt.calibration.log import Log, read_log
from hardenopt.calibration.record import REASONS, Sifted, sift
from hardenopt.calibration.territory import Territory
from hardenopt.calibration.totals import read_totals
from hardenopt.calibration.weather import read_weather
from hardenopt.errors import InputError, Problem, gathered, refuse, suggest
from hardenopt.fragility.assign import Fragilities
from hardenopt.hazard import KINDS
from hardenopt.hazard.station.noaa import UNIT_MS, Unit
from hardenopt.network import review
from hardenopt.report.calibration import calibration_files
from hardenopt.results.calibration import Calibration
from hardenopt.simulation.model import Model
from hardenopt.study.overrides import overridden
from hardenopt.study.settings import FILE
from hardenopt.tables.text import read_text
from hardenopt.tables.toml import read_toml

File = str | Path


def calibrate(
    study: StudyLike,
    out: str | Path,
    *,
    outages: File | None = None,
    weather: File | None = None,
    totals: File | None = None,
    period: str | None = None,
    timezone: str | None = None,
    wind_unit: str | None = None,
    station: str | None = None,
    overwrite: bool = False,
) -> Calibration:
    """Copy a radial study to the folder `out`, with its fragilities fitted. Raises InputError.

    Give a log of `outages` with the daily gusts of `weather`, or the `totals` of named storms, or
    all three. `period`, such as "2015-01-01:2024-12-31", is what the log covers, and `timezone`
    that of the weather's days. `wind_unit` and `station` are for NOAA's files.
    """
    folder = Path(out)
    _check_request(
        outages, weather, totals, wind_unit, period=period, timezone=timezone, station=station
    )
    days = None if period is None else _period(period)
    check_folder(folder, overwrite)
    model, document = _source(study, folder)
    territory = Territory(Fragilities(copy.uncalibrated(model.study)))
    counted = None if totals is None else read_totals(Path(totals), territory, model.hazards)
    if territory.main is None and (
        outages or not counted or counted.table.given("customers_out").any()
    ):
        raise InputError(_no_spans(territory))
    storms = counted.storms if counted else []
    notes, warnings = list[str](), list[str]()
    if counted:
        notes, warnings = [*counted.table.notes], [*counted.table.warnings]
    if territory.study is not model.study:
        warnings.append(
            "The study was calibrated already, and nothing of that fit is kept. To combine a log "
            "with totals, give both in one run."
        )

    log, sifted, history, doubts = None, None, None, []
    if outages is not None and weather is not None:
        log, gusts = gathered(
            lambda: read_log(Path(outages), model.study, timezone),
            lambda: read_weather(Path(weather), model.study, cast(Unit | None, wind_unit), station),
        )
        sifted = sift(log, gusts, territory, days)
        screened = fitting.screened_fit(History.of(territory, sifted.record), storms)
        history, fit = screened.history, screened.fit
        sifted.reason[screened.steps] = "step"
        notes += [*log.notes, *gusts.notes]
        warnings += [*log.warnings, *gusts.warnings]
        doubts = [*sifted.warnings, *findings.about_days(screened)]
    else:
        fit = fitting.fit(territory, None, storms)
    held = holdout.held_out_years(history, storms)
    by_total = holdout.held_out_storms(territory, history, storms, fit)

    basis = list(findings.basis(history, log.file if log else "", counted, fit))
    limits = list(findings.limits(territory, history, counted, fit, model.hazards))
    limits += [*findings.doubts(territory, fit, held, by_total), *doubts]
    names = (Path(file).name for file in (outages, weather, totals) if file is not None)
    labels = findings.made_up(territory, fit, history is not None, names)
    past = None
    if history:
        past = np.where(history.record.watched, history.record.by_zone(territory), np.nan)
    said, read = [*basis, *limits], hazard_and_ac_files(model)
    files = copy.copy_files(model.study, document, read, territory, fit, past, said, labels)
    span = None
    if fit.spans and territory.main:
        span = copy.fitted_model(territory.main, territory.main, fit.spans)
    result = Calibration(
        study=model.study.name,
        made_up=tuple(labels),
        assumptions=(*basis, *notes),
        sources=review.sources(model),
        warnings=tuple(dict.fromkeys((*warnings, *limits))),
        folder=folder.resolve(),
        records=len(storms) + (len(log.row) if log else 0),
        records_used=len(storms) + (len(history.record.zone) if history else 0),
        span=span,
        pole_factor=fit.poles.factor,
        pole_factor_spread=fit.poles.spread,
        worst_line_share=held.caught,
        by_storm=held.by_storm,
        by_gust=held.by_gust,
        by_year=held.by_year,
        by_feeder=held.by_feeder,
        totals=by_total,
        zones=_zones(territory, fit, past),
        **_account(log, sifted),
    )
    publish(files | calibration_files(result), folder, (), overwrite)
    return result


def _check_request(
    outages: File | None, weather: File | None, totals: File | None, unit: str | None, **of_log: Any
) -> None:
    problems = []
    if outages is None and totals is None:
        fix = "Give --outages with --weather, or --totals."
        problems.append(Problem("there is nothing to fit", fix))
    elif outages is not None and weather is None:
        fix = "Give a table of date and wind_ms, or a NOAA station's daily summaries."
        problems.append(Problem("--outages needs --weather", fix))
    elif outages is None:
        given = {"weather": weather, "wind-unit": unit, **of_log}
        for name in (name for name, value in given.items() if value is not None):
            problems.append(Problem(f"--{name} is only for a log", "Give --outages, or drop it."))
    if unit is not None and unit not in UNIT_MS:
        problems.append(Problem(f"--wind-unit {unit} is not a unit", suggest(unit, UNIT_MS)))
    refuse(problems)


def _period(text: str) -> tuple[int, int]:
    """The first and last day, counted from 1970. A bare year stands for all of it."""
    ends = str(text).replace(" ", "").split(":")
    try:
        first, last = (
            datetime.date.fromisoformat(end + rest * bool(re.fullmatch(r"\d{4}", end)))
            for end, rest in zip(ends, ("-01-01", "-12-31"), strict=True)
        )
        if first <= last:
            epoch = datetime.date(1970, 1, 1)
            return (first - epoch).days, (last - epoch).days
    except ValueError:
        pass
    fix = "Write the first and last day, as in 2015-01-01:2024-06-30, or years, as in 2015:2024."
    raise InputError(Problem(f"--period {text} is not valid", fix))


def _source(study: StudyLike, out: Path) -> tuple[Model, Any]:
    """The study's model, and its study.toml with any overrides written in."""
    loaded = study if isinstance(study, Study) else load(study)
    model, settings = model_of(loaded), model_of(loaded).study.settings
    if (response := settings.network.response) != "radial":
        message = f"calibration is not supported with response = '{response}'"
        raise InputError(Problem(message, "It needs the zones of a radial study.", FILE))
    if settings.economics.construction == "new":
        message = "calibration is not supported with economics.construction = 'new'"
        fix = "The records are of the network as it stands: calibrate that, and set it in the copy."
        raise InputError(Problem(message, fix, FILE))
    check_other_folder(model, out)
    if loaded is study:
        from_files(loaded)
    path = Path(loaded._path)
    path = path if path.is_file() else next(path.glob("[Ss][Tt][Uu][Dd][Yy].[Tt][Oo][Mm][Ll]"))
    if not loaded._overrides:
        return model, tomlkit.parse(read_text(path))
    own = read_toml(path)
    data = overridden(own, loaded._overrides, KINDS)
    if "assumptions" not in loaded._overrides:
        data["assumptions"] = own.get("assumptions", [])
    return model, tomlkit.parse(tomli_w.dumps(data))


def _no_spans(territory: Territory) -> Problem:
    fix = (
        "Import the network again, without --poles-only. Or add a row for each overhead line, with "
        "an id, its line, fragility = span and length_km. Poles alone can be fitted with --totals "
        "that give only poles_broken."
    )
    message = "the study has no spans, which take the faults from trees and wind"
    return Problem(message, fix, territory.study.assets.file)


def _zones(territory: Territory, fit: Fit, past: np.ndarray | None) -> pd.DataFrame:
    names = ["zone", "feeder", "length_km", "customers", "outages", "factor", "factor_cv"]
    if past is None or fit.spans is None:
        return pd.DataFrame(columns=names)
    columns = (territory.names, territory.names[territory.feeder], territory.km)
    fitted = (territory.customers, past, fit.spans.factor, fit.spans.factor_cv)
    frame = pd.DataFrame(dict(zip(names, (*columns, *fitted), strict=True)))
    return frame[territory.km > 0].reset_index(drop=True)


def _account(log: Log | None, sifted: Sifted | None) -> dict[str, Any]:
    """What became of the log's rows."""
    rows = pd.DataFrame(columns=["row", "reason", "place", "cause", "read_as"])
    if log and sifted:
        columns = (log.row, sifted.reason, log.place, log.cause, log.kind)
        rows = pd.DataFrame(dict(zip(rows.columns, columns, strict=True)))
    counts = rows["reason"].value_counts()
    reasons = [(key, why, int(counts[key])) for key, why in REASONS.items() if key in counts]
    read = rows.groupby(["cause", "read_as"]).size().rename("records").reset_index()
    read = read.sort_values("records", ascending=False, kind="stable", ignore_index=True)
    return {
        "left_out": pd.DataFrame(reasons, columns=["reason", "why", "records"]),
        "causes": read.head(causes.MOST_LISTED),
        "rows_left_out": rows[rows["reason"] != ""].drop(columns="read_as").reset_index(drop=True),
    }
