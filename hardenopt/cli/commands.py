"""The commands, in the order of `--help`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Argument, Option

import hardenopt
from hardenopt.cli import shared
from hardenopt.cli.flags import SEARCH, SIMULATION, StudyPath, command, defaulted, optional
from hardenopt.errors import InputError, Problem, refuse

_FORMATS = (
    "OpenDSS, CYME ASCII, distribution CIM, CGMES, PSS/E RAW, MATPOWER, pandapower, LANL JSON, "
    "GeoJSON, Shapefile, GeoPackage or file geodatabase, also zipped."
)
_FORMAT_OPTIONS = {
    "length_unit": optional(
        str,
        "UNIT",
        "OpenDSS, CYME, CIM, PSS/E: the unit of lengths that state none. GIS: that of a local "
        "drawing. One of mi, kft, km, m and ft.",
    ),
    "segment_km": optional(
        float, None, "Grids: the longest segment (1), or span with --towers (0.244)."
    ),
    "towers": defaulted(False, "Grids: towers in place of segments.", "--towers"),
    "add": optional(list[Path], "FILE", "GIS: more lines or points; repeatable."),
    "layer": optional(list[str], "NAME", "GIS: only these layers; repeatable."),
    "source": optional(list[str], "ID|X,Y", "GIS: where supply enters; repeatable."),
    "map": optional(Path, "FILE", "GIS: your layers, columns and codes; drafted if missing."),
    "crs": optional(str, "CODE", "GIS, CYME, CIM: the coordinate system, such as EPSG:2236."),
    "snap_m": optional(float, None, "GIS: join lines that end this close (default: 2)."),
}
_WIND_OPTIONS = {
    "wind": optional(str, "YEARS:GUST,...", "Gusts by return period, in m/s or as 75mph."),
    "weather": optional(Path, "FILE", "A weather station's daily gusts, for the wind."),
    "wind_unit": optional(str, None, "Of that file's NOAA columns: mph, m/s or tenths."),
    "station": optional(str, None, "The id or name of one of that file's stations."),
}
_PLANNING = ("out", "solver", "compare", "scheduler", *SEARCH)
_METHODS = (
    "auto (the default); extensive: solve the whole two-stage program; "
    "decomposition: solve it by Benders decomposition alone."
)


@command(
    "overwrite",
    name="import",
    ignored=["measure", "samples", "time_limit", "threads"],
    place=optional(str, "LAT,LON", "Where to center a network not drawn in degrees."),
    coords=optional(Path, "FILE", "A table of bus, lon and lat."),
    poles=optional(Path, "FILE", "A pole inventory, joined to the lines by id or position."),
    poles_only=defaulted(False, "Feeders: no spans, so only poles fail.", "--poles-only"),
    canopy=optional(Path, "FILE", "Feeders: a GeoTIFF of tree cover, for the spans."),
    projects=defaulted(False, "Feeders: plan by whole projects, made for you.", "--projects"),
    seed=defaulted(0, "Draws any made-up pole ages."),
    **_WIND_OPTIONS,
    **_FORMAT_OPTIONS,
)
def import_network(
    file: Annotated[list[Path], Argument(help=f"Files, or folders of them: {_FORMATS}")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder of the new study.")],
    **flags: Any,
) -> None:
    """Turn network models into one study that solves at once, and say what was assumed."""
    from hardenopt.api.importing import import_files

    options = {name: flags[name] for name in (*_WIND_OPTIONS, *_FORMAT_OPTIONS)}
    options |= {name: flags[name] or None for name in ("towers", "add", "layer", "source")}
    options |= {name: flags[name] for name in ("coords", "poles", "seed")}
    options |= {name: flags[name] for name in ("poles_only", "canopy", "projects")}
    summary = import_files(file, out, flags["overwrite"], place=_place(flags["place"]), **options)
    shared.emit(summary, flags["as_json"], _show_import)
    shared.wrote_study(out)


def _show_import(summary: dict[str, Any], console: Console) -> None:
    from hardenopt.report import terminal

    terminal.show(summary, console)
    rows = [row for row in summary["reconciliation"] if row["read"] or row["why"]]
    amounts = ("read", "kept", "left_out", "added")
    cells = ([row["label"], *(f"{round(row[key], 2) or 0:,}" for key in amounts)] for row in rows)
    terminal.table(console, ("Against the source", "Read", "Kept", "Left out", "Added"), cells)
    terminal.say(console, *(f"- {row['label']}: {row['why']}." for row in rows if row["why"]))


@command("overwrite", like=optional(str, "STUDY", "Copy this bundled study.", "--from"))
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of the new study.")] = Path(),
    **flags: Any,
) -> None:
    """Write a small, commented study that solves at once, to edit into your own."""
    from hardenopt.api.library import start_study

    summary = start_study(folder, flags["like"], flags["overwrite"])
    shared.emit(summary, flags["as_json"])
    shared.wrote_study(folder)


@command(name="list")
def list_library(**flags: Any) -> None:
    """List the bundled studies and the model library."""
    from hardenopt.api.library import listing

    shared.emit(listing(), flags["as_json"], _show_library)


@command("measure", "changes", ignored=["seed", "samples", "time_limit", "threads"])
def check(study: StudyPath, **flags: Any) -> None:
    """Validate a study and summarize it."""
    from hardenopt.api.study import model_of
    from hardenopt.network.responses import choose_measure, measure_problems

    loaded = shared.load_study(study, flags["changes"])
    model = model_of(loaded)
    refuse(measure_problems(model.fragilities, choose_measure(model.study, flags["measure"])))
    shared.emit(loaded.summary(), flags["as_json"])


@command(
    "overwrite",
    "changes",
    ignored=["measure", "seed", "samples", "time_limit", "threads"],
    outages=optional(Path, "FILE", "The log: start, device and cause of each interruption."),
    weather=optional(Path, "FILE", "Each day's peak gust: date and wind_ms, or NOAA's export."),
    totals=optional(Path, "FILE", "Customers out or poles broken in named storms."),
    period=optional(str, "FIRST:LAST", "The days or years that the log covers (default: its own)."),
    timezone=optional(str, "NAME", "Of the weather's days, such as America/New_York."),
    wind_unit=optional(str, "UNIT", "Of NOAA's gusts: mph, m/s, tenths, knots or km/h."),
    station=optional(str, "ID", "One of several stations in the weather."),
)
def calibrate(
    study: StudyPath,
    out: Annotated[Path, Option(metavar="DIR", help="The folder of the copy.")],
    **flags: Any,
) -> None:
    """Copy a radial study, with its fragilities fitted to your outage records."""
    from hardenopt.report import calibration

    as_json, changes = flags.pop("as_json"), flags.pop("changes")
    source = shared.load_study(study, changes) if changes else study
    shared.emit(hardenopt.calibrate(source, out, **flags), as_json, calibration.show)
    shared.note(f"The fit is drawn in {out / calibration.PAGE}.")
    shared.wrote_study(out)


@command(
    "out",
    "changes",
    ignored=["measure", "seed", "samples", "time_limit", "threads"],
    year=optional(int, None, "A later year, under any climate trend."),
)
def hazard(study: StudyPath, **flags: Any) -> None:
    """Export the hazards' events, and draw their curves and footprints."""
    shared.run(hardenopt.hazards, study, **flags)


@command("plan", "out", "measure", "precision", "scheduler", *SIMULATION, ignored=["time_limit"])
def assess(study: StudyPath, **flags: Any) -> None:
    """Show the risk, as it is or with a plan."""
    shared.run(hardenopt.assess, study, **flags)


@command(
    "out",
    *SIMULATION,
    ignored=["time_limit"],
    measure=optional(str, None, "Meshed: any but hours and cost (default: load-lost)."),
)
def rank(study: StudyPath, **flags: Any) -> None:
    """Rank assets, zones and lines by RAW and other importance measures."""
    shared.run(hardenopt.rank, study, **flags)


@command(
    "plan",
    "out",
    "measure",
    *SIMULATION,
    years=optional(str, None, "One, or a list such as 2030,2050 (default: five decades ahead)."),
)
def outlook(study: StudyPath, **flags: Any) -> None:
    """Show the risk in later years, as assets age and the climate changes."""
    shared.run(hardenopt.outlook, study, **flags)


@command(
    "measure",
    *SIMULATION,
    loss_threshold=optional(float, None, "Predict a loss above this (default: the study's, or 0)."),
)
def drivers(study: StudyPath, **flags: Any) -> None:
    """Show which storm parameters drive the loss."""
    shared.run(hardenopt.drivers, study, **flags)


@command(
    "plan",
    "out",
    *SIMULATION,
    days=defaulted(15.0, "The period of the curves and the resilience index."),
)
def restore(study: StudyPath, **flags: Any) -> None:
    """Show how supply comes back: curves, resilience, SAIDI, SAIFI and energy not served."""
    shared.run(hardenopt.restore, study, **flags)


@command("plan", "out", *SIMULATION)
def costs(study: StudyPath, **flags: Any) -> None:
    """Itemize the life-cycle cost, and show whether a plan pays."""
    shared.run(hardenopt.costs, study, **flags)


@command("plan", "changes")
def replay(
    study: StudyPath,
    failed: Annotated[
        str, Option(metavar="IDS", help="The lines or assets lost, comma-separated.")
    ],
    **flags: Any,
) -> None:
    """Follow one cascade on a meshed study, step by step."""
    shared.run(hardenopt.replay, study, shared.names(failed), **flags)


@command(
    "plan",
    "out",
    "measure",
    *SIMULATION,
    storms=defaulted(10, "How many storms to check, by their share of the risk."),
)
def ac_check(study: StudyPath, **flags: Any) -> None:
    """Check a grid's worst storms with an AC power flow, without and with a plan."""
    shared.run(hardenopt.ac_check, study, **flags)


@command(
    "overwrite",
    cost_per_km=optional(str, "AMOUNT", "Of new line (default: a placeholder)."),
    switch_cost=optional(str, "AMOUNT", "Each tie has one too (default: a placeholder)."),
)
def propose(
    study: StudyPath,
    out: Annotated[Path, Option(metavar="DIR", help="The folder of the copy.")],
    ties: Annotated[int, Option(help="The most ties to propose.")] = 20,
    switches: Annotated[int, Option(help="The most switches to propose.")] = 30,
    within_km: Annotated[float, Option(help="The longest tie.")] = 2.0,
    **flags: Any,
) -> None:
    """Copy a radial study, adding candidate ties and switches as rows that you can edit."""
    from hardenopt.api import ties as proposals

    costs = (_amount(flags[name], name) for name in ("cost_per_km", "switch_cost"))
    request = proposals.Request(ties, switches, within_km, *costs)
    written = flags["cost_per_km"], flags["switch_cost"]
    summary = proposals.write_proposal(study, out, request, flags["overwrite"], written)
    shared.emit(summary, flags["as_json"], _show_proposals)
    shared.wrote_study(out)


@command(
    "budget",
    "precision",
    *_PLANNING,
    target=optional(str, "RISK", "Find the cheapest plan for this risk, or for a cut like 40%."),
    method=optional(str, "NAME", _METHODS),
    trials=optional(int, None, "Meshed: Optuna trials; 0 for none."),
    journal=optional(Path, "FILE", "Meshed: keep the trials here, and resume from them."),
    write_model=optional(Path, "FILE", "Write the program as an .lp or .mps file."),
)
def solve(study: StudyPath, **flags: Any) -> None:
    """Find the best plan within a budget. Ctrl-C returns the best plan so far."""
    flags["compare"] = shared.names(flags["compare"])
    shared.run(hardenopt.solve, study, **flags)


@command(
    *_PLANNING,
    nested=defaulted(False, "Each plan holds the smaller ones: a priority list.", "--nested"),
)
def sweep(
    study: StudyPath,
    budgets: Annotated[str, Option(help="A list or range, such as 0,250k,10% or 0:2M:21.")],
    **flags: Any,
) -> None:
    """Find the best plan at each of several budgets. Run it again with --out to resume."""
    from hardenopt.api.checkpoint import FILE

    out = flags["out"]
    flags |= {"resume": out, "compare": shared.names(flags["compare"])}
    result = shared.run(hardenopt.sweep, study, budgets, **flags)
    if out and all(point.status in ("optimal", "feasible") for point in result.points):
        (out / FILE).unlink(missing_ok=True)


@command(
    "out",
    *SEARCH,
    budget=optional(str, None, "Such as 250k (default: the cost of --plan, or the study's)."),
    plan=optional(Path, "FILE", "The plan to keep (default: the best one today)."),
)
def what_if(
    study: StudyPath,
    vary: Annotated[
        str, Option(metavar="KEY=VALUES", help="Such as restoration.crews=1,2,4, or a range 1:9:5.")
    ],
    **flags: Any,
) -> None:
    """Vary one setting, and show how risk and plan change and the regret of keeping the plan."""
    from hardenopt.study.ranges import assignment, setting_values

    key, text = assignment(vary)
    shared.run(hardenopt.what_if, study, key, setting_values(text), **flags)


@command(
    *SEARCH, budget=optional(str, None, "Go down each table as a priority list, and buy what fits.")
)
def compare(
    study: StudyPath,
    first: Annotated[Path, Argument(help="A table with an `upgrade` column.")],
    second: Annotated[
        Path | None, Argument(help="Another (default: the best plan for the same money).")
    ] = None,
    **flags: Any,
) -> None:
    """Compare two plans on the same storms, or your own list with the best plan."""
    shared.run(hardenopt.compare, study, first, second, **flags)


@command("budget", *SEARCH)
def why(
    study: StudyPath,
    upgrade: Annotated[str, Argument(help="An upgrade, project or asset.")],
    **flags: Any,
) -> None:
    """Explain why an upgrade or project is in the plan or not, and what forcing it costs."""
    shared.run(hardenopt.why, study, upgrade, **flags)


def _place(text: str | None) -> tuple[float, float] | None:
    from hardenopt.api.importing import is_place

    if text is None:
        return None
    try:
        lat, lon = map(float, text.split(","))
        if is_place((lat, lon)):
            return lat, lon
    except ValueError:
        pass
    fix = "Write the latitude, then the longitude, such as 27.6,-80.5."
    raise InputError(Problem(f"--place {text} is not a place", fix))


def _show_library(found: dict[str, Any], console: Console) -> None:
    studies = [(s["name"], f"{s['description']}; {s['response']}") for s in found["studies"]]
    groups = {"Studies": studies} | {
        f"Models: {family}": [(model["name"], model["description"]) for model in models]
        for family, models in groupby(found["models"], lambda model: model["family"])
    }
    width = max(len(name) for rows in groups.values() for name, _ in rows)
    for heading, rows in groups.items():
        grid = Table.grid(padding=(0, 2))
        grid.add_column(min_width=width, no_wrap=True)
        for row in rows:
            grid.add_row(*map(Text, row))
        console.print(Text(heading, style="bold"), grid, "")
    console.print("Solve a study by its name, or copy it: hardenopt init DIR --from NAME")
    folder = Path(found["models"][0]["path"]).parents[1]
    console.print(Text(f"The models are TOML files to copy and edit, in {folder}"), soft_wrap=True)


def _amount(text: str | None, name: str) -> float | None:
    from hardenopt.study.goals import money

    try:
        return None if text is None else money(text)
    except ValueError as error:
        flag = f"--{name.replace('_', '-')}"
        raise InputError(Problem(f"{flag} {text} is not valid", f"{error}.")) from None


def _show_proposals(summary: dict[str, Any], console: Console) -> None:
    from hardenopt.report import terminal
    from hardenopt.tables.currency import written

    terminal.say(console, f"Candidate ties: {len(summary['ties'])}")
    for tie in summary["ties"]:
        route = f"{tie['from_bus']} to {tie['to_bus']}, {tie['length_km']:.2f} km"
        terminal.say(console, f"- {route}, {written(tie['cost'], summary['currency'])}")
    terminal.say(console, f"Candidate switches: {len(summary['switches'])}")
    for switch in summary["switches"]:
        cost = written(switch["cost"], summary["currency"])
        terminal.say(console, f"- on {switch['target']}, {cost}")
