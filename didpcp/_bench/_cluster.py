"""Runs a study on a Dask cluster. Instances go out inside the tasks, and only the client writes the log."""

from __future__ import annotations

import logging
import queue
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import didpcp
from didpcp._bench._launcher import Event, Launcher
from didpcp._bench._plan import Job
from didpcp._lang.errors import DidpcpError

_TOPIC = "didpcp-progress"
_REPORT_EVERY = 1.0
_MOST_SUBMITTED = 2000
_MOST_STARTS = 3
"""A run under which this many workers died is taken to be the cause."""
_MOST_ROUNDS = 10
"""A run that Dask gave up on this often without being the cause shows a cluster that cannot work."""
_STARTED = {"started": True}
_KILLED = {"outcome": "crashed", "error": "each Dask worker that tried this run died"}
_RESUME = "the same command resumes the study"
_LOST = f"the Dask scheduler was lost, or cancelled the runs; {_RESUME}"
_MISSING = (
    '--scheduler needs Dask: run pip install ".[cluster]" in a checkout of didpcp, or pip install "dask[distributed]"'
)

_of_this_thread = threading.local()


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Event, None, None]:
    """Closing the generator ends the runs under way. Dask repeats elsewhere those of a worker that is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise DidpcpError(_MISSING) from None
    if not address.strip() or address.startswith("inproc"):
        # Dask would start a cluster of its own, or look for this machine's public address.
        raise ValueError(f"--scheduler needs an address such as tcp://HOST:8786, not {address!r}")
    try:
        client = Client(address, set_as_default=False, direct_to_workers=False)
    except OSError as error:
        raise DidpcpError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield from _events(client, jobs)
    finally:
        # A client that is closed while it tries to reconnect logs a long traceback.
        logger = logging.getLogger("distributed.client")
        logger.disabled, before = True, logger.disabled
        client.close()
        logger.disabled = before


def _events(client: Any, jobs: Sequence[Job]) -> Generator[Event, None, None]:
    waiting = deque(jobs)
    submitted: dict[str, tuple[Job, Any]] = {}
    blame = _Blame()
    inbox: queue.SimpleQueue[tuple[str, dict[str, Any] | None]] = queue.SimpleQueue()
    client.subscribe_topic(_TOPIC, lambda event: inbox.put(tuple(event[1])))
    while waiting or submitted:
        while waiting and len(submitted) < _MOST_SUBMITTED:
            job = waiting.popleft()
            key = f"didpcp-{uuid.uuid4().hex}"
            request = job.request() | {"version": didpcp.__version__}
            future = client.submit(run_on_worker, key, request, key=key, priority=len(waiting))
            submitted[key] = job, future
            future.add_done_callback(lambda future: inbox.put((future.key, None)))
        try:
            key, figures = inbox.get(timeout=1)
        except queue.Empty:
            if client.status != "running":
                raise DidpcpError(_LOST) from None
            continue
        if key not in submitted:
            continue
        job, future = submitted[key]
        if figures == _STARTED:
            blame.starts[job.key] += 1
        elif figures is not None:
            yield Event("progress", job, figures)
        elif (outcome := _outcome(future)) is None:
            future.add_done_callback(lambda future: inbox.put((future.key, None)))
        else:
            del submitted[key]
            if outcome is _KILLED and not blame.falls_on(job):
                waiting.append(job)
            else:
                yield Event("outcome", job, outcome)


class _Blame:
    """Dask gives up on a task once a few workers have died with it, even if it only waited in their queues."""

    def __init__(self) -> None:
        self.starts: Counter[str] = Counter()
        self._given_up: Counter[str] = Counter()

    def falls_on(self, job: Job) -> bool:
        if self.starts[job.key] >= _MOST_STARTS:
            return True
        self._given_up[job.key] += 1
        if self._given_up[job.key] >= _MOST_ROUNDS:
            raise DidpcpError(f"Dask workers keep dying before {job.title} can start; {_RESUME}")
        return False


def _outcome(future: Any) -> dict[str, Any] | None:
    """None if the result was lost with its worker, and is being computed again."""
    from distributed import KilledWorker

    try:
        outcome: dict[str, Any] = future.result(timeout=5)
    except TimeoutError:
        return None
    except CancelledError:
        raise DidpcpError(_LOST) from None
    except KilledWorker:
        return _KILLED
    except DidpcpError:
        raise
    except Exception as error:
        # The scheduler wraps the ImportError that it meets in unpacking a task.
        missing = isinstance(error, ImportError) or "deserializ" in str(error)
        advice = "the scheduler and all workers need didpcp installed, and " if missing else ""
        raise DidpcpError(f"the cluster could not run the study ({error!r}); {advice}{_RESUME}") from None
    # The first release does not compare versions on the worker.
    machine = outcome.get("machine", {})
    _compare_versions(machine.get("worker"), machine.get("didpcp", didpcp.__version__), didpcp.__version__)
    return outcome


def _compare_versions(worker: object, there: str, here: str) -> None:
    if there != here:
        raise DidpcpError(
            f"the Dask worker {worker} has didpcp {there}, but the study has {here}; install the same, and {_RESUME}"
        )


def run_on_worker(key: str, request: dict[str, Any]) -> dict[str, Any]:
    from distributed import get_worker

    worker, due = get_worker(), 0.0
    _compare_versions(worker.name, didpcp.__version__, request.get("version", "0.1.0"))
    with suppress(OSError):
        worker.log_event(_TOPIC, [key, _STARTED])

    def report(figures: dict[str, Any]) -> None:
        nonlocal due
        # Dask cannot stop a task that has begun: it only marks it.
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise InterruptedError("the study was stopped")
        if time.monotonic() >= due:
            due = time.monotonic() + _REPORT_EVERY
            with suppress(OSError):
                worker.log_event(_TOPIC, [key, figures])

    if not hasattr(_of_this_thread, "launcher"):
        _of_this_thread.launcher = Launcher()
    outcome = _of_this_thread.launcher.run(request, report)
    return outcome | {"machine": outcome.get("machine", {}) | {"worker": str(worker.name)}}
