import os
import signal
import subprocess
import sys

import pytest

from didpcp._bench import _launcher
from didpcp._bench._log import read_log
from didpcp._cli import main
from didpcp.models import single_machine, tsptw
from tests.bench.support import DATA, has_ended, line_count, run_under, wait_for, write_hard_instance


def test_a_study_resumes_and_its_solutions_verify(tmp_path, capsys):
    log = tmp_path / "log.jsonl"
    words = ["bench", "paper", "--size", "1", "--sweep-size", "0", "--machine-jobs", "5", "--log", str(log)]
    assert main([*words, "--solver", "cabs"]) == 0
    kept, torn = log.read_bytes().splitlines(keepends=True)
    log.write_bytes(kept + torn[:100])
    words += ["--solver", "cabs", "cpsat", "--tsptw", str(DATA / "edge" / "decimals.tw"), "--workers", "2"]
    assert main(words) == 0
    assert "1 runs are in the log, 5 to run" in capsys.readouterr().err
    assert log.read_bytes().startswith(kept)
    records = read_log(log).values()
    assert len(records) == line_count(log) == 6
    for record in records:
        assert record.status == "optimal"
        if record.problem == "tsptw":
            assert record.objective == tsptw.verify(tsptw.read(DATA / "edge" / "decimals.tw"), record.solution) == 0.7
        else:
            instance = single_machine.generate(**record.parameters)
            assert record.objective == single_machine.verify(instance, record.solution)
    finished = log.read_bytes()
    assert main(words) == 0
    assert log.read_bytes() == finished


@pytest.mark.skipif(sys.platform != "linux", reason="sends the signals of Linux")
def test_a_failed_run_is_recorded_and_costs_no_other(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_launcher, "COMMAND", [sys.executable, "-m", "tests.bench.faulty"])
    faults = ["crash", "hang", "hog", "raise", "unreadable", "orphan", "fine"]
    for fault in faults:
        (tmp_path / f"{fault}.csv").write_text(f"name,duration,due\n{fault},{-3 if fault == 'unreadable' else 3},1\n")
    log = tmp_path / "log.jsonl"
    words = ["bench", "single-machine", *(str(tmp_path / f"{fault}.csv") for fault in faults), "--log", str(log)]
    words += ["--solver", "cpsat", "--time-limit", "60", "--memory-limit", "70"]
    assert main(words) == 0
    assert "7 of 7 runs, 1 solved, 6 failed" in capsys.readouterr().out
    runs = {record.instance.removesuffix(".csv"): record for record in read_log(log).values()}
    assert [(runs[fault].outcome, runs[fault].stop_reason) for fault in faults] == [
        ("crashed", None),
        ("killed", "time_limit"),
        ("killed", "memory_limit"),
        ("error", None),
        ("error", None),
        ("crashed", None),
        ("finished", "completed"),
    ]
    assert "signal 9" in runs["crash"].error
    assert "last words" in runs["crash"].error
    assert runs["unreadable"].error.startswith("unreadable.csv, line 2")
    for fault in ("crash", "hang", "hog", "raise"):
        assert (runs[fault].status, runs[fault].objective, runs[fault].solution) == ("feasible", 2, {"starts": [0]})

    assert main(words) == 0
    assert line_count(log) == 7
    monkeypatch.undo()
    assert main([*words, "--retry"]) == 0
    assert line_count(log) == 13
    assert [record.instance for record in read_log(log).values() if not record.solved] == ["unreadable.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="counts forked processes")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_study_keeps_finished_runs_and_leaves_no_process(stop, tmp_path):
    log = tmp_path / "log.jsonl"
    files = [str(DATA / "edge" / "exact-fit.csv"), write_hard_instance(tmp_path / "hard.csv")]
    # A process that is started in the background inherits an ignored SIGINT.
    script = "import signal as s; s.signal(2, s.default_int_handler); from didpcp._cli import main; exit(main())"
    words = ["bench", "single-machine", *files, "--variant", "paper", "--time-limit", "600", "--log", str(log)]
    with subprocess.Popen([sys.executable, "-c", script, *words], stderr=subprocess.PIPE, process_group=0) as study:
        try:
            wait_for(lambda: line_count(log))
            below = wait_for(lambda: run_under(study.pid))
            os.killpg(study.pid, getattr(signal, stop))
            errors = study.communicate(timeout=60)[1].decode()
        finally:
            study.kill()
    wait_for(lambda: all(map(has_ended, below)), 30)
    assert [record.instance for record in read_log(log).values()] == ["exact-fit.csv"]
    assert "Traceback" not in errors
    if stop != "SIGKILL":
        assert study.returncode == 128 + getattr(signal, stop)
        assert "resumes" in errors


def test_the_compiler_is_loaded_before_a_run_is_timed():
    script = "import sys; from didpcp._bench._child import preload; preload('tsptw', 'cabs'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "llvmlite.binding" in loaded
    assert "ortools" not in loaded


def test_a_spawned_run_imports_its_solver_before_its_clock_starts(tmp_path, monkeypatch):
    script = "from didpcp._bench import _supervisor as s; s.START_METHOD = 'spawn'; s.main()"
    monkeypatch.setattr(_launcher, "COMMAND", [sys.executable, "-c", script])
    (problem := tmp_path / "early.py").write_text(
        "import sys, didpcp\n"
        "def read(path): return 'llvmlite.binding' in sys.modules and 'didpcp._bench._supervisor' not in sys.modules\n"
        "def build(ready): m = didpcp.Model(); m.add_base_case(m.int_var(0) == 0, cost=int(ready)); return m\n"
    )
    assert main(["bench", str(problem), str(problem), "--log", str(log := tmp_path / "log")]) == 0
    assert [record.objective for record in read_log(log).values()] == [1]
