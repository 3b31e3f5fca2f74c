from __future__ import annotations

from html.parser import HTMLParser

from didpcp import Model
from didpcp.models import rcpsp

MARKUP = '<script>alert("&")</script>'


def knapsack(name="knapsack", item="item", step="take"):
    m = Model(name, sense="max")
    value, weight = m.table([4, 3], "value"), m.table([2, 1], "weight")
    i, room = m.element_var(3, 0, name=item), m.int_var(2, "more", name="room")
    m.add_transition(step, preconditions=weight[i] <= room, effects={i: i + 1, room: room - weight[i]}, cost=value[i])
    m.add_transition("skip", effects={i: i + 1})
    m.add_base_case(i == 2)
    m.add_dual_bound(3 * room)
    return m


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data + "\n"


def test_a_model_prints_as_its_recurrence():
    assert str(knapsack()).splitlines() == [
        "Model 'knapsack': maximise the sum of the costs",
        "",
        "State",
        "  item: an integer from 0 up to 2, at first 0",
        "  room: an integer, at first 2; more is better",
        "",
        "Recurrence",
        "  V(item, room) =",
        "    0 if item == 2",
        "    otherwise the maximum over",
        "      take if weight[item] <= room:",
        "        value[item] + V(item + 1, room - weight[item])",
        "      skip:",
        "        V(item + 1, room)",
        "",
        "Dual bounds",
        "  V(item, room) <= 3 * room",
    ]


def test_long_repeated_parts_get_names():
    text = str(rcpsp.build(rcpsp.generate(n=5, seed=0), "paper"))
    assert "implies start[task] == e1(task)" in text and "e1(a) + p[a] <= e1(b)" in text
    assert text.count("before[task].contains(k)") == 1 and "\n  e1(task) = " in text


def test_a_large_model_prints_briefly():
    m = Model()
    x = m.int_var(0)
    for k in range(3000):
        m.add_transition(f"step {k}", effects={x: x + k})
    m.add_dual_bound(sum(x * k for k in range(3000)))
    assert "... and 2988 more" in str(m) and len(str(m)) < 4000
    assert "otherwise infinity" in str(Model())


def test_names_stay_text():
    m = knapsack(MARKUP, MARKUP, MARKUP)
    for shown in (m, m.solve()):
        page = Page(shown._repr_html_())
        assert page.text.count(MARKUP) >= 2 and "table" in page.tags and "script" not in page.tags
    assert "\x1b" not in str(knapsack("\x1b[2J", "\x1b[2J", "\x1b[2J"))


def test_a_result_shows_its_facts_and_steps():
    text = Page(knapsack().solve()._repr_html_()).text
    assert "Result: optimal" in text and "objective\n4\n" in text and "1\ntake\n4\n1\n0\n" in text
    m = knapsack()
    m.add_state_constraint(False)
    assert "objective" not in Page(m.solve()._repr_html_()).text
