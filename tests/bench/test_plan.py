from collections import Counter

import pytest

from didpcp import InstanceError
from didpcp._bench._child import thinned
from didpcp._bench._paper import single_machine_sources, tour_sources
from didpcp._bench._plan import _spread, configurations, file_sources, jobs_of
from didpcp._cli import main
from didpcp._meaning.result import HistoryPoint


def grid(sources, *names):
    return Counter(tuple(source.parameters[name] for name in names) for source in sources)


def test_the_full_study_has_ten_instances_at_each_point_of_the_papers_grid():
    sources = single_machine_sources(900, 50)
    taus, rhos, phis = (0, 0.2, 0.4, 0.6, 0.8, 1), (0.05, 0.25, 0.5), (0.9, 1.05, 1.2, 1.35, 1.5)
    assert grid(sources, "tau", "rho", "phi") == {(t, r, p): 10 for t in taus for r in rhos for p in phis}
    assert len({source.parameters["seed"] for source in sources}) == 900
    assert set(grid(tour_sources(810, 31), "alpha", "beta").values()) == {10}


def test_a_small_study_is_a_balanced_prefix():
    small = single_machine_sources(30, 50)
    assert small == single_machine_sources(900, 50)[:30]
    assert [set(grid(small, name).values()) for name in ("tau", "rho", "phi")] == [{5}, {10}, {6}]


def test_the_paper_command_plans_five_approaches(capsys):
    assert main(["bench", "paper", "--size", "10", "--dry-run"]) == 0
    *runs, total = capsys.readouterr().out.splitlines()
    assert Counter(run.split()[-1] for run in runs) == dict.fromkeys(["A*", "A*+CP", "CABS", "CABS+CP", "CP-SAT"], 19)
    assert total.startswith("95 to run")
    assert {run.split()[0] for run in runs[:10]} == {"single-machine-n50", "tsptw-sweep-n31"}


def test_a_run_is_known_by_content_and_configuration_not_by_folder(tmp_path):
    def key(folder, text, time_limit=1.0):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "a.csv").write_text(text)
        sources = file_sources("single-machine", "g", [str(tmp_path / folder)] * 2)
        (job,) = jobs_of([sources], configurations(["paper"], ["cabs"], ["off"], [0], time_limit=time_limit))
        return job.key

    assert key("x", "one") == key("y", "one")
    assert len({key("x", "one"), key("x", "two"), key("x", "one", 2.0)}) == 3


def test_lists_samples_and_parameters_in_names(tmp_path):
    (tmp_path / "lists").mkdir()
    names = [f"n5_phi1.{k}0.csv" for k in range(6)]
    for name in names:
        (tmp_path / name).write_text(name)
    listing = tmp_path / "lists" / "all.txt"
    listing.write_text("# a comment\n\n" + "\n".join(names))
    assert [s.parameters for s in file_sources("p", "g", [f"@{listing}"], sample=2)] == [{"phi": 1.0}, {"phi": 1.4}]
    listing.write_text(f"{names[0]}\nabsent.csv\n")
    with pytest.raises(InstanceError, match=r"line 2: no file 'absent\.csv'"):
        file_sources("p", "g", [f"@{listing}"])


def test_a_sample_does_not_fall_in_step_with_a_cycle_of_parameters():
    positions = _spread(48, 12)
    assert [position // 4 for position in positions] == list(range(12))
    assert {position % 4 for position in positions} == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("paper --size 901", "at most 900"),
        ("paper --size 0", "no instances"),
        ("rcpsp absent.sm", "absent.sm"),
        ("paper --time-limit nan", "finite number"),
        ("paper --workers 0", "at least 1"),
    ],
)
def test_bad_arguments_are_refused_before_a_log_is_made(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    try:
        status = main(["bench", *words.split()])
    except SystemExit as stop:
        status = stop.code
    assert status == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_long_history_is_thinned_to_true_points_and_keeps_its_end():
    history = [HistoryPoint(k / 1000, 10 * k, None, k) for k in range(1, 20001)]
    kept = thinned(history)
    assert 100 < len(kept) < 250
    assert set(kept) <= set(history)
    assert (kept[0], kept[-1]) == (history[0], history[-1])
