import json
import sys

import pytest

from didpcp import DidpcpError, InstanceError
from didpcp._bench._log import Log, read_log
from didpcp._bench._plan import configurations, file_sources, jobs_of
from tests.bench.support import DATA, SAMPLE_LOG, record

FIRST, SECOND = SAMPLE_LOG.read_bytes().splitlines(keepends=True)[:2]


def test_a_version_1_log_is_still_read():
    records = list(read_log(SAMPLE_LOG).values())
    assert len(records) == 12
    assert {(r.instance, r.status, r.objective) for r in records if not r.failed} == {
        ("exact-fit.csv", "optimal", 10),
        ("idle-pays.csv", "optimal", 0),
        ("overload.csv", "infeasible", None),
    }
    assert {r.instance for r in records if r.failed} == {"cycle.rcp"}


def test_a_version_1_log_is_still_resumed():
    sources = file_sources("single-machine", "single-machine", [str(DATA / "edge" / "exact-fit.csv")])
    configs = configurations(["paper"], ["cabs", "cpsat"], ["off", "once"], [0], time_limit=10.0, memory_limit=4096.0)
    assert [job.key in read_log(SAMPLE_LOG) for job in jobs_of([sources], configs)] == [True] * 3


@pytest.mark.parametrize("tail", [SECOND[:1], SECOND[:15], SECOND[:200], SECOND[:-2], SECOND[:90] + b"\0" * 9, b"\0"])
def test_a_torn_last_line_is_dropped(tail, tmp_path):
    path = tmp_path / "log"
    path.write_bytes(FIRST + tail)
    assert len(read_log(path)) == 1
    with Log(path) as log:
        log.append(record("new"))
    assert path.read_bytes().startswith(FIRST)
    assert [json.loads(line)["instance"] for line in path.read_bytes().splitlines()][1:] == ["new"]


def test_a_whole_last_line_without_its_newline_is_kept(tmp_path):
    path = tmp_path / "log"
    path.write_bytes(FIRST.rstrip())
    with Log(path) as log:
        log.append(record("new"))
    assert len(read_log(path)) == 2


def changed(**fields):
    return json.dumps(json.loads(FIRST) | fields).encode() + b"\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"duration,due", "line 1: this is not"),
        (b'{"other": 1}\n', "line 1: this is not"),
        (FIRST[:50] + b"\n" + SECOND, "line 1: this is not"),
        (SECOND + changed(version=2), "line 2: the log has version 2"),
        (changed(seconds="long"), "wrong kind"),
        (changed(history=[[1]]), "wrong kind"),
        (changed(config=None), "wrong kind"),
    ],
    ids=range(7),
)
def test_any_other_file_is_refused_and_left_alone(content, cause, tmp_path):
    path = tmp_path / "log"
    path.write_bytes(content)
    with pytest.raises(InstanceError, match=cause):
        Log(path)
    assert path.read_bytes() == content


def test_new_fields_are_passed_over_and_the_last_record_of_a_run_counts(tmp_path):
    (tmp_path / "log").write_bytes(FIRST + changed(seconds=77, novelty=1))
    assert [r.seconds for r in read_log(tmp_path / "log").values()] == [77]


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_two_studies_cannot_share_a_log(tmp_path):
    with Log(tmp_path / "log"), pytest.raises(DidpcpError, match="another study"):
        Log(tmp_path / "log")
