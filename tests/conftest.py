import functools
import gc
from pathlib import Path

import pytest
import typer

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure():
    # Typer would build every command again for each call of the command line.
    typer.main.get_command = functools.cache(typer.main.get_command)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries and the tests stay to the end, so the collector need never search them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow; pass --slow")


@pytest.fixture(scope="session")
def shared():
    """The reference studies and public data that may lie beside the checkout."""
    if not (SHARED / "studies").is_dir():
        pytest.skip("the reference data folder ../shared is absent")
    return SHARED


@pytest.fixture
def sampled(monkeypatch):
    """Treat small studies as large ones, so that enumeration can check the sampled methods."""
    monkeypatch.setattr("hardenopt.simulation.states.MOST_PARTS", 0)


@pytest.fixture
def searched(sampled, monkeypatch):
    """And do not try every plan either."""
    monkeypatch.setattr("hardenopt.optimize.search.enumeration._FEW_PLANS", 0)
    monkeypatch.setattr("hardenopt.optimize.search.enumeration._MOST_PLANS", 0)
    monkeypatch.setattr("hardenopt.optimize.search.lshaped._MOST_ENUMERATED", 0)


@pytest.fixture(scope="session")
def pp():
    return pytest.importorskip("pandapower")
