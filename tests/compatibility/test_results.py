"""The studies that a recorded release solved give the same numbers, and no worse a plan."""

import json
from pathlib import Path

import pytest

import hardenopt
from tests.compatibility import record

RECORDED = json.loads((Path(__file__).parent / "2d738f3" / "results.json").read_text("utf-8"))
SLOW = ("coastal-grid", "ieee118", "ieee118-cascade")
# These may get better: one was corrected, and the other is a search, not a ranking.
CORRECTED = ("benefit-cost", "poles-only")
ROUNDING = 1e-9


@pytest.fixture(params=RECORDED)
def case(request):
    """The study's name or folder, the measure, and what was recorded."""
    name, _, measure = request.param.partition(" ")
    if name not in record.BUNDLED:
        name = request.getfixturevalue("shared") / "studies" / name
    return name, measure or None, RECORDED[request.param]


def no_higher(one, other):
    return one["low"] <= other["high"] * (1 + ROUNDING)


def agrees(new, old):
    """An exact figure is still exact and equal; a sampled one's interval meets the old one."""
    if old["low"] == old["high"]:
        return new == pytest.approx(old, rel=ROUNDING)
    return no_higher(new, old) and no_higher(old, new)


def test_the_study_and_its_recorded_plan_have_the_same_risks(case):
    where, measure, old = case
    study = hardenopt.load(where)
    for plan, key in ((None, "baseline"), (old["upgrades"], "risk")):
        new = hardenopt.assess(study, plan, measure=measure).to_dict()
        assert new["input_hash"] == old["input_hash"]
        assert agrees(new["risk"], old[key]), (key, new["risk"], old[key])


def test_a_new_solve_is_no_worse(case, pytestconfig):
    where, measure, old = case
    if Path(where).name in SLOW and not pytestconfig.getoption("--slow"):
        pytest.skip("slow; pass --slow")
    study = hardenopt.load(where)
    new = record.results(study, measure)
    assert (new["input_hash"], new["budget"]) == (old["input_hash"], old["budget"])
    assert agrees(new["baseline"], old["baseline"])

    paired = hardenopt.compare(study, new["upgrades"], old["upgrades"], measure=measure)
    assert paired.first.spent <= old["budget"]
    assert paired.difference.low <= ROUNDING * old["risk"]["mean"]
    assert old["status"] != "optimal" or new["status"] == "optimal"
    assert old["bound"] is None or new["bound"] is not None
    if old["bound_kind"] == "proven":
        assert new["bound_kind"] == "proven"
        assert new["bound"] >= old["bound"] * (1 - ROUNDING)

    for name, before in old["heuristics"].items():
        after = new["heuristics"][name]
        if name in CORRECTED:
            assert no_higher(after["risk"], before["risk"]), (name, after, before)
        else:
            assert after["spent"] == pytest.approx(before["spent"], rel=ROUNDING), name
            assert agrees(after["risk"], before["risk"]), (name, after, before)
