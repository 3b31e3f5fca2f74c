"""pandas objects as the data of instances and tables."""

import numpy as np
import pytest

from didpcp import InstanceError, Model, ModelError, ModelWarning
from didpcp.models import (
    bin_packing,
    job_shop,
    knapsack,
    open_stacks,
    rcpsp,
    salbp1,
    single_machine,
    sop,
    talent,
    tsptw,
)

pd = pytest.importorskip("pandas")

MATRIX = [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
ARGUMENTS = [
    (single_machine, ([4, 3], [4, 5], [0, 6], [None, 20], [1, 9])),
    (rcpsp, ([3, 2, 1], [[2, 0], [1, 1], [0, 1]], [3, 1], [[1, 2], [2, None], [None, None]])),
    (tsptw, (MATRIX, [(0, 50), (1, 40), (2, 30)])),
    (knapsack, ([12, 9, 0.1], [7, 5, 11], 15)),
    (bin_packing, ([13, 9, 7], 20)),
    (salbp1, ([6, 7, 4], 10, [(1, 2)])),
    (sop, (MATRIX, [(0, 1)])),
    (talent, ([[1, 0, 1], [0, 1, 1]], [4, 2], [2, 1, 3])),
    (open_stacks, ([[1, 0, 1], [0, 1, 1]],)),
    (job_shop, ([[(0, 3), (1, 4)], [(1, 2), None]],)),
]
SHAPES = {
    "frame": pd.DataFrame,
    "series": pd.Series,
    "index from 10, falling": lambda data: pd.Series(data, index=range(10, 10 - len(data), -1)),
    "repeated labels": lambda data: pd.DataFrame(data, index=["a"] * len(data)),
    "two levels": lambda data: pd.Series(data, pd.MultiIndex.from_product([["a"], range(len(data))])),
    "nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "one row": lambda data: pd.DataFrame(data if isinstance(data[0], list | tuple) else [data]),
}


@pytest.mark.parametrize(("module", "arguments"), ARGUMENTS)
def test_every_instance_takes_pandas(module, arguments):
    for name, shape in SHAPES.items():
        given = [shape(argument) if isinstance(argument, list) else argument for argument in arguments]
        assert module.Instance(*given) == module.Instance(*arguments), name


def test_empty_cells_fill_up_shorter_rows():
    assert rcpsp.Instance(*ARGUMENTS[1][1]).successors == ((1, 2), (2,), ())
    assert job_shop.Instance(*ARGUMENTS[-1][1]).jobs[1] == ((1, 2),)


def test_types_of_columns():
    assert knapsack.Instance(pd.Series([0.1], dtype="float32"), pd.Index([2]), np.int64(3)).values == (0.1,)
    assert open_stacks.Instance(pd.DataFrame([[True, False]])).orders == ((1, 0),)
    with pytest.raises(InstanceError, match="spans of time"):
        single_machine.Instance(pd.Series(pd.to_timedelta([1], "h")), [0])
    with pytest.raises(InstanceError, match="one row or one column"):
        bin_packing.Instance(pd.DataFrame(MATRIX), 9)


def test_equal_labels_are_matched():
    values, weights = pd.Series({"a": 1, "b": 2}), pd.Series({"b": 20, "a": 10})
    assert knapsack.Instance(values, weights, 5).weights == (10, 20)
    travel = pd.DataFrame(MATRIX, list("abc"), list("abc"))
    windows = pd.DataFrame([(2, 30), (0, 50), (1, 40)], list("cab"))
    assert tsptw.Instance(travel[list("cba")], windows) == tsptw.Instance(*ARGUMENTS[2][1])
    plays = pd.DataFrame([[1, 0]], ["Ann"], ["a", "b"])
    assert talent.Instance(plays, pd.Series({"Ann": 1}), weights).durations == (10, 20)
    demands = pd.DataFrame([[1, 2]], columns=["a", "b"])
    assert rcpsp.Instance([1], demands, weights, [[]]).capacities == (10, 20)
    with pytest.raises(InstanceError, match="same labels in different orders"):
        knapsack.Instance(pd.Series([1, 2]), pd.Series([20, 10], [1, 0]), 5)


def test_a_job_shop_from_a_row_per_operation():
    frame = pd.DataFrame({"job": [7, 7, 8], "machine": [0, 1, 1], "duration": [3, 4, 2]})
    assert job_shop.Instance(frame) == job_shop.Instance(*ARGUMENTS[-1][1])


def test_tables_count_by_position():
    m, frame = Model(), pd.DataFrame(MATRIX, [9, 8, 7], list("abc"))
    rows = [row for _, row in frame.iterrows()]
    for data in frame, frame.convert_dtypes(), frame.astype(object), rows, dict(enumerate(rows)), pd.Series(MATRIX):
        table = m.table(data)._data
        assert (table.kind, table.nested) == ("int", MATRIX)
    assert m.table(frame["a"])._data.nested == [0, 3, 5]
    with pytest.warns(ModelWarning, match="different orders") as caught:
        m.table(pd.DataFrame(MATRIX, list("abc"), list("cba")))
    assert caught[0].filename == __file__
    for data in pd.Series([1, None], dtype="Int64"), pd.Series(pd.to_timedelta([1], "h")):
        with pytest.raises(ModelError):
            m.table(data)
