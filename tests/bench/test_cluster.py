import os
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from didpcp import DidpcpError
from didpcp._bench import _cluster
from didpcp._bench._log import read_log
from didpcp._bench._plan import Config, Job, Source
from didpcp._cli import main
from tests.bench.support import DATA, has_ended, line_count, run_under, wait_for, write_hard_instance

needs_dask = pytest.mark.skipif(not find_spec("distributed") or sys.platform != "linux", reason="needs Dask and Linux")


@pytest.fixture
def start(tmp_path):
    """Starts processes that can use no address but 127.0.0.1, each in a folder of its own."""
    processes, notes = [], tmp_path / "addresses"

    def start(*words):
        folder = tmp_path / f"process-{len(processes)}"
        folder.mkdir()
        command = [sys.executable, "-P", str(Path(__file__).with_name("loopback.py")), str(notes), *words]
        with (folder / "errors").open("w") as errors:
            environment = os.environ | {"TMPDIR": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors)
        process.errors = (folder / "errors").read_text
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.communicate()
    assert set(notes.read_text().splitlines()) == {"127.0.0.1"}


def freeze_a_run(worker):
    """The processes of a run that has begun and now cannot finish."""
    with suppress(psutil.NoSuchProcess):
        if below := run_under(worker.pid):
            below[1].send_signal(signal.SIGSTOP)
            wait_for(lambda: below[1].status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE))
            return None if has_ended(below[1]) else below
    return None


@needs_dask
def test_a_study_survives_the_death_of_one_of_two_workers(start, tmp_path):
    scheduler = start("scheduler")
    address = scheduler.stdout.readline().decode().strip()
    assert address.startswith("tcp://127.0.0.1:")
    files = [write_hard_instance(tmp_path / f"hard-{seed}.csv", seed) for seed in range(4)]
    log = tmp_path / "log.jsonl"
    words = ["didpcp", "bench", "single-machine", "--variant", "paper", "--scheduler", address, "--log", str(log)]
    study = start(*words, "--time-limit", "0.3", "--", *files, str(DATA / "edge" / "exact-fit.csv"))
    wait_for(lambda: "5 to run" in study.errors())
    for file in files:
        os.remove(file)  # No worker can have read them.
    victim = start("worker", address, "victim")
    wait_for(lambda: line_count(log))
    below = wait_for(lambda: freeze_a_run(victim))
    below[0].suspend()  # Or the supervisor would kill the frozen run as overdue.
    survivor = start("worker", address, "survivor")
    survivor.stdout.readline()
    victim.kill()
    victim.wait()
    below[0].resume()
    assert study.wait(120) == 0, study.errors()
    records = list(read_log(log).values())
    assert len(records) == line_count(log) == 5
    assert {record.outcome for record in records} == {"finished"}
    assert {record.machine["worker"] for record in records} == {"victim", "survivor"}
    wait_for(lambda: all(map(has_ended, below)), 30)

    # A study that goes away frees the cluster, rather than leaving its run to use up its limit.
    words += ["--time-limit", "600", "--", write_hard_instance(tmp_path / "long.csv")]
    study = start(*words)
    below = wait_for(lambda: run_under(survivor.pid))
    study.kill()
    wait_for(lambda: all(map(has_ended, below)), 60)

    study = start(*words)
    wait_for(lambda: run_under(survivor.pid))
    scheduler.kill()
    assert study.wait(120) == 2
    assert "scheduler was lost" in study.errors()
    assert "Traceback" not in study.errors()
    assert line_count(log) == 5


def test_without_dask_the_error_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["bench", "paper", "--scheduler", "tcp://127.0.0.1:1", "--log", str(tmp_path / "log")]) == 2
    assert 'pip install ".[cluster]"' in capsys.readouterr().err


class ScriptedClient:
    """Answers each submission at once with the next of (times it starts, result or exception)."""

    status = "running"

    def __init__(self, *answers):
        self.answers = list(answers)

    def subscribe_topic(self, topic, handler):
        self.handler = handler

    def submit(self, function, *arguments, key, priority):
        starts, answer = self.answers.pop(0)
        for _ in range(starts):
            self.handler((0, [key, {"started": True}]))

        def result(timeout):
            if isinstance(answer, Exception):
                raise answer
            return answer

        future = SimpleNamespace(key=key, result=result, add_done_callback=lambda callback: callback(future))
        return future

    def outcomes(self):
        job = Job(Source("tsptw", "g", "tour"), Config("paper", "cabs", "off", 1))
        return [event.values["outcome"] for event in _cluster._events(self, [job])]


@needs_dask
def test_only_a_run_that_started_is_blamed_for_dead_workers():
    from distributed import KilledWorker

    killed, finished = KilledWorker("task", None, 3), {"outcome": "finished"}
    assert ScriptedClient((0, killed), (1, killed), (1, finished)).outcomes() == ["finished"]
    assert ScriptedClient((4, killed)).outcomes() == ["crashed"]
    with pytest.raises(DidpcpError, match="keep dying before tour CABS can start"):
        ScriptedClient(*[(0, killed)] * 10).outcomes()


@needs_dask
def test_a_workers_fault_is_reported_as_what_it_is(monkeypatch):
    with pytest.raises(DidpcpError, match="need didpcp installed"):
        ScriptedClient((0, ModuleNotFoundError("No module named 'didpcp'"))).outcomes()
    with pytest.raises(DidpcpError, match="No space") as error:
        ScriptedClient((1, OSError(28, "No space"))).outcomes()
    assert "install" not in str(error.value)
    with pytest.raises(DidpcpError, match=r"worker w has didpcp 0\.0\.1"):
        ScriptedClient((0, {"outcome": "finished", "machine": {"worker": "w", "didpcp": "0.0.1"}})).outcomes()
    monkeypatch.setattr("distributed.get_worker", lambda: SimpleNamespace(name="w"))
    with pytest.raises(DidpcpError, match=r"the study has 0\.0\.1"):
        _cluster.run_on_worker("key", {"version": "0.0.1"})
