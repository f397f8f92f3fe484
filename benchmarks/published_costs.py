"""Published pole and cost values beside ours: `python -m benchmarks.published costs`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hardenopt.arrays import Floats
from hardenopt.economics.lifecycle import horizon
from hardenopt.fragility import decay, read_model
from hardenopt.fragility.base import Loading
from hardenopt.hazard import KINDS
from hardenopt.hazard.base import SHAKING, WIND
from hardenopt.hazard.weibull import fit, quadrature, return_level
from hardenopt.network.responses import build_model
from hardenopt.study.library import MODELS
from hardenopt.study.read import read_study
from hardenopt.tables.table import Table

Row = tuple[str, str, str, str, str]

_YEAR = 2000
_MIAMI = {"scale_ms": 27.36, "shape": 1.77}
_DESIGNS = ("pole-asce", "pole-nesc-2.2", "pole-nesc-1.75", "pole-nesc-1.1")


def rows() -> list[Row]:
    """Quantity, source, published value, our value, and the reason for any difference."""
    return [*_salman_poles(), *_site_wind(), *_design_cases(), *_grid(), *_maintenance()]


def _model(name: str, **changes: Any) -> Any:
    model, _ = read_model(MODELS / "fragility" / f"{name}.toml")
    return type(model).model_validate(model.model_dump(exclude_unset=True) | changes)


def _table(**columns: Any) -> Table:
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    return Table("assets.csv", pd.DataFrame(dict(zip(columns, arrays, strict=True))))


def _poles(pole_class: Any = "5", conductors: Any = 2, age: Any = 0, tank: bool = False) -> Table:
    return _table(
        **{"class": pole_class},
        conductors=conductors,
        height_m=13.7,
        span_m=46,
        year_installed=_YEAR - np.array(age),
        transformer=tank,
    )


def _list(values: Iterable[float], form: str) -> str:
    return "; ".join(format(value, form) for value in values)


def _annual(model: Any, age: Any = 0, change: float = 0.0) -> Floats:
    gust, chance = quadrature(_MIAMI["scale_ms"] * (1 + change), _MIAMI["shape"])
    return chance @ model.probability(Loading(_poles(age=age), WIND, gust[:, None], _YEAR))


def _median(model: Any, rows: Table, intensity: str = WIND) -> float:
    def excess(level: float) -> float:
        return model.probability(Loading(rows, intensity, np.array([[level]]), _YEAR)).item() - 0.5

    return brentq(excess, 0.01, 200)


def _salman_poles() -> Iterator[Row]:
    wood = _model("wood-pole")
    pole, moment, amplification = wood.moment(_poles(["4", "5"], [3, 2]))
    yield (
        "Ground-line circumference of class 4 and 5 poles, m",
        "Salman Table 4.2",
        "0.884; 0.824",
        _list(np.pi * pole.ground_m, ".3f"),
        "Derived from the class's tip load; Salman reads the standard's table of sizes.",
    )
    yield (
        "Ground-line moment at 52 m/s, three-phase and single-phase, N·m",
        "Salman Table 4.2",
        "69,212; 55,760",
        _list(moment * 52**2, ",.0f"),
        "Salman gives the wires' heights only in a figure; ours are Bjarnadottir's.",
    )
    yield (
        "P-Δ amplification of those poles",
        "Salman Table 4.2",
        "1.1; 1.1",
        _list(amplification, ".2f"),
        "Published to one decimal; our weights and stiffness are assumed.",
    )
    for tank, published, reason in (
        (False, "0.19; 0.56", "Our derived pole is 4% weaker than his tabulated one."),
        (True, "0.22; 0.60", "He omits its height; 2 m below the tip, with P-Δ, it adds 10% load."),
    ):
        found = wood.probability(
            Loading(_poles(age=[0, 60], tank=tank), WIND, np.array([[60.0]]), _YEAR)
        )
        name = f"Single-phase pole {'with' if tank else 'without'} a transformer"
        yield (
            f"{name}: failure at 60 m/s, new and at 60 years",
            "Salman 4.5",
            published,
            _list(found[0], ".2f"),
            reason,
        )
    age = brentq(lambda age: decay.regression(np.array(age), 0.169)[0] - 0.67, 1, 100)
    yield "Age at 67% of strength, years", "Salman eq. 4.5", "73", f"{age:.1f}", "Read from a plot."


def _site_wind() -> Iterator[Row]:
    years, speeds = (50, 100, 250, 500), (56, 60, 67, 72)
    scale, shape = fit(years, speeds)
    yield (
        "Weibull scale (m/s) and shape fitted to four return levels",
        "Salman 4.6.1",
        "26.7; 1.85",
        f"{scale:.1f}; {shape:.2f}",
        "We fit by least squares on the logarithms; he does not say how he fits.",
    )
    yield (
        "Gusts of that fit at 50, 100, 250 and 500 years, m/s",
        "Salman 4.6.1",
        _list(speeds, "d"),
        _list((return_level(scale, shape, period) for period in years), ".1f"),
        "Two parameters are fitted to these four values.",
    )


def _design_cases() -> Iterator[Row]:
    models = [_model(name) for name in _DESIGNS]
    depth = decay.fungal_depth_mm(np.array([10.0, 30, 50]), 0.57)
    ages = "at 10, 30 and 50 years"
    yield f"Depth of rot {ages}, mm", "Bjarnadottir eq. 10", "3; 15; 26", _list(depth, ".1f"), ""
    mean, cov = decay.fungal(depth / models[0].diameter_mm, 0.2)
    yield (
        f"Resistance of the ASCE pole {ages}, N·m",
        "Bjarnadottir Table 7",
        "91,900; 68,900; 50,600",
        _list(99_000 * mean, ",.0f"),
        "We use (D − 2d)³, as the table does; eq. 6 prints D − d.",
    )
    yield (
        "Its coefficient of variation, %",
        "Bjarnadottir Table 7",
        "21.1; 40.0; 70.6",
        _list(100 * cov, ".1f"),
        "",
    )
    yield (
        f"Its median failure gust {ages}, m/s",
        "Bjarnadottir Fig. 7, as quoted in the text",
        "49; 43; 34",
        _list((_median(models[0], _poles(age=age)) for age in (10, 30, 50)), ".1f"),
        "A lognormal load here; simulated normal load factors there.",
    )
    for change, published in (
        (0.0, "0.054; 0.009; 0.020; 0.052"),
        (-0.05, "0.044; 0.006; 0.014; 0.040"),
        (0.10, "0.085; 0.017; 0.035; 0.080"),
        (0.25, "0.136; 0.036; 0.065; 0.130"),
    ):
        yield (
            f"Annual failure of design cases 1-4, wind {change:+.0%}",
            "Bjarnadottir Table 8",
            published,
            _list((_annual(model, change=change).item() for model in models), ".3f"),
            "From the rounded curves of Table 6, whose medians are logarithms of mph.",
        )
    for rate, published in ((1e-6, "0.047; 0.038"), (0.57, "0.057; 0.178")):
        proven = _model(_DESIGNS[0], service_proven=_MIAMI, decay_mm_per_year=rate)
        yield (
            f"Service-proven ASCE pole, {'with' if rate > 0.1 else 'without'} decay: annual "
            "failure in years 20 and 50",
            "Bjarnadottir eq. 17",
            published,
            _list(_annual(proven, [19, 49]), ".3f"),
            "We hold a pole's original strength for life, and draw its load and the scatter of "
            "decay afresh each year; the paper does not say what its simulation holds fixed.",
        )


def _grid() -> Iterator[Row]:
    zones = _table(wind_zone_ms=[21.0, 24.0, 27.0, 30.0])
    yield (
        "Mean capacity in wind zones 21, 24, 27 and 30, m/s at 25 m",
        "Scherb Table 10",
        "34.14; 39.02; 43.90; 48.77",
        _list(_model("line-segment-nordic").mean_capacity(zones) * 2.5 ** (1 / 9.5), ".2f"),
        "Zone 24 is an input; the others follow from eq. 37.",
    )
    names = ("substation-low", "substation", "substation-high")
    for kind, suffix, tables, published in (
        ("standard", "", "Table 8.3", "0.34; 0.30; 0.17"),
        ("anchored", "-anchored", "Tables 7.2 and 8.4", "0.45; 0.35; 0.20"),
    ):
        medians = (_median(_model(name + suffix), _table(id="S"), SHAKING) for name in names)
        yield (
            f"Median outage of {kind} low, medium and high-voltage substations, g",
            f"Salman {tables}",
            published,
            _list(medians, ".2f"),
            "These are inputs, read back through the model.",
        )


def _maintenance() -> Iterator[Row]:
    for years, table, published, reason in (
        (70, "4.7", "1,762", ""),
        (50, "4.9", "1,614", "The rates that give his 70-year figure give this one 0.2% higher."),
    ):
        overrides = {"economics.horizon_years": years, "decision.catalog": []}
        ledger: Any = horizon(build_model(read_study("two-feeders", overrides, KINDS))).money
        yield (
            f"Maintenance of 30.3 km over {years} years at 4%, $1,000",
            f"Salman Table {table}",
            published,
            f"{ledger.cash_flows['maintenance'].fixed.sum() / 1000:,.0f}",
            reason,
        )
