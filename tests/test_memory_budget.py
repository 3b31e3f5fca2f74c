from types import SimpleNamespace

import pytest

from didpcp._solve import memory

V1 = {"limit_in_bytes": 1000, "usage_in_bytes": 700, "stat": "active_file 1\ntotal_active_file 50"}


@pytest.mark.parametrize(
    ("group", "files", "room"),
    [
        ("0::/a", {"max": 1000, "high": "max", "current": 700, "stat": "inactive_file 200\nactive_file 50"}, [550]),
        ("0::/a", {"max": "max", "high": 800, "current": 700}, [100]),
        ("0::/a", {"max": "max", "high": "max", "current": 700}, []),
        ("4:memory:/a", V1, [350]),
        ("4:memory:/a", V1 | {"limit_in_bytes": 2**63 - 4096}, []),
    ],
)
def test_the_room_in_a_control_group(tmp_path, group, files, room):
    (tmp_path / "groups").write_text(group)
    (folder := tmp_path / group.split(":")[1] / "a").mkdir(parents=True)
    for name, content in files.items():
        (folder / f"memory.{name}").write_text(f"{content}\n")
    assert list(memory._container_room(tmp_path, tmp_path / "groups")) == room


def test_the_system_is_asked_seldom_but_our_own_growth_counts_at_once(monkeypatch):
    now, rooms = [0.0], [100 << 20, 10 << 20]
    monkeypatch.setattr(memory, "_last", None)
    monkeypatch.setattr(memory, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(memory, "_container_room", lambda: [rooms.pop(0)])
    assert memory.search_budget(None) >> 20 == pytest.approx(80, abs=5)
    used = memory._last.process.memory_info()
    monkeypatch.setattr(memory._last.process, "memory_info", lambda: used._replace(rss=used.rss + (50 << 20)))
    now[0] = 0.01
    assert memory.search_budget(None) >> 20 == pytest.approx(40, abs=5)
    now[0] = 1.0
    assert memory.search_budget(None) >> 20 == pytest.approx(8, abs=5)
