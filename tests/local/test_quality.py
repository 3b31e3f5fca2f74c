"""The benchmark of solution quality."""

import math

import pytest

from benchmarks.__main__ import main
from benchmarks.cases import Case, Known
from benchmarks.quality import distance


def test_the_distance_is_of_the_best_solution_by_then_in_either_sense():
    tour, knapsack = Case("tsp", "x", known=Known(90, 100)), Case("mdkp", "x", known=Known(100, 110))
    assert [distance(tour, [(1, 150), (2, 110)], at) for at in (0.5, 1, 3)] == [math.inf, 0.5, 0.1]
    assert distance(knapsack, [(1, 50), (2, 90)], 3) == 0.1


def test_a_missing_folder_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["quality", "tsp", "--engines", "auto", "--data", str(tmp_path), "--models", str(tmp_path)])
    assert "needs tsp.py" in capsys.readouterr().err
