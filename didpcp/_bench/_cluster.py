"""Runs a study on a Dask cluster. Instances go out inside the tasks, and only the client writes the log."""

from __future__ import annotations

import logging
import queue
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from didpcp._bench._launcher import Event, Launcher
from didpcp._bench._plan import Job
from didpcp._lang.errors import DidpcpError

_TOPIC = "didpcp-progress"
_REPORT_EVERY = 1.0
_MOST_SUBMITTED = 2000
_LOST = "the Dask scheduler was lost, or cancelled the runs; the same command resumes the study"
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
    study = uuid.uuid4().hex
    waiting = deque(jobs)
    submitted: dict[str, tuple[Job, Any]] = {}
    inbox: queue.SimpleQueue[tuple[str, dict[str, Any] | None]] = queue.SimpleQueue()
    client.subscribe_topic(_TOPIC, lambda event: inbox.put(tuple(event[1])))
    while waiting or submitted:
        while waiting and len(submitted) < _MOST_SUBMITTED:
            job = waiting.popleft()
            key = f"didpcp-{study}{job.key}"
            future = client.submit(run_on_worker, key, job.request(), key=key, priority=len(waiting))
            submitted[key] = job, future
            future.add_done_callback(lambda future: inbox.put((future.key, None)))
        try:
            key, figures = inbox.get(timeout=1)
        except queue.Empty:
            if client.status != "running":
                raise DidpcpError(_LOST) from None
            continue
        if key in submitted and figures is not None:
            yield Event("progress", submitted[key][0], figures)
        elif key in submitted:
            job, future = submitted[key]
            outcome = _outcome(future)
            if outcome is None:
                future.add_done_callback(lambda future: inbox.put((future.key, None)))
            else:
                del submitted[key]
                yield Event("outcome", job, outcome)


def _outcome(future: Any) -> dict[str, Any] | None:
    """None if the result was lost with its worker, and is being computed again."""
    from distributed import KilledWorker

    try:
        return future.result(timeout=5)
    except TimeoutError:
        return None
    except CancelledError:
        raise DidpcpError(_LOST) from None
    except KilledWorker:
        return {"outcome": "crashed", "error": "each Dask worker that tried this run died"}
    except Exception as error:
        raise DidpcpError(
            f"the cluster could not run the study ({error!r}). The scheduler and all workers need didpcp installed; "
            "the same command resumes the study"
        ) from None


def run_on_worker(key: str, request: dict[str, Any]) -> dict[str, Any]:
    from distributed import get_worker

    worker, due = get_worker(), 0.0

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
