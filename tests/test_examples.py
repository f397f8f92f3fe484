"""The worked example runs as written, and its plans are those that enumeration finds."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

EXAMPLE = Path(__file__).parents[1] / "examples" / "own_constraint.py"


def exact_risks(example, plans):
    """Customer outages a year for each row of `plans`, which has a column for each line."""
    events, sections = example["events"], example["sections"]
    ratio = events[["wind_ms"]].to_numpy() / sections["wind_median_ms"].to_numpy()
    stands = 1 - ndtr(np.log(ratio) / 0.2) * np.where(plans, 0.2, 1)[:, None]
    supplied, out = {"station": 1.0}, 0.0
    for line in sections.itertuples():
        supplied[line.id] = supplied[line.from_bus] * stands[..., line.Index]
        out += line.customers * (1 - supplied[line.id])
    return out @ events["annual_rate"].to_numpy()


def test_the_example_finds_the_best_plan_under_its_own_constraint(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(EXAMPLE), str(tmp_path)])
    example = runpy.run_path(str(EXAMPLE))
    upgrades, risks, most = example["upgrades"], example["risks"], example["MOST_RATIO"]
    plans = np.array(list(itertools.product([False, True], repeat=len(upgrades))))
    plans = plans[plans @ upgrades["cost"].to_numpy() <= example["BUDGET"]]
    north, south = (
        plans @ (upgrades["feeder"] == feeder).to_numpy(float) / customers
        for feeder, customers in example["customers"].items()
    )
    fair, exact = (north <= most * south) & (south <= most * north), exact_risks(example, plans)
    chosen = (plans == upgrades["id"].isin(example["fair"]).to_numpy()).all(axis=1)

    assert fair[chosen].all()
    assert risks["Fair plan"] == pytest.approx(exact[chosen].item())
    assert risks["Fair plan"] == pytest.approx(exact[fair].min())
    assert risks["Best plan"] == pytest.approx(exact.min())
    assert exact.min() < 0.95 * exact[fair].min()
    for name in ("risks.html", "map.html"):
        assert "made" in (tmp_path / name).read_text("utf-8")[-20_000:].lower()
