"""Work on a Dask cluster that the user runs.

A task is a pure function of what it is sent, and results are put together in a fixed order. So no
number depends on which worker ran a task, or on how often a lost one was run again.
"""

import io
import pickle
import re
import threading
import time
import uuid
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache, cached_property
from importlib.metadata import version
from typing import Any

from hardenopt.errors import InputError, Problem
from hardenopt.version import __version__

try:
    import cloudpickle
    import distributed
except ImportError:
    _FIX = 'Run pip install "hardenopt[cluster]".'
    raise InputError(Problem("a scheduler needs Dask, which is not installed", _FIX)) from None

CONNECT_SECONDS = 5.0
WORKERLESS_SECONDS = 60.0
_POLL_SECONDS = 0.5
_OWNERS_KEPT = 4
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")
_MUST_MATCH = ("numpy", "scipy", "pandas", "numba", "pyomo", "highspy")
_SAME_VERSIONS = "Install the same versions of hardenopt[cluster] on the scheduler and all workers."

# Pyomo redirects the whole output while HiGHS runs, so a worker does one search at a time.
_SEARCHING = threading.Lock()


class Cluster:
    """A connection to a scheduler. Close it to release all that was sent."""

    def __init__(self, address: str) -> None:
        # Given no address, Dask would start a cluster of its own.
        match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
        if match is None or not 0 < int(match["port"]) < 2**16:
            fix = "Write it as `dask scheduler` prints it: tcp://HOST:PORT."
            raise InputError(Problem(f"'{address}' is not a scheduler's address", fix))
        self._address = address
        self._sent: OrderedDict[int, tuple[object, Any]] = OrderedDict()
        self._lock = threading.Lock()
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, TypeError) as error:  # A TypeError means tls:// with no certificates.
            fix = "Start one with `dask scheduler`, or leave out --scheduler to run here."
            if isinstance(error, TypeError):
                fix = "Set the certificates under distributed.comm.tls in Dask's configuration."
            raise InputError(Problem(f"no Dask scheduler answers at {address}", fix)) from None
        self.threads = 0
        try:
            self._wait(self._submit("versions", _check_versions, _versions()), lambda: False)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)

    def start(
        self,
        owner: object,
        prepare: Callable[[], Callable[[Any], Any]],
        groups: Sequence[Sequence[Any]],
        search: bool = False,
    ) -> list[Any]:
        """One task for each group, which applies `prepare()` to its items.

        `owner` is what `prepare` refers to that is large. It travels once, so it must not change.
        """
        with self._lock, self._explained():
            if id(owner) not in self._sent:
                # A task's result, unlike scattered data, is made again if its worker is lost.
                self._sent[id(owner)] = owner, self._submit("parcel", _Parcel, _packed(owner))
                if len(self._sent) > _OWNERS_KEPT:
                    self._sent.popitem(last=False)
            self._sent.move_to_end(id(owner))
            parcel = self._sent[id(owner)][1]
            work = self._submit("work", bytes, _packed(prepare, owner))
            kind = "search" if search else "batch"
            return [
                self._submit(kind, _run, _versions(), parcel, work, _packed(group), search)
                for group in groups
            ]

    def result(self, task: Any, give_up: Callable[[], bool] = lambda: False) -> list[Any] | None:
        """The task's results, or None if it is unfinished when `give_up` says so."""
        found = self._wait(task, give_up)
        return None if found is None else list(pickle.loads(found))

    def _submit(self, kind: str, function: Callable[..., Any], *arguments: Any) -> Any:
        # Dask expects tasks of one kind to take equally long.
        key = f"hardenopt_{kind}-{uuid.uuid4().hex}"
        with warnings.catch_warnings(), self._explained():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *arguments, key=key)

    def _wait(self, task: Any, give_up: Callable[[], bool]) -> Any:
        last_worker_seen = time.monotonic()
        with self._explained():
            if not self.threads:
                self._count_threads()
            while not task.done():
                if give_up():
                    task.cancel()
                    return None
                try:
                    task.exception(timeout=_POLL_SECONDS)
                except TimeoutError:
                    if self._count_threads():
                        last_worker_seen = time.monotonic()
                    elif time.monotonic() - last_worker_seen > WORKERLESS_SECONDS:
                        message = f"the scheduler at {self._address} has no workers"
                        fix = f"Start some with `dask worker {self._address}`."
                        raise InputError(Problem(message, fix)) from None
            return task.result()

    def _count_threads(self) -> int:
        self.threads = sum(self._client.nthreads().values())
        return self.threads

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except distributed.KilledWorker:
            message = "several workers died on the same task"
            fix = "See their logs; they may need more memory."
            raise InputError(Problem(message, fix)) from None
        except Exception as error:
            cause = error.__cause__ or error
            if isinstance(cause, ImportError) or "during deserialization" in str(error):
                message = f"the cluster at {self._address} cannot load hardenopt"
                raise InputError(Problem(message, _SAME_VERSIONS)) from None
            lost = (distributed.CancelledError, distributed.comm.CommClosedError)
            if isinstance(error, lost) or self._client.status != "running":
                message = f"the connection to the scheduler at {self._address} was lost"
                raise InputError(Problem(message, "Restart it and run again.")) from None
            raise


class _Parcel:
    """An object that each worker unpacks once."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed,)

    @cached_property
    def contents(self) -> object:
        return pickle.loads(self._packed)


def _packed(thing: object, owner: object = None) -> bytes:
    """Pickled, with `owner` left out."""

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return "owner" if owner is not None and part is owner else None

    buffer = io.BytesIO()
    Packer(buffer).dump(thing)
    return buffer.getvalue()


def _run(versions: str, parcel: _Parcel, work: bytes, items: bytes, search: bool) -> bytes:
    """On a worker. It checks its versions each time, since it may have joined late."""
    _check_versions(versions)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> object:
            return parcel.contents

    with _SEARCHING if search else nullcontext():
        function = Unpacker(io.BytesIO(work)).load()()
        return _packed([function(item) for item in pickle.loads(items)])


@cache
def _versions() -> str:
    return ", ".join([f"hardenopt {__version__}", *(f"{n} {version(n)}" for n in _MUST_MATCH)])


def _check_versions(wanted: str) -> None:
    if wanted != _versions():
        message = f"a worker has {_versions()}, but this run has {wanted}"
        raise InputError(Problem(message, _SAME_VERSIONS))
