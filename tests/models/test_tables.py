"""Tables with headings, in CSV files, workbooks and DataFrames."""

import sys

import pytest

from didpcp import InstanceError, ModelWarning
from didpcp.models import bin_packing, job_shop, knapsack, rcpsp, salbp1, single_machine, tsptw

pytestmark = pytest.mark.filterwarnings("error::didpcp.ModelWarning")

JOBS = single_machine.Instance([4, 3], [4, -5], releases=[0, 6], weights=[1, 9])
ROWS = "\n1,4,0,4,1\n2,3,6,-5,9\n"
PICNIC = knapsack.Instance([12, 9.5], [7, 1.125], 15)
PROJECT = rcpsp.Instance([3, 2, 1], [[2, 0], [1, 1], [0, 1]], [3, 1], [[1, 2], [2], []])
TABLES = [
    (knapsack, "item,weight (kg),profit\ntent,7,12\nmap,1.125,9.5\n", {"capacity": 15}, PICNIC),
    (knapsack, "v,w,capacity\n12,7,15\n9.5,1.125,\n", {}, PICNIC),
    (bin_packing, "size\n2\n20\n5\n6\n", {"capacity": 20}, bin_packing.Instance([2, 20, 5, 6], 20)),
    (bin_packing, "length,qty,stock length\n4.5,2,9\n3,1,9\n", {}, bin_packing.Instance([4.5, 4.5, 3], 9)),
    (
        job_shop,
        "Job,Operation,Machine,Time\nB,2,saw,4\nA,1,saw,5\nB,1,drill,3\n",
        {},
        job_shop.Instance([[(1, 3), (0, 4)], [(0, 5)]]),
    ),
    (
        salbp1,
        'task,time,predecessors\nA,6,-\nB,7,A\nC,4,"A, B"\n',
        {"cycle_time": 10},
        salbp1.Instance([6, 7, 4], 10, [(0, 1), (0, 2), (1, 2)]),
    ),
    (rcpsp, "task,duration,successors,crew,crane\n1,3,2 3,2,\n2,2,3,1,1\n3,1,,0,1\ncapacity,,,3,1\n", {}, PROJECT),
    (
        rcpsp,
        "name,id,duration,depends on,crew,crane\ndig,10,3,,2,0\npour,20,2,10,1,1\nroof,30,1,10;20,0,1\n",
        {"resources": {"crane": 1, "crew": 3}},
        PROJECT,
    ),
    (
        tsptw,
        "stop,X,Y,earliest,latest\ndepot,0,0,0,\nshop,-3,4,2,9\n",
        {},
        tsptw.Instance([[0, 5], [5, 0]], [(0, None), (2, 9)]),
    ),
    (single_machine, "job,p,r,d,w" + ROWS, {}, JOBS),
]


@pytest.fixture
def read(tmp_path):
    def read(text, module=single_machine, **options):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return module.read(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = pytest.importorskip("openpyxl").Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return workbook


@pytest.mark.parametrize(
    "header",
    [
        "# no,duration,release,due,weight",
        "j,p_j,r_j,d_j,w_j",
        "Job ID,Proc. Time,Arrival Time,Due By,Penalty",
        "#,duration_min,ready_min,due_minutes,tardiness weight",
        ",ProcessTime,EarliestStart,DueDate,LatePenaltyPerDay",
        "Unnamed: 0,length,available from,delivery date,importance",
    ],
)
def test_usual_headings(read, header):
    assert read(header + ROWS) == JOBS


@pytest.mark.parametrize(("module", "text", "options", "expected"), TABLES)
def test_a_table_for_each_problem(read, module, text, options, expected):
    assert read(text, module, **options) == expected


@pytest.mark.parametrize(("module", "text", "options", "expected"), TABLES)
def test_the_same_from_pandas_and_excel(tmp_path, module, text, options, expected):
    pandas, _ = pytest.importorskip("pandas"), pytest.importorskip("openpyxl")
    (path := tmp_path / "table.csv").write_text(text)
    frame = pandas.read_csv(path)
    frame.to_excel(tmp_path / "table.xlsx", index=False)
    assert module.read(frame, **options) == module.read(tmp_path / "table.xlsx", **options) == expected
    assert module.read(frame.set_index(frame.columns[0]), **options) == expected


def test_a_capacity_above_the_header(read):
    assert read("Capacity,15,\n,,\nid,value,weight\n1,12,7\n2,9.5,1.125\nTotal,21.5,8.125\n", knapsack) == PICNIC


def test_numbers_that_are_passed_over_are_named(read):
    text = "job,duration,release,due,fine" + ROWS
    with pytest.warns(ModelWarning, match="'fine'.*--column weight=fine"):
        assert read(text).weights == (1, 1)
    assert read(text, columns={"weight": "Fine"}) == read(text, columns={"weight": 5}) == JOBS
    assert read(text, columns={"fine": None}).weights == (1, 1)
    assert read("note,duration,due\nrush,4,5\nbay 3,1,2\n").n == 2


def test_a_columns_own_name_beats_a_usual_heading(read):
    with pytest.warns(ModelWarning, match="'penalty'"):
        assert read("penalty,duration,release,due,weight" + ROWS) == JOBS
    assert read("weight,duration,release,due,penalty" + ROWS, columns={"weight": "penalty", "1": None}) == JOBS


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("w,p,r,d,penalty", None, "two columns give the weight"),
        ("job,duration_h,r,due_days,w", None, "different units"),
        ("job,p,r,deadline,w", None, "--column due=HEADING"),
        ("job,p,r,d,w", {"weight": "fine"}, "no column 'fine'"),
        ("job,p,r,d,w", {"weight": 9}, "no column 9"),
        ("job,p,r,d,fine", {"fine": "weight"}, "write weight=fine"),
        ("job,p,r,d,w", ["p", "d"], "must be a dict"),
    ],
)
def test_doubtful_headings_are_refused(read, header, columns, message):
    with pytest.raises(InstanceError, match=message):
        read(header + ROWS, columns=columns)


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [
        (bin_packing, "size\n2\n20\n5\n6\n", "--capacity"),
        (knapsack, "value,weight,capacity\n1,2,3\n1,2,4\n", "differs"),
        (knapsack, "value;weight;capacity\n1.500;2;3\n", "thousands or a decimal"),
        (salbp1, "cycle time: 9\ntask,time,predecessors\nA,1,Z\n", "'Z', which is no task"),
        (rcpsp, "task,duration,crew\nA,1,2\n", "--resource"),
        (job_shop, "job,step,machine,duration\n1,1,1,1\n1,1,2,1\n", "step 1 twice"),
        (job_shop, "job,machine,duration\n1,saw,1\n2,Saw.,1\n", "are 'saw' and 'Saw.' one machine"),
        (tsptw, "name,x,y,due\nshop,1,1,5\ndepot,0,0,9\n", "depot must be the first"),
    ],
)
def test_faulty_tables(read, module, text, message):
    with pytest.raises(InstanceError, match=message):
        read(text, module)


@pytest.mark.parametrize(
    ("module", "text", "message"),
    [
        (rcpsp, "task,duration,after,crew,crane\nA,1,,2,1\ncapacity,,,2,\n", "'crane'.*--resource"),
        (salbp1, "task,time,needs,cycle\nA,1,,9\nB,1,A,9\n", "if 'needs' does, map it"),
        (single_machine, "duration,due,available\n1,2,yes\n", "passed over the column 'available'"),
        (single_machine, "job,duration,due\na,1,2\nTotal,5,2\n", "line 3 is read as data"),
    ],
)
def test_doubts_that_are_warned_of(read, module, text, message):
    with pytest.warns(ModelWarning, match=message):
        read(text, module)


def test_a_total_is_no_place(read):
    assert read("name,x,y,due\ndepot,0,0,9\nshop,-3,4,9\nTotal,-3,4,18\n", tsptw).n == 2


def test_sheets_are_instances(workbook):
    header, rows = ("job", "duration", "due", "weight"), [(1, 4, 4, 1), (2, 3, 5, 9), (3, 5, 7, 6), (4, 2, 3, 2)]
    path = workbook(Notes=[["read me"]], May=[header, *rows])
    assert single_machine.solve(single_machine.read(path), "paper").objective == 28
    path = workbook(May=[header, *rows], June=[["Plan"], [], header, rows[0], (2, "two", 1, 1)])
    assert single_machine.read(path, instance="may") == single_machine.read(path, instance=1)
    with pytest.raises(InstanceError, match=r"2 sheets \('May', 'June'\)"):
        single_machine.read(path)
    with pytest.raises(InstanceError, match="line 5: the duration must be a number"):
        single_machine.read(path, instance="June")


def test_a_formula_without_a_value_is_no_empty_cell(workbook):
    with pytest.raises(InstanceError, match="formula in C2"):
        single_machine.read(workbook(A=[("duration", "due", "release"), (1, 2, "=A2+1")]))


def test_a_missing_openpyxl_is_named(workbook, monkeypatch):
    path = workbook(A=[("duration", "due")])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InstanceError, match="pip install openpyxl"):
        single_machine.read(path)
