import runpy

import numpy as np
import pandas as pd
import pytest

from hardenopt.importers.draft import write_draft
from hardenopt.importers.poles import Line, place_devices, place_poles
from hardenopt.study.library import INSTANCES
from hardenopt.study.read import read_study


def buses_of(lines, **customers):
    ids = list(dict.fromkeys(bus for line in lines for bus in (line.from_bus, line.to_bus)))
    return pd.DataFrame(
        {
            "id": ids,
            "lon": np.arange(len(ids)) * 1e-4,
            "lat": 0.0,
            "source": [bus == "0" for bus in ids],
            "customers": [customers.get(bus, 0) for bus in ids],
        }
    )


def devices(lines, **customers):
    placed, _, _ = place_devices(buses_of(lines, **customers), lines)
    return {line.id: line.device for line in placed if line.device}


def test_poles_follow_length_when_lines_are_shorter_than_a_span():
    lines = [Line(f"L{i}", str(i), str(i + 1), 0.01, 3) for i in range(92)]
    assets, _ = place_poles(buses_of(lines), lines, 2026, 0)
    assert len(assets) == 20
    # Buses are 1e-4 degrees and 10 m apart.
    assert list(assets["lon"]) == pytest.approx((23 + 46 * np.arange(20)) * 1e-5, abs=1e-6)


def test_only_the_seed_changes_the_poles():
    lines = [Line("m", "0", "a", 1, 3), Line("x", "a", "b", 1, 1), Line("y", "a", "c", 1, 1)]
    buses = buses_of(lines, b=2)
    turned = [x._replace(from_bus=x.to_bus, to_bus=x.from_bus) for x in reversed(lines)]
    assets, _ = place_poles(buses, lines, 2026, 1)
    assert assets.equals(place_poles(buses, turned, 2026, 1)[0])
    assert not assets.equals(place_poles(buses, lines, 2026, 2)[0])
    assert assets.groupby("line")["class"].first().to_dict() == {"m": "4", "x": "5", "y": "5"}
    assert list(assets.index[assets["transformer"]]) == [assets.index[assets["line"] == "x"][-1]]


def test_devices_go_at_the_head_the_taps_and_each_mile():
    lines = [
        Line("head", "0", "a", 1, 3),
        Line("main", "a", "b", 1, 3),
        Line("spur", "a", "c", 5, 3),
        Line("beyond", "b", "d", 1, 3),
        Line("tap", "b", "e", 1, 1),
        Line("twig", "e", "f", 1, 1),
    ]
    expected = {"head": "breaker", "spur": "fuse", "beyond": "switch", "tap": "fuse"}
    assert devices(lines, d=5, c=1) == expected
    lines[-1] = lines[-1]._replace(device="fuse")
    assert devices(lines, d=5, c=1) == {"head": "breaker", "twig": "fuse"}


def test_feeders_that_part_beyond_a_regulator_each_get_a_breaker():
    regulator = Line("reg", "0", "r", 0, 3, overhead=False)
    lines = [regulator, Line("one", "r", "a", 1, 3), Line("two", "r", "b", 1, 3)]
    assert devices(lines) == dict.fromkeys(("reg", "one", "two"), "breaker")


def test_the_bundled_study_is_its_generators_output(tmp_path):
    folder = INSTANCES / "two-feeders"
    write_draft(runpy.run_path(str(folder / "generate.py"))["generate"](), tmp_path)
    for name in ("study.toml", "buses.csv", "lines.csv", "assets.csv"):
        assert (tmp_path / name).read_text() == (folder / name).read_text(), name


def test_the_bundled_study_is_the_size_of_micropolis():
    study = read_study("two-feeders")
    buses = study.buses.frame
    by_class = buses[buses["customers"] > 0].groupby("customer_class")["customers"].sum()
    assert by_class.to_dict() == {"residential": 434, "industrial": 15, "commercial": 9}
    kw = buses.groupby(buses["id"].str[:2])["demand_kw"].sum()
    assert list(kw[["F1", "F2"]]) == pytest.approx([1334, 394])
    assert study.lines.numbers("length_km").sum() == pytest.approx(30.3, abs=0.001)
    assert len(study.assets) == pytest.approx(661, abs=3)
    assert study.closed.all()
    assert "synthetic" in study.name
