"""Published hazard values beside ours: `python -m benchmarks.published hazards`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hardenopt.hazard import study_events
from hardenopt.hazard.base import EventSet
from hardenopt.hazard.shaking import HazardCurve, toro
from hardenopt.importers.draft import Draft, write_draft
from hardenopt.study.read import read_study

Row = tuple[str, str, str, str, str]

_CHARLESTON = {"a": 0.33, "b": 30.02, "c": 42.36}


def rows() -> list[Row]:
    """Quantity, source, published value, our value, and the reason for any difference."""
    return [*_earthquakes(), *_generic_field()]


def _events(lines: int, **hazard: Any) -> EventSet:
    """The hazard on this many lines, all at Salman's gate station G1 near Charleston."""
    names = [str(number) for number in range(lines)]
    curve = {"pga_median_g": 0.3, "pga_dispersion": 0.4}
    buses = {"id": ["G1", *names], "lon": -80.2 + 0.001 * np.arange(lines + 1), "lat": 33.0}
    tables = {
        "buses.csv": buses,
        "lines.csv": {"id": names, "from_bus": "G1", "to_bus": names},
        "assets.csv": {"id": names, "line": names} | curve,
    }
    settings = {"format": 1, "network": {"response": "radial"}, "hazard": [hazard]}
    with tempfile.TemporaryDirectory() as folder:
        frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
        write_draft(Draft(settings | {"decision": {"catalog": []}}, frames), Path(folder))
        (events,) = study_events(read_study(folder)).values()
    return events


def _earthquakes() -> Iterator[Row]:
    yield (
        "Median acceleration on hard rock, magnitude 7.3 at 20 km, g",
        "Toro et al. (1997), as Salman eq. 7.3",
        "0.486",
        f"{toro(7.3, 20):.3f}",
        "The reference is the equation, evaluated separately; Salman omits its constants.",
    )
    curve = HazardCurve.model_validate(_CHARLESTON)
    yield (
        "Charleston's hyperbolic curve at 0.199 g, times a year",
        "Salman eq. 7.2",
        "0.00122",
        f"{curve.exceedance(np.array(0.199)):.5f}",
        "The reference is the equation, evaluated separately.",
    )
    yield (
        "Charleston's 475-year acceleration, g",
        "Salman Table 7.4",
        "0.199",
        f"{curve.levels(np.array(475.0)):.3f}",
        "Ours is from his curve for the city on rock. His table is for a gate station 36 km away, "
        "and may include soil; on class D the curve gives "
        f"{_level(_events(1, kind='seismic-curve', site_class='D', **_CHARLESTON), 475):.2f}.",
    )
    quakes = {"kind": "earthquakes", "model": "charleston"}
    listed = _events(1, **quakes, site_class="A")
    yield (
        "475-year acceleration at that gate station from the ten weighted earthquakes, g",
        "Salman Tables 7.4 and 8.1",
        "0.199",
        f"{_level(listed, 475):.3f}",
        "Ours is on hard rock, and his soil is not stated. Ten earthquakes make a curve of steps: "
        f"at 700 years it is {_level(listed, 700):.2f}.",
    )
    fitted = _events(1, **quakes, site_class="B", scatter=0, fit_curve=_CHARLESTON)
    large = [events.annual_rate @ (_magnitudes(events) > 6.5) for events in (listed, fitted)]
    yield (
        "Yearly rate of those above magnitude 6.5, when fitted to the hazard curve",
        "Salman Table 8.1",
        f"{large[0]:.4f}",
        f"{large[1]:.4f}",
        "He adjusts rates by hand to the USGS curves of eight places; we fit one place to eq. 7.2.",
    )


def _magnitudes(events: EventSet) -> Any:
    assert events.parameters is not None
    return events.parameters["magnitude"].to_numpy()


def _level(events: EventSet, years: float) -> float:
    order = np.argsort(-events.footprint[:, 0])
    reached = np.searchsorted(np.cumsum(events.annual_rate[order]), 1 / years)
    return float(events.footprint[order[reached], 0])


def _generic_field() -> Iterator[Row]:
    for name, km, published, reason in (
        ("independent", 0, "3.54; 1.81", ""),
        ("fully dependent", 1e6, "3.57; 3.10", "His are sampled; the exact values are 3.54; 3.05."),
    ):
        events = _events(46, kind="failure-field", correlation_km=km)
        chance, weight = events.footprint, events.annual_rate
        count = chance.sum(axis=1)
        mean = weight @ count
        variance = weight @ ((chance * (1 - chance)).sum(axis=1) + (count - mean) ** 2)
        yield (
            f"Initial failures among 46 lines, {name}: mean and standard deviation",
            "Scherb Table 15",
            published,
            f"{mean:.2f}; {variance**0.5:.2f}",
            reason,
        )
