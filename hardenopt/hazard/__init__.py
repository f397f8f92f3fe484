"""Hazards: events with annual rates, and the intensity each brings to every asset."""

from collections.abc import Mapping

from hardenopt.errors import InputError, Problem, suggest
from hardenopt.hazard.base import EventSet, Hazard
from hardenopt.hazard.curve import WindCurve
from hardenopt.hazard.damage import DamageTable, FailureField
from hardenopt.hazard.earthquake import Earthquakes, SeismicCurve
from hardenopt.hazard.hurricane.coastal import CoastalHurricanes
from hardenopt.hazard.hurricane.recorded import HistoricalHurricanes, RecordedStorms
from hardenopt.hazard.hurricane.simulated import SimulatedHurricanes
from hardenopt.hazard.shared import with_shared_keys
from hardenopt.hazard.station.wind import StationWind
from hardenopt.hazard.table import EventTable
from hardenopt.hazard.weibull import Weibull
from hardenopt.hazard.windstorm import LearnedWindstorms, WindField
from hardenopt.study.settings import FILE
from hardenopt.study.study import Study
from hardenopt.tables.toml import parse

KINDS: dict[str, type[Hazard]] = {
    "events": EventTable,
    "weibull": Weibull,
    "wind-curve": WindCurve,
    "station": StationWind,
    "coastal-hurricanes": CoastalHurricanes,
    "track": RecordedStorms,
    "historical-hurricanes": HistoricalHurricanes,
    "simulated-hurricanes": SimulatedHurricanes,
    "learned-windstorms": LearnedWindstorms,
    "wind-field": WindField,
    "failure-field": FailureField,
    "seismic-curve": SeismicCurve,
    "earthquakes": Earthquakes,
    "damage": DamageTable,
}


def parsed_hazard(entry: Mapping[str, object], number: int) -> Hazard:
    kind = str(entry.get("kind", ""))
    if kind not in KINDS:
        message = f"hazard[{number}].kind = '{kind}' is not a supported hazard"
        raise InputError(Problem(message, suggest(kind, KINDS), FILE))
    return parse(KINDS[kind], entry, FILE, f"hazard[{number}]")


def study_events(study: Study) -> dict[str, EventSet]:
    """The events of every `[[hazard]]` entry, by a name that no two share.

    Wind includes each asset's `wind_factor`.
    """
    sets: dict[str, EventSet] = {}
    hazards = {n: parsed_hazard(entry, n) for n, entry in enumerate(study.settings.hazard, start=1)}
    first = {n: hazard.events(study) for n, hazard in hazards.items() if hazard.hurricanes}
    hurricanes = [events for found in first.values() for events in found]
    for number, hazard in hazards.items():
        own = first.get(number) or hazard.events_beside(study, hurricanes)
        found = with_shared_keys(hazard, own, study, f"hazard[{number}]")
        for events in found:
            name = hazard.name or events.name or hazard.kind
            if len(found) > 1 and name != events.name:
                name = f"{name} ({events.name or events.intensity})"
            # "all" names the hazards combined in results.
            while name in sets or name == "all":
                name = f"{name} {number}"
            sets[name] = events
    return sets
