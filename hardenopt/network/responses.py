"""The known responses, and the checked model of a study."""

from collections.abc import Iterator

import numpy as np

from hardenopt.errors import InputError, Problem, gathered, refuse, suggest
from hardenopt.fragility.assign import Fragilities
from hardenopt.hazard import study_events
from hardenopt.network.meshed import responses as meshed
from hardenopt.network.radial.response import RadialResponse
from hardenopt.network.response import Response
from hardenopt.simulation.measures import (
    MEASURES,
    Measure,
    default_measure,
    is_weighted,
    named_measure,
)
from hardenopt.simulation.model import Model, assemble_model
from hardenopt.study.settings import FILE
from hardenopt.study.study import Study

RESPONSES: dict[str, Response] = {
    response.name: response
    for response in (
        RadialResponse(),
        meshed.ConnectivityResponse(),
        meshed.DcCascadeResponse(),
        meshed.DcOperatorResponse(),
        meshed.EfficiencyCascadeResponse(),
    )
}


def response_of(study: Study) -> Response:
    return RESPONSES[study.settings.network.response]


def network_warnings(model: Model) -> Iterator[str]:
    return response_of(model.study).warnings(model.study)


def build_model(study: Study) -> Model:
    """Raises InputError for whatever is wrong with the network, the hazards or the fragilities."""
    _, hazards, fragilities = gathered(
        lambda: refuse(response_of(study).problems(study)),
        lambda: study_events(study),
        lambda: Fragilities(study),
    )
    model = assemble_model(hazards, fragilities)
    refuse(measure_problems(fragilities, choose_measure(study)))
    fragilities.release()
    _ = model.input_hash  # Now, while the files are still the ones that were read.
    return model


def choose_measure(study: Study, name: str | None = None) -> Measure:
    name, response = name or default_measure(study), response_of(study)
    if name not in (offered := response.measures):
        message = f"the measure '{name}' is not supported with response = '{response.name}'"
        fix = f"Use one of: {', '.join(offered)}." if name in MEASURES else suggest(name, offered)
        raise InputError(Problem(message, fix))
    return named_measure(study, name)


def measure_problems(fragilities: Fragilities, measure: Measure) -> Iterator[Problem]:
    study = fragilities.study
    buses = study.buses
    why = f"the measure {measure.name} needs it"
    if measure.counts == "customers" and not buses.numbers("customers", 0).any():
        fix = "Give the customers at each bus, or choose another measure."
        yield Problem(f"no bus has customers, and {why}", fix, buses.file, column="customers")
    if measure.counts == "demand" and not study.demand_mw.any():
        fix = "Give demand_mw or demand_kw, or choose another measure."
        yield Problem(f"no bus has demand, and {why}", fix, buses.file, column="demand_mw")
    if measure.counts is None and is_weighted(study):
        message = f"weights are not supported with the measure {measure.name}"
        fix = "Remove the column, or choose a measure of customers or of demand."
        yield Problem(message, fix, buses.file, column="weight")
    if measure.timed:
        yield from study.assets.missing("repair_hours", why, np.isnan(fragilities.repair_hours()))
    if measure.name == "disconnected" and study.settings.network.terminals is None:
        yield Problem(f"network.terminals is missing, and {why}", "Name two buses.", FILE)
