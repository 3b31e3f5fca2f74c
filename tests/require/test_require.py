import copy
import json
import pickle
from itertools import permutations

import pytest

from didpcp import AllDifferent, DidpcpError, Model, ModelError, ModelWarning, Propagator, maximum
from didpcp._cli import main
from didpcp._lang.hidden import hidden_variables
from didpcp.models import job_shop, single_machine, tsptw

P, R = [3, 1, 2, 2], [0, 0, 1, 4]


def jobs(**implied):
    m = Model()
    p, r = m.table(P, "p"), m.table(R, "r")
    U, t = m.set_var(4, range(4), name="U"), m.int_var(0, "less", name="t")
    s = m.cp_vars(4, t, 20, U, name="s")
    j = m.index(U, name="job")
    start = maximum(t, r[j])
    implies = implied.get("implies", lambda x, value: x == value)(s[j], start)
    m.add_transition("do", for_each=j, effects={U: U - {j}, t: start + p[j]}, cost=start + p[j], implies=implies)
    m.add_base_case(U.is_empty())
    return m, s


def order(*jobs):
    return [("do", job) for job in jobs]


def test_a_requirement_holds_and_the_result_gives_the_values():
    m, s = jobs()
    assert m.solve().objective == 18
    m.require(s[0] + 4 <= s[1])
    result = m.solve()
    assert (result.objective, result.value(s)) == (22, [0, 5, 3, 6])
    assert (result.value(s[1] - s[0]), result.value(s.sum()), result.value(m.cost_to_go)) == (5, 14, 22)
    assert pickle.loads(pickle.dumps(result)).value(s[3]) == 6
    with pytest.raises(ModelError, match="not a CP variable of the model"):
        result.value(jobs()[1][0])
    with pytest.raises(ModelError, match="changes from step to step"):
        result.value(m.variables["t"])
    for twin in (pickle.loads(pickle.dumps(m)), copy.copy(m), copy.deepcopy(m)):
        assert twin.solve().objective == 22
    m.require(s[1] < s[0])
    with pytest.raises(DidpcpError, match="infeasible has no solution"):
        m.solve().value(s[0])


def test_hidden_state_never_shows():
    m, s = jobs()
    seen = []
    m.require(s[0] + 4 <= s[1], name="cooling")
    m.add_dual_bound(lambda state: seen.append(dict(state)) or 0)
    result = m.solve()
    assert list(m.variables) == list(result.steps[0].state) == list(seen[-1]) == ["U", "t"]
    assert repr(result.steps[0].state) == "State(U={1, 2, 3}, t=3)"
    assert "Required\n  cooling: s[0] + 4 <= s[1]" in str(m)
    account = str(m.propagate(result.steps[0].state))
    assert "it breaks the requirement cooling" in account
    assert "required" not in account + str(m) + result._repr_html_() + str(m.check())
    assert not m.check().findings


def test_a_given_solution_that_breaks_a_requirement_is_refused_by_name():
    m, s = jobs()
    free = m.solve()
    m.require(s[0] + 4 <= s[1], name="cooling")
    with pytest.raises(ValueError, match=r"breaks the requirement cooling, declared at .*s\[0\] = 3, s\[1\] = 0"):
        m.solve(initial_solution=free)
    with m.search() as search:
        with pytest.raises(ValueError, match="cooling"):
            search.offer(order(0, 1, 2, 3))
        assert search.offer([(m.transitions["do"], job) for job in (0, 3, 2, 1)])
        assert search.offer(m.solve())


def test_check_finds_a_false_bound_that_a_requirement_would_rely_on():
    m, s = jobs()
    m._spec.cp_blocks[0].ub = maximum(5)
    m.require(s[0] + 6 <= s[1])
    assert [finding.kind for finding in m.check().findings] == ["CP bound"]


def test_a_bound_that_repeats_a_requirement_does_not_replace_it():
    m = Model()
    i, pick = m.element_var(3, 0), m.index(4)
    x = m.cp_vars(2, 0, 1)
    m.add_transition("set", for_each=pick, effects={i: i + 1}, cost=-pick, implies=x[i] == pick)
    m.add_base_case(i == 2)
    m.require((x[0] <= 1) & (x[1] <= 1))
    assert m.solve().objective == -2


def test_a_model_without_requirements_is_given_to_the_search_as_it_is():
    m, _ = jobs()
    assert type(m._enforced()) is type(m._spec)
    assert m._enforced().transitions == m._spec.transitions


def test_an_order_on_a_tour_needs_no_state():
    m = tsptw.build(tsptw.generate(8, seed=1))
    s = m.cp_variables["start"]
    m.require(s[5] <= s[2])
    assert not hidden_variables(m._enforced())
    result = m.solve()
    assert result.value(s[5]) < result.value(s[2])
    assert result.value(s[0]) is None


def test_states_merge_again_once_a_requirement_is_settled():
    m, s = jobs()
    m.require(abs(s[1] - s[2]) >= 1)
    ends = []
    for first in ((0, 1, 2), (0, 2, 1)):
        ends.append(m.solve(initial_solution=order(*first, 3), expansion_limit=0).steps)
    assert ends[0][2].state != ends[1][2].state
    assert ends[0][3].state == ends[1][3].state


def test_the_strong_single_machine_model_may_wait_for_a_requirement():
    m = single_machine.build(single_machine.Instance([1, 1], [9, 9], releases=[0, 5]))
    s = m.cp_variables["start"]
    assert len(m.successors()) == 1
    m.require(s[1] < s[0])
    assert m.solve(initial_solution=[(m.transitions["schedule"], job) for job in (1, 0)]).value(s) == [6, 5]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda m, s: m.variables["t"] <= 3, "state constraint"),
        (lambda m, s: s[0] <= m.cost_to_go, "cutoff="),
        (lambda m, s: s[s[0]] <= 3, "Element"),
        (lambda m, s: s[0].lb <= s[1], "bound of a CP variable"),
        (lambda m, s: m.variables["U"].filter(lambda k: s[k] > 1).size() <= 2, "cannot make a set"),
        (lambda m, s: Propagator([s[0]]), "cannot be required"),
        (lambda m, s: AllDifferent(jobs()[1]), "another model"),
        (lambda m, s: [s[0] <= 1], "one constraint or comparison"),
    ],
)
def test_what_cannot_be_required(rule, message):
    m, s = jobs()
    with pytest.raises(ModelError, match=message):
        m.require(rule(m, s))


@pytest.mark.parametrize(
    ("implies", "message"),
    [(lambda x, start: x >= start, "only limits"), (lambda x, start: 2 * x == start, "not tell")],
)
def test_a_required_variable_needs_an_equality(implies, message):
    m, s = jobs(implies=implies)
    m.require(s[0] <= 3)
    with pytest.raises(ModelError, match=message):
        m.solve()


def test_likely_mistakes_get_a_warning():
    m, s = jobs()
    with pytest.warns(ModelWarning, match=r"reads t \+ 9 in the initial state only"):
        m.require(s[0] <= m.variables["t"] + 9)
    m.require(s[0] <= m.cp_var(0, 9, name="spare"))
    with pytest.warns(ModelWarning, match="names spare, which no step fixes"):
        m.successors()
    m, s = jobs()
    m.add_cp((s[0] + 4 <= s[1]) | (s[1] + 9 <= s[0]))
    with pytest.warns(ModelWarning, match=r"s\[0\] = 3.*m\.require"):
        m.solve(propagation="off")


def test_a_required_order_may_need_a_job_shop_schedule_that_is_not_active():
    # The short job fits on machine 1 before the other gets there, so every active schedule runs it first.
    m = job_shop.build(job_shop.Instance([[(0, 5), (1, 2)], [(1, 1)]]))
    s = m.cp_variables["start"]
    assert m.solve().value(s) == [0, 5, 0]
    m.require(s[1] < s[2])
    assert m.solve().value(s) == [0, 5, 7]


def test_a_conflict_is_minimal():
    m, s = jobs()
    rules = {"a": s[0] < s[1], "b": s[3] <= 9, "c": s[1] < s[2], "d": s[2] < s[0], "e": s[0] < s[3]}
    for name in "abc":
        m.require(rules[name], name)
    assert m.conflict() is None
    for name in "de":
        m.require(rules[name], name)
    conflict = m.conflict(time_limit=None)
    assert (conflict.members, conflict.minimal) == (("a", "c", "d"), True)
    assert str(conflict) == "These cannot all hold:\n  a\n  c\n  d"
    with pytest.raises(TimeoutError):
        m.conflict(time_limit=0)
    m.add_state_constraint(m.variables["t"] <= 3)
    assert m.conflict().members == ()


def can_run(instance, jobs):
    def is_in_time(sequence):
        time = 0
        ends = [time := max(time, instance.releases[j]) + instance.durations[j] for j in sequence]
        return all(end <= instance.deadlines[j] for j, end in zip(sequence, ends, strict=True))

    return any(map(is_in_time, permutations(jobs)))


def can_serve(instance, places):
    def is_in_time(tour):
        time, last = instance.windows[0][0], 0
        for place in (*tour, 0):
            time, last = max(time + instance.travel[last][place], instance.windows[place][0]), place
            if time > instance.windows[place][1]:
                return False
        return True

    return any(map(is_in_time, permutations(places)))


@pytest.mark.parametrize("module", [single_machine, tsptw])
def test_conflicting_jobs_and_places_agree_with_brute_force(module):
    sizes = set()
    for seed in range(8):
        if module is tsptw:
            instance = tsptw.generate(7, alpha=0.9, beta=0.3, seed=seed)
            is_feasible, everything, number = can_serve, range(1, 7), int
        else:
            instance = single_machine.generate(6, phi=0.5, seed=seed)
            is_feasible, everything, number = can_run, range(6), instance.names.index
        conflict = module.conflict(instance, time_limit=None)
        assert (conflict is None) == is_feasible(instance, everything)
        members = set() if conflict is None else set(map(number, conflict.members))
        sizes.add(len(members))
        if conflict is not None:
            assert conflict.minimal
            assert not is_feasible(instance, members)
            assert all(is_feasible(instance, members - {each}) for each in members)
    assert len(sizes) >= 3


def test_a_tour_that_only_a_detour_would_save_blames_all_places():
    never = float("inf")
    instance = tsptw.Instance([[0, 1, never], [1, 0, 1], [never, 1, 0]], [(0, 99)] * 3)
    conflict = tsptw.conflict(instance)
    assert (conflict.members, conflict.minimal) == ((1, 2), False)


def test_the_command_line_names_the_conflict_as_the_file_does(tmp_path, capsys):
    file = tmp_path / "stops.csv"
    rows = ["depot,0,0,0,99", "mill,10,0,0,12", "farm,0,5,0,90", "quay,-10,0,0,12"]
    file.write_text("\n".join(["name,x,y,opens,closes", *rows]))
    command = ["solve", "tsptw", str(file), "--rounding", "exact", "--conflict"]
    assert main(command) == 0
    assert capsys.readouterr().out.endswith("conflict   places mill, quay\n")
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["conflict"] == {"members": ["mill", "quay"], "minimal": True}
