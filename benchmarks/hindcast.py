"""The default feeder imports against outages in real hurricanes: `python -m benchmarks.hindcast`.

docs/validation.md has the method. The values that span.toml should hold go to standard error.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import ndtri

import hardenopt
from benchmarks.measuring import print_table, shared
from hardenopt.api.study import model_of
from hardenopt.hazard.base import WIND, EventSet
from hardenopt.hazard.hurricane.records import find_storm, read_tracks
from hardenopt.hazard.hurricane.swath import Passage, gust_factor
from hardenopt.study import topology
from hardenopt.study.sphere import unit_vectors

FEEDERS = {
    "IEEE 8500": ("ieee_feeders", "8500-Node", "Master.dss"),
    "EPRI ckt5": ("epri_ckt5", "Master_ckt5.dss"),
}
LEAST_MS, AT_MS = 20, 35
GUSTS = np.arange(1.0, 90.0, 0.5)
BANDS = (20, 25, 30, 35, 40, 90)
BROKEN = {"Wilma 2005": 0.011, "Irma 2017": 0.003, "Ike 2008": 0.0064}
# Harris, Fort Bend, Galveston and Brazoria: rough centers, and millions of people in 2010.
HOUSTON = pd.DataFrame(
    {
        "lon": [-95.42, -95.65, -95.02, -95.36],
        "lat": [29.81, 29.61, 29.43, 29.32],
        "customers": [4.09, 0.59, 0.29, 0.31],
    }
)


@dataclass
class Feeder:
    """A customer is out if anything fails on the path from the source. Arrays are by zone.

    `poles` is -ln(the chance that all the path's poles stand) at each of GUSTS.
    """

    customers: np.ndarray
    km: np.ndarray
    poles: np.ndarray
    broken: np.ndarray
    span: object

    @classmethod
    def imported(cls, path, **options):
        with tempfile.TemporaryDirectory() as folder:
            study = hardenopt.import_network(path, Path(folder, "s"), **options)
            found = cls.of(model_of(study))
            found.check(Path(folder, "s"))
        return found

    @classmethod
    def of(cls, model):
        study = model.study
        zones = topology.radial_zones(study)
        zone = topology.asset_zones(study, zones)
        events = EventSet(WIND, GUSTS.astype(str), np.ones(len(GUSTS)), GUSTS[:, None])
        chance = model.fragilities.probabilities(events)[0][:, ~study.is_span].T
        poles = np.zeros((len(zones), len(GUSTS)))
        np.add.at(poles, zone[~study.is_span], -np.log1p(-np.minimum(chance, 1 - 1e-12)))
        km = np.bincount(zone, study.assets.numbers("length_km", 0) * study.is_span, len(zones))
        for own, above in enumerate(zones.parent):
            if above >= 0:
                poles[own] += poles[above]
                km[own] += km[above]
        customers = zones.own(study.buses.numbers("customers", 0))
        fed = customers > 0
        span = model.fragilities.models.get("span")
        return cls(customers[fed] / customers.sum(), km[fed], poles[fed], chance.mean(axis=0), span)

    def check(self, folder):
        """This closed form is the product's own result."""
        (folder / "gust.csv").write_text("event,annual_rate,wind_ms\nstorm,1,32\n")
        study = hardenopt.load(folder, {"hazard": [{"kind": "events", "file": "gust.csv"}]})
        theirs = hardenopt.assess(study, samples=100).risk.mean / study.summary()["customers"]
        ours = self.out(np.array([32.0]), *(_parameters(self.span) if self.span else (-99, 1)))
        if abs(ours[0] - theirs) > 1e-3:
            raise AssertionError(f"the hindcast gives {ours[0]}, and assess {theirs}")

    def out(self, gust, log_rate, exponent):
        """The share of customers out at each gust."""
        place = np.interp(gust, GUSTS, np.arange(len(GUSTS)))
        low = np.minimum(place.astype(int), len(GUSTS) - 2)
        poles = self.poles[:, low] + (place - low) * (self.poles[:, low + 1] - self.poles[:, low])
        faults = np.exp(log_rate) * (gust / AT_MS) ** exponent
        return self.customers @ -np.expm1(-poles - np.outer(self.km, faults))


def _parameters(span):
    return np.log(span.faults_per_km * (AT_MS / span.at_ms) ** span.exponent), span.exponent


def predicted(feeders, rows, log_rate, exponent):
    gust = rows["modeled_gust_ms"].to_numpy()
    return np.mean([feeder.out(gust, log_rate, exponent) for feeder in feeders], axis=0)


def fit(feeders, rows, exponent=None):
    """ln(faults a km) and the exponent, or the first alone, by least squares on the shares."""

    def errors(x):
        return predicted(feeders, rows, x[0], exponent or x[1]) - rows["out"].to_numpy()

    found = least_squares(errors, [-2.0] if exponent else [-2.0, 6.0]).x
    return found[0], exponent or found[1]


def between_counties(feeders, rows, exponent):
    """The scatter of ln(the rate that matches a row) within storms, from its quartiles.

    A row with none or all out matches no rate, so a standard deviation would not do.
    """
    grid = np.linspace(-12, 8, 41)
    curves = np.array([predicted(feeders, rows, rate, exponent) for rate in grid]).T
    own = pd.Series([np.interp(*row, grid) for row in zip(rows["out"], curves, strict=True)])
    apart = own - own.groupby(rows["storm"].to_numpy()).transform("median")
    return float(np.diff(apart.quantile([0.25, 0.75]))[0] / (2 * ndtri(0.75)))


def spreads(feeders, rows):
    """How well these storms fix the parameters, as the keys of span.toml."""
    storms = rows["storm"].unique()
    exponent = fit(feeders, rows)[1]
    by_storm = [fit(feeders, rows[rows["storm"] == name], exponent)[0] for name in storms]
    by_feeder = [fit([feeder], rows, exponent)[0] for feeder in feeders]
    left_out = np.array([fit(feeders, rows[rows["storm"] != name]) for name in storms])
    jackknife = np.cov(left_out.T, bias=True) * (len(storms) - 1)
    places = np.var(by_feeder, ddof=1) + between_counties(feeders, rows, exponent) ** 2
    rate, power = np.sqrt([jackknife[0, 0] + places, jackknife[1, 1]])
    return {
        "rate_spread": rate,
        "exponent_spread": power,
        "spread_correlation": jackknife[0, 1] / (rate * power),
        "storm_spread": np.sqrt(np.expm1(np.var(by_storm, ddof=1))),
        "storms": np.exp(np.ptp(by_storm)),
        "feeders": np.exp(np.ptp(by_feeder)),
    }


def interval(feeders, rows, parameters, spread):
    """The central 90% of the share out. It rises with the rate, whose logarithm is normal."""
    lever = np.log(rows["modeled_gust_ms"].to_numpy() / AT_MS) * spread["exponent_spread"]
    rate = spread["rate_spread"]
    variance = rate**2 + lever**2 + 2 * spread["spread_correlation"] * rate * lever
    reach = ndtri(0.95) * np.sqrt(variance + np.log1p(spread["storm_spread"] ** 2))
    return [predicted(feeders, rows, parameters[0] + s * reach, parameters[1]) for s in (-1, 1)]


def poles_broken(feeders, counties):
    """By storm, the share of poles broken over the utility's counties, weighted by customers."""
    tracks = read_tracks(shared("data", "hurdat2", "hurdat2-1851-2024.txt"))
    florida = counties[counties["storm"] == "irma2017"]
    found = {}
    for name in BROKEN:
        places = HOUSTON if name.startswith("Ike") else florida
        sites = unit_vectors(places["lon"].to_numpy(), places["lat"].to_numpy())
        gust = Passage(find_storm(tracks, name, "").usable).sustained(sites, "wind-radii")
        gust = gust * gust_factor("wind-radii", "open")
        share = np.mean([np.interp(gust, GUSTS, feeder.broken) for feeder in feeders], axis=0)
        found[name] = np.average(share, weights=places["customers"])
    return found


def _errors(ours, rows):
    error = 100 * (ours - rows["out"])
    return f"{error.mean():+.1f}", f"{error.abs().mean():.1f}"


def main():
    counties = pd.read_csv(shared("data", "storm_outages", "counties.csv"))
    rows = counties[counties["modeled_gust_ms"] >= LEAST_MS].reset_index(drop=True)
    rows["out"] = (rows["peak_out"] / rows["customers"]).clip(upper=1)
    paths = [shared("data", *parts) for parts in FEEDERS.values()]
    feeders = [Feeder.imported(path) for path in paths]
    bare = [Feeder.imported(path, poles_only=True) for path in paths]
    shipped, spread = _parameters(feeders[0].span), spreads(feeders, rows)
    rows["default"] = predicted(feeders, rows, *shipped)
    rows["bare"] = predicted(bare, rows, -99, 1)
    for _, held in rows.groupby("storm"):
        rest = rows.drop(held.index)
        parameters = fit(feeders, rest)
        low, high = interval(feeders, held, parameters, spreads(feeders, rest))
        found = {"held": predicted(feeders, held, *parameters), "low": low, "high": high}
        for name, values in found.items():
            rows.loc[held.index, name] = values
    rows["inside"] = rows["out"].between(rows["low"], rows["high"])
    above = (rows["out"] > rows["high"]).sum()
    models = [
        ("Poles only, in open terrain (`--poles-only`)", *_errors(rows["bare"], rows)),
        ("Sheltered poles", *_errors(predicted(feeders, rows, -99, 1), rows)),
        (
            "Sheltered poles and spans (the default; fitted to these rows)",
            *_errors(rows["default"], rows),
        ),
        *(
            (f"The default, {name} alone", *_errors(predicted([one], rows, *shipped), rows))
            for name, one in zip(FEEDERS, feeders, strict=True)
        ),
        ("Poles and spans, each storm left out of its own fit", *_errors(rows["held"], rows)),
    ]
    bands = [
        (
            f"{band.left} to {band.right}" if band.right < BANDS[-1] else f"{band.left} and above",
            len(part),
            *(f"{part[c].mean():.0%}" for c in ("out", "bare", "default")),
        )
        for band, part in rows.groupby(
            pd.cut(rows["modeled_gust_ms"], BANDS, right=False), observed=True
        )
    ]
    storms = [
        (
            f"{name[:-4].title()} {name[-4:]}",
            len(part),
            f"{part['out'].mean():.0%}",
            f"{part['held'].mean():.0%}",
            *_errors(part["held"], part),
            f"{part['inside'].mean():.0%}",
        )
        for name, part in rows.groupby("storm", sort=False)
    ]
    sheltered, exposed = poles_broken(feeders, counties), poles_broken(bare, counties)
    poles = [
        (
            name,
            f"{share:.2%}",
            *(
                f"{found[name]:.2%} ({found[name] / share:.1f} times)"
                for found in (exposed, sheltered)
            ),
        )
        for name, share in BROKEN.items()
    ]
    heads = ("Rows", "Observed", "Predicted", "Bias", "Mean absolute error", "In the range")
    print_table(("Model", "Bias", "Mean absolute error"), models)
    print_table(("Storm left out", *heads), storms)
    print(
        f"With each storm left out, the 90% range holds {rows['inside'].mean():.0%} of the "
        f"{len(rows)} rows; {above} lie above it and {(~rows['inside']).sum() - above} below.\n"
        f"It is {100 * (rows['high'] - rows['low']).mean():.0f} points wide on average. "
        f"The fitted rate differs {spread.pop('storms'):.0f}-fold between storms and "
        f"{spread.pop('feeders'):.0f}-fold between\nthe two feeders.\n"
    )
    print_table(("Gust, m/s", "Rows", "Observed", "Poles only", "Default"), bands)
    print_table(("Poles broken in", "Published", "Poles only", "Default"), poles)
    log_rate, exponent = fit(feeders, rows)
    for key, value in ({"faults_per_km": np.exp(log_rate), "exponent": exponent} | spread).items():
        print(f"{key} = {value:.3g}", file=sys.stderr)


if __name__ == "__main__":
    main()
