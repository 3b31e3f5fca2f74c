import io
import re

import pytest

from didpcp import InstanceError
from didpcp.models import _text, rcpsp, single_machine, tsptw
from tests.models.cases import DATA

pytestmark = pytest.mark.filterwarnings("ignore:.*3 durations, 3 weights")

JOBS = single_machine.Instance(
    [3, 2, 4, 12],
    [3, 4, 6, 1510],
    [0, 1, 0, 1500],
    [30, None, 19, 2000],
    [1, 4, 2, 3],
    ["Café sign", "drill", "paint", "pack"],
)
SHED = rcpsp.Instance(
    [0, 3, 2, 4, 2, 0], [[0, 0], [2, 1], [3, 0], [1, 2], [2, 2], [0, 0]], [4, 3], [[1, 2, 3], [4], [5], [5], [5], []]
)
TOWN = tsptw.Instance(
    [[0, 2.5, 4, 3], [2.5, 0, 1.25, 5], [4, 1.25, 0, 2], [3, 5, 2, 0]], [(0, 40), (2, 12.5), (0, 9), (3, 6)]
)
SAMPLES = {
    "jobs.csv": (single_machine, "single-machine", JOBS),
    "wt3.txt": (single_machine, "single-machine", single_machine.Instance([4, 2, 3], [4, 3, 5], weights=[1, 5, 2])),
    "shed.rcp": (rcpsp, "rcpsp", SHED),
    "shed.sm": (rcpsp, "rcpsp", SHED),
    "town.tw": (tsptw, "tsptw", TOWN),
}
SAVINGS = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "tabs": lambda text: re.sub(r"(?<=\d) +", "\t", text.replace(",", "\t")).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
}


def sample_text(name):
    return (DATA / "samples" / SAMPLES[name][1] / name).read_text(encoding="utf-8")


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        path = tmp_path / name.upper()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return SAMPLES[name][0].read(path, **options)

    return read


@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them(read, name):
    for how, save in SAVINGS.items():
        assert read(name, save(sample_text(name))) == SAMPLES[name][2], how


@pytest.mark.parametrize(
    "text",
    [
        "duration;due;deadline\n4;5;\n1200;3,0;9000\n",
        '"duration","due","deadline"\n"4","5",""\n"1200" , "3", "9000"\n',
        "duration,due,deadline\n4.0,5,inf\n1.2E+03,3,9 000\n",
        " Deadline , Due Date ,DURATION (min)\n,5,4\n9000,3,1200\n",
        'id,duration,note,due,deadline,\n1,4,"two\nlines, too",5,,\n2,1200,,3,9000,\n',
        "Week 12: duration and due\n\n,,\nduration,due,deadline\n,,\n4,5,\n# a remark\n1200,3,9000\n,,\n",
        "id,duration,due,deadline\na,4,5,\nb,1200,3,9000\nTotal,1204,,\n",
        "sep=;\nduration;due;deadline\n4;5;\n1200;3;9000\n",
        "2026\nduration   due  deadline\n  4  5  -\n1200  3  9000\n",
    ],
)
def test_spellings_of_one_table(read, text):
    assert read("jobs.csv", text) == single_machine.Instance([4, 1200], [5, 3], deadlines=[None, 9000])


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        ("jobs.csv", "drill,2", "drill,-2", 3, "duration must not be negative"),
        ("jobs.csv", "drill,2", "drill,2.5", 3, "whole number"),
        ("jobs.csv", "drill,2", "drill,two", 3, "must be a number"),
        ("jobs.csv", "drill,2", "drill,1e99", 3, "at most"),
        ("jobs.csv", "drill,2", 'drill,"2', 3, "quotes"),
        ("jobs.csv", ",1500,", ",1,500,", 5, "7 cells"),
        ("jobs.csv", ",1500,", ',"1,500",', 5, "thousands or a decimal"),
        ("jobs.csv", "2000,3\n", "20", 5, "5 cells"),
        ("jobs.csv", "2000,3\n", "2000,", 5, "weight is missing"),
        ("jobs.csv", "due,", "when,", 1, "no column 'due'"),
        ("jobs.csv", "deadline", "dealine", 1, "meant to be 'deadline'"),
        ("jobs.csv", "deadline", "Due date", 1, "two columns"),
        ("jobs.csv", "duration,release", "duration (min),release (h)", 1, "different units"),
        ("wt3.txt", "3  5\n", "3\n", 3, "due date of instance 1 is missing"),
        ("shed.rcp", "3 2 1 1 5", "-3 2 1 1 5", 5, "duration of task 2 must not be negative"),
        ("shed.rcp", "3 2 1 1 5", "3 2 1 1 7", 5, "successor 7, which does not exist"),
        ("shed.rcp", "3 2 1 1 5", "3 2 1 1 2", 5, "cycle of tasks 2 -> 2"),
        ("shed.rcp", "6 2\n", "600000000000 2\n", 1, "only 33 follow"),
        ("shed.rcp", "0 0 0 0\n", "0 0 0\n", 9, "is missing"),
        ("shed.rcp", "0 0 0 0\n", "0 0 0 0\n1 1 1 0\n", 10, "unexpected '1'"),
        ("shed.sm", "   2        1   ", "   2        3   ", 17, "multi-mode"),
        ("shed.sm", "0   N", "2   N", 7, "non-renewable"),
        ("shed.sm", "):  6", "):  7", 21, "row of task 7 of 7 is missing"),
        ("shed.sm", "):  6", "):  7000000000", 3, "limit"),
        ("shed.sm", "4      0        5", "4      2        5", 12, "release date"),
        ("shed.sm", "    4    3\n", "    4\n", 35, "capacity of resource 2 is missing"),
        ("town.tw", "4\n0 2.5", "400000000\n0 2.5", 1, "only 24 follow"),
        ("town.tw", "4\n0 2.5", "3\n0 2.5", 5, "unexpected"),
        ("town.tw", "0 1.25 5", "0 -1.25 5", 3, "from 1 to 2 must not be negative"),
        ("town.tw", "0 1.25 5", "0 nan 5", 3, "must be a number"),
        ("town.tw", "3 6\n", "6 3\n", 9, "closes at 3, before it opens"),
    ],
)
def test_faults_name_file_line_and_cause(read, name, old, new, line, cause):
    assert old in sample_text(name)
    with pytest.raises(InstanceError, match=cause) as caught:
        read(name, sample_text(name).replace(old, new, 1))
    assert caught.value.file.endswith(name.upper())
    assert caught.value.line == line


@pytest.mark.parametrize("name", ["shed.rcp", "shed.sm", "town.tw"])
def test_a_truncated_file_is_never_another_instance(read, name):
    text = sample_text(name)
    for length in range(0, len(text), 1 + len(text) // 150):
        try:
            instance = read(name, text[:length])
        except InstanceError as error:
            assert error.line is not None
        else:
            assert instance == SAMPLES[name][2]


def test_a_cycle_is_listed():
    with pytest.raises(InstanceError, match=r"cycle\.rcp, line 3: .* 1 -> 2 -> 3 -> 1"):
        rcpsp.read(DATA / "edge" / "cycle.rcp")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"PK\x03\x04", "workbook"), (b"12345678\0", "not a text"), (b"1" * 99, "limit")],
)
def test_files_that_hold_no_instance(read, monkeypatch, content, cause):
    monkeypatch.setattr(_text, "MAX_FILE_BYTES", 50)
    with pytest.raises(InstanceError, match=cause):
        read("jobs.csv", content)


def test_empty_instances_are_valid(read):
    assert read("jobs.csv", "duration,due\n").n == 0
    assert read("shed.rcp", "0 0\n").n == 0
    assert read("town.tw", "1\n0\n0 5\n").n == 1


def test_picking_from_an_or_library_file(read):
    text = sample_text("wt3.txt") + "7 8 9 1 1 1 0 0 0"
    assert read("wt3.txt", text, instance=2).durations == (7, 8, 9)
    assert read("jobs.csv", text, instance=2, jobs=3).durations == (7, 8, 9)
    for name, options, cause in [
        ("wt3.txt", {}, "holds 2 instances"),
        ("wt3.txt", {"instance": 0}, "at least 1"),
        ("wt3.txt", {"instance": 3}, "at most 2"),
        ("jobs.csv", {"instance": 1}, "jobs per instance"),
    ]:
        with pytest.raises(InstanceError, match=cause):
            read(name, text, **options)


def test_too_many_decimals_need_rounding(read):
    text = sample_text("town.tw").replace("1.25", "1.2500000000000007")
    with pytest.raises(InstanceError, match="--decimals"):
        read("town.tw", text)
    assert read("town.tw", text, decimals=6) == TOWN


@pytest.mark.parametrize("name", ["jobs.csv", "shed.rcp", "town.tw"])
def test_what_is_written_reads_back(read, name):
    module, _, sample = SAMPLES[name]
    for instance in sample, module.generate(12), module.generate(1):
        module.write(instance, stream := io.StringIO())
        assert read(name, stream.getvalue()) == instance


def test_names_are_not_written_as_formulas(read):
    jobs = single_machine.Instance([1, 1, 1], [2, 2, 2], names=["=1+1", "'quoted", "#3"])
    single_machine.write(jobs, stream := io.StringIO())
    assert "\n'=1+1," in stream.getvalue()
    assert read("jobs.csv", stream.getvalue()) == jobs
