"""A Dask cluster of real processes on loopback gives exactly the numbers of a local run."""

import json
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import hardenopt
from hardenopt.optimize.search.local import LocalSearch
from hardenopt.simulation.sampling import Sampler
from tests.studies import run, run_json, small_grid, tied_feeder

distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Here and on the workers, small studies are sampled as large ones are, and searched briefly.
BRIEF = (
    ("simulation.states", "MOST_PARTS", 0),
    ("optimize.search.meshed", "_GROWTH_STEPS", (2,)),
    ("optimize.search.local", "REFINING", 1),
    ("optimize.search.tuning", "TRIALS", 2),
)
CAP = [{"name": "Cap", "where": {"action": "strengthen"}, "at_most": 7}]


class Processes(ExitStack):
    """A scheduler, and the workers that are added to it."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        return self

    @property
    def address(self):
        file = self.folder / "scheduler.json"
        until(lambda: file.exists() and file.read_text().endswith("}"))
        return json.loads(file.read_text())["address"]

    def add_worker(self):
        lines = (f"import hardenopt.{m}; hardenopt.{m}.{name} = {to}\n" for m, name, to in BRIEF)
        (self.folder / "brief.py").write_text("".join(lines))
        options = ("--no-nanny", "--nthreads=2", "--local-directory=.", "--preload=brief.py")
        self.worker = self._start("worker", self.address, *options)

    def _start(self, kind, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *arguments, *LOOPBACK]
        log = self.enter_context((self.folder / f"{kind}.log").open("a"))
        process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        return process


def watch(processes):
    return distributed.Client(processes.address, set_as_default=False)


def until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("waited in vain")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("cluster")) as processes:
        processes.add_worker()
        yield processes


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    # On a busy machine, new processes take long to answer.
    monkeypatch.setattr("hardenopt.cluster.CONNECT_SECONDS", 60)
    monkeypatch.setattr("hardenopt.cluster.WORKERLESS_SECONDS", 240)
    for module, name, value in BRIEF:
        monkeypatch.setattr(f"hardenopt.{module}.{name}", value)


@pytest.fixture
def rounds_run_here(monkeypatch):
    streams, remeasure = [], LocalSearch.remeasure

    def noted(self, stream, *rest, **named):
        streams.append(stream.split()[0])
        remeasure(self, stream, *rest, **named)

    monkeypatch.setattr(LocalSearch, "remeasure", noted)
    return streams


@pytest.mark.parametrize(
    ("case", "measure"),
    [
        (tied_feeder(3), "customer-hours"),
        (small_grid(), "load-lost"),
        (small_grid(response="connectivity"), "customer-hours"),
        (small_grid(response="dc-operator"), "load-lost"),
    ],
)
def test_storms_are_simulated_on_the_workers(cluster, case, measure, tmp_path, capsys, monkeypatch):
    command = ("assess", case.write(tmp_path), "--measure", measure, "--samples", 3000)
    local = run_json(capsys, *command)
    drawn_here, damage = [], Sampler.damage
    monkeypatch.setattr(Sampler, "damage", lambda *given: drawn_here.append(1) or damage(*given))
    assert run_json(capsys, *command, "--scheduler", cluster.address) == local
    there, drawn_here[:] = len(drawn_here), []
    run_json(capsys, *command)
    assert len(drawn_here) - there == 6  # The batches of 3,000 samples.


def test_trials_on_a_cluster_equal_local_ones(cluster, tmp_path):
    study = hardenopt.load(small_grid().write(tmp_path, rule=CAP))

    def solve(name, **options):
        return hardenopt.solve(
            study, 12, samples=2200, journal=tmp_path / name, **options
        ).to_dict()

    solve("there", trials=2, scheduler=cluster.address)
    there = solve("there", trials=4, scheduler=cluster.address)
    assert there == solve("here", trials=4)
    assert there["tuning"]["trials"] == 4


def test_a_sweep_outlives_a_worker_killed_midway(cluster, tmp_path, rounds_run_here):
    study = hardenopt.load(small_grid().write(tmp_path, rule=CAP))
    options = {"budgets": [12, 13, 15], "samples": 200}
    with watch(cluster) as watcher, ThreadPoolExecutor(1) as thread:
        there = thread.submit(hardenopt.sweep, study, scheduler=cluster.address, **options)
        until(lambda: there.done() or "hardenopt_search" in str(watcher.call_stack()))
        assert not there.done(), there.result()
        cluster.worker.kill()  # It alone holds the study, too.
        cluster.add_worker()
        found = there.result()
    assert not rounds_run_here
    assert found.to_dict() == hardenopt.sweep(study, **options).to_dict()
    assert rounds_run_here


def test_ctrl_c_gives_plans_without_waiting_for_busy_workers(cluster, tmp_path):
    study = small_grid().write(tmp_path)
    with watch(cluster) as watcher:

        def hold_searches():
            from distributed import Event

            from hardenopt.cluster import _SEARCHING

            with _SEARCHING:
                Event("held").set()
                Event("release").wait(120)

        release, blockers = distributed.Event("release", watcher), []

        def progress(step, done):
            if step == "Measuring each upgrade" and not blockers:
                # From here on, no search can get past its start.
                blockers.append(watcher.submit(hold_searches))
                assert distributed.Event("held", watcher).wait(120)
            if step == "Searching on the cluster" and len(blockers) == 1:
                blockers.append(None)
                signal.raise_signal(signal.SIGINT)

        options = {"samples": 2400, "scheduler": cluster.address, "progress": progress}
        found = hardenopt.sweep(study, [12, 15], **options)
        assert not blockers[0].done()
        release.set()
        blockers[0].result()
    assert [point.status for point in found.points] == ["interrupted"] * 2
    assert all(point.risk.mean < point.baseline.mean for point in found.points)


def test_workers_with_other_versions_are_refused(cluster, capsys, monkeypatch):
    monkeypatch.setattr("hardenopt.cluster._versions", lambda: "hardenopt 0.0")
    status, _, error = run(capsys, "assess", "two-feeders", "--scheduler", cluster.address)
    assert (status, "but this run has hardenopt 0.0" in error) == (2, True)


def test_a_scheduler_without_workers_or_lost_is_named(tmp_path, capsys, monkeypatch):
    with Processes(tmp_path) as empty:
        command = ("assess", "two-feeders", "--scheduler", empty.address)
        monkeypatch.setattr("hardenopt.cluster.WORKERLESS_SECONDS", 0)
        status, _, error = run(capsys, *command)
        assert (status, "has no workers" in error) == (2, True), error
        monkeypatch.setattr("hardenopt.cluster.WORKERLESS_SECONDS", 120)
        with ThreadPoolExecutor(1) as thread:
            with watch(empty) as watcher:
                tasks = lambda dask_scheduler: len(dask_scheduler.tasks)  # noqa: E731
                until(lambda: not watcher.run_on_scheduler(tasks))
                waiting = thread.submit(hardenopt.assess, "two-feeders", scheduler=empty.address)
                until(lambda: watcher.run_on_scheduler(tasks))
            empty.scheduler.kill()
            with pytest.raises(hardenopt.InputError, match="was lost"):
                waiting.result()


def test_an_unreachable_scheduler_is_bad_input(capsys, monkeypatch):
    monkeypatch.setattr("hardenopt.cluster.CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as closed:
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
    for command in (["assess"], ["solve"], ["sweep", "--budgets", "0"]):
        status, _, error = run(capsys, *command, "two-feeders", "--scheduler", address)
        assert (status, f"no Dask scheduler answers at {address}" in error) == (2, True)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:0", "tcp://127.0.0.1:99999"])
def test_what_is_no_address_is_never_dialed(address, capsys, monkeypatch):
    monkeypatch.setattr(distributed, "Client", None)
    status, _, error = run(capsys, "assess", "two-feeders", "--scheduler", address)
    assert (status, "is not a scheduler's address" in error) == (2, True)


def test_a_missing_extra_names_its_install_command(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "hardenopt.cluster", raising=False)
    status, _, error = run(capsys, "assess", "two-feeders", "--scheduler", "")
    assert (status, 'pip install "hardenopt[cluster]"' in error) == (2, True)
