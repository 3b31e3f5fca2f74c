"""Signals, and output that cannot be written."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from didpcp._cli import _solve
from didpcp.models import single_machine
from tests.models.cases import DATA

SOLVE = ["solve", "single-machine", DATA / "edge" / "exact-fit.csv"]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses SIGHUP and /dev/full")


@pytest.fixture(autouse=True)
def default_handlers():
    usual = {number: signal.signal(number, signal.SIG_DFL) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in usual.items():
        signal.signal(number, handler)


def signal_at_first_solution(monkeypatch, *numbers):
    solve = single_machine.solve

    def send(result):
        try:
            signal.raise_signal(numbers[0])
        finally:
            for number in numbers[1:]:
                signal.raise_signal(number)

    monkeypatch.setattr(single_machine, "solve", lambda *a, **k: solve(*a, **k, on_solution=send))


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_prints_the_best_solution(run, monkeypatch, tmp_path, name):
    single_machine.write(single_machine.generate(40, tau=0.4, rho=0.05, phi=1.5), path := tmp_path / "hard.csv")
    signal_at_first_solution(monkeypatch, getattr(signal, name), signal.SIGTERM)
    status, out, _ = run("solve", "single-machine", path, "--variant", "paper", "--time-limit", 60)
    assert status == 0
    assert f"feasible (stopped by {name})" in out
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_signal_ends_the_demo_unless_it_is_ignored(run, monkeypatch):
    signal_at_first_solution(monkeypatch, signal.SIGHUP)
    assert run("demo")[1].count("objective") == 1
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert "stopped" not in run(*SOLVE)[1]


def test_a_signal_after_the_search_does_not_lose_its_result(run, monkeypatch):
    as_json = _solve.as_json
    monkeypatch.setattr(_solve, "as_json", lambda *a: signal.raise_signal(signal.SIGTERM) or as_json(*a))
    assert json.loads(run(*SOLVE, "--json")[1])["status"] == "optimal"


def test_bad_output_is_one_line_and_spares_the_plot(run, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdout", None)
    assert run(*SOLVE)[::2] == (2, "didpcp: error: standard output: it is closed\n")
    assert run("generate", "tsptw", "-o", tmp_path / "tour")[0] == 0
    with open("/dev/full", "w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        status, _, err = run(*SOLVE, "--plot", plot := tmp_path / "plan.svg")
    assert (status, err) == (2, "didpcp: error: standard output: No space left on device\n")
    assert "<svg" in plot.read_text()
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert run(*SOLVE)[::2] == (141, "")


def test_a_file_that_cannot_be_written_is_named(run, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")
    Path("folder.png").mkdir()
    for name in ("folder.png", "latex.pgf", "absent/plan.png"):
        status, out, err = run(*SOLVE, "--plot", name)
        assert (status, out, name in err) == (2, "", True)
    assert os.listdir() == ["folder.png"]
    Path("full.pdf").symlink_to("/dev/full")
    assert "full.pdf: No space" in run(*SOLVE, "--plot", "full.pdf")[2]
    status, out, err = run(*SOLVE, "--log", "full.pdf")
    assert (status, "optimal" in out, err) == (2, True, "didpcp: error: full.pdf: No space left on device\n")
    assert run(*SOLVE, "--log", "folder.png")[:2] == (2, "")
    assert "full.pdf: No space" in run("generate", "tsptw", "-o", "full.pdf")[2]
    assert "full.pdf: a study's log" in run("bench", *SOLVE[1:], "--log", "full.pdf")[2]


def test_a_study_needs_no_standard_input_or_error(tmp_path):
    words = [sys.executable, "-m", "didpcp", "bench", *SOLVE[1:], "--log", tmp_path / "log"]
    done = subprocess.run(["/bin/sh", "-c", '"$@" <&- 2>&-', "sh", *words], capture_output=True, text=True)
    assert done.stdout == f"{tmp_path / 'log'}: 1 of 1 runs, 1 solved, 0 failed\n"
