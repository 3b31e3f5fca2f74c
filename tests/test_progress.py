import io
import sys
import threading

import pytest

from didpcp._lang.text import format_cost
from didpcp._solve import progress
from didpcp._solve.progress import BatchProgress, LiveProgress

SHOW_CURSOR, HIDE_CURSOR = "\x1b[?25h", "\x1b[?25l"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def use(monkeypatch):
    """Replaces standard error. It is called from the test, since pytest swaps the streams after set-up."""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(progress, "_QUIET_START", 0)

    def use(stream):
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return use


def test_a_short_solve_draws_nothing_and_needs_no_rich(use, monkeypatch):
    screen = use(Terminal())
    monkeypatch.setattr(progress, "_QUIET_START", 60)
    monkeypatch.setitem(sys.modules, "rich.live", None)
    with LiveProgress() as line:
        line.update(objective=1, bound=0, gap=1.0, expanded=5, seconds=0.01)
    assert screen.getvalue() == ""


def test_the_line_is_drawn_and_the_terminal_restored_after_an_exception(use, capsys):
    screen = use(Terminal())
    with pytest.raises(KeyError), LiveProgress() as line:
        line.update(objective=1200, bound=900, gap=0.25, expanded=1234567, seconds=2.5)
        print("for the pipe")
        raise KeyError
    assert all(text in screen.getvalue() for text in ("1,200", "900", "25.00%", "1,234,567", "2.5 s"))
    assert screen.getvalue().rindex(SHOW_CURSOR) > screen.getvalue().rindex(HIDE_CURSOR)
    assert sys.stderr is screen
    assert capsys.readouterr().out == "for the pipe\n"


def test_solves_at_once_share_the_screen(use):
    screen, together = use(Terminal()), threading.Barrier(3)

    def solve(number):
        with LiveProgress() as line:
            line.update(objective=7000 + number)
            together.wait(30)

    threads = [threading.Thread(target=solve, args=(number,)) for number in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    text = screen.getvalue()
    assert any(all(f"7,00{number}" in frame for number in range(3)) for frame in text.split("\r"))
    assert text.count(HIDE_CURSOR) == text.count(SHOW_CURSOR) == 1
    assert sys.stderr is screen


def test_elsewhere_there_is_a_plain_line_now_and_then(use):
    file = use(io.StringIO())
    with LiveProgress() as line:
        for _ in range(50):
            line.update(bound=3, expanded=10, seconds=1)
    assert file.getvalue() == "objective -  bound 3  gap -  states 10  1.0 s\n"


def test_a_batch_shows_names_as_they_are(use):
    screen = use(Terminal())
    with BatchProgress(4) as batch:
        batch.update("k", "[/red] :smile: \x1b[5m", {"objective": 77})
        batch.refresh()
        batch.finish("k", "[/blue]", "optimal 77", solved=True, failed=False)
    text = screen.getvalue()
    assert "0/4 runs" in text
    assert "[/red] :smile: ?[5m" in text
    assert "1/4 [/blue]: optimal 77" in text


def test_costs_are_exact_where_they_are_whole():
    assert [format_cost(cost) for cost in (2**62 + 1, 0.7, 3.0, None)] == ["4,611,686,018,427,387,905", "0.7", "3", "-"]
