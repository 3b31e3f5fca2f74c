"""The model: where variables, transitions, bounds and constraints are declared."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

from didpcp._lang import declare
from didpcp._lang.cp_variables import CpVar, CpVars
from didpcp._lang.entry_limits import LimitedArray
from didpcp._lang.errors import ModelError, warn
from didpcp._lang.expr import (
    ArrayExpr,
    Expr,
    Operand,
    SetExpr,
    SetOperand,
    as_condition,
    as_members,
    as_number,
    as_set,
    new_index,
)
from didpcp._lang.spec import (
    BaseCase,
    Claim,
    Combine,
    CpBlock,
    CpConstraint,
    Dominance,
    PythonBound,
    RelaxationRequest,
    Sense,
    Spec,
    Transition,
    TransitionDominance,
    Variable,
)
from didpcp._lang.tables import Table, read_table
from didpcp._lang.term import COMPARED_STATE, CP_BOUND, CP_VARIABLE, INT_MAX, INT_MIN, Kind, Owner, Term, walk
from didpcp._meaning.result import HistoryPoint, Result, Step
from didpcp._meaning.state import State
from didpcp._solve import threads as solve_threads

if TYPE_CHECKING:
    from didpcp._inspect.check.report import CheckReport
    from didpcp._inspect.teach.propagation import Propagation
    from didpcp._lang.constraints.base import Constraint
    from didpcp._lang.require.requirement import Requirement
    from didpcp._solve.conflict import Conflict
    from didpcp._solve.options import Mode
    from didpcp._solve.search import Search
    from didpcp._solve.solvers import SolverName

Prefer = Literal["less", "more"] | None
MAX_MOVES = 2**26


@cache
def _search_module() -> Any:
    """Imported on first use, since it would be a third of the time that ``import didpcp`` takes."""
    with solve_threads.unforked():
        from didpcp._solve import search
    return search


class Model:
    """A dynamic program, with an optional CP view that prunes its search.

    Parameters
    ----------
    name
        Shown when the model is printed.
    sense
        ``"min"`` or ``"max"``.
    combine
        How the costs along a path are joined: ``"sum"``, ``"max"``, ``"min"`` or ``"product"``.
    """

    _handles: tuple[Term, ...] = ()
    """The terms of the variables. A model from an earlier release's pickle lacks them until they are asked for."""
    _requirements: tuple[Requirement, ...] = ()
    _latest: tuple[object, Spec] | None = None
    _pruning: Mapping[Transition, int] = {}
    """How many of a transition's last preconditions only prune."""

    def __init__(self, name: str | None = None, sense: Sense = "min", combine: Combine = "sum") -> None:
        declare.choice(sense, "sense", "min", "max")
        declare.choice(combine, "combine", "sum", "max", "min", "product")
        self._owner = Owner()
        self._names: set[str] = set()
        self._counts: dict[str, int] = {}
        unbounded = as_number(INT_MIN), as_number(INT_MAX)
        cost_to_go = CpBlock("cost_to_go", 1, new_index(as_set([0]), "k"), *unbounded, scalar=True)
        self._spec = Spec(name, sense, combine, cost_to_go)

    @property
    def sense(self) -> Sense:
        """``"min"`` or ``"max"``."""
        return self._spec.sense

    def table(self, data: Any, name: str | None = None, *, default: Any = None) -> Table:
        """Constants of any dimension from lists, a dict or NumPy: ints, floats, bools or sets. The data is copied.

        A key that a dict lacks reads as ``default``; without one, reading it is an error.
        """
        return Table(read_table(data, self._numbered("table") if name is None else str(name), default), self._owner)

    def constant_set(self, members: Iterable[int]) -> SetExpr:
        """A fixed set, to reduce over or to combine with others."""
        return as_set(members)

    def int_var(
        self,
        initial: int,
        prefer: Prefer = None,
        *,
        lb: int | None = None,
        ub: int | None = None,
        name: str | None = None,
    ) -> Expr:
        """An integer state variable.

        ``prefer`` declares dominance: of two states that differ only in preferred variables, the one that is no worse
        in all of them and in cost wins. ``lb`` and ``ub`` are checked, and let states be stored narrowly.
        """
        value = declare.constant(initial, "the initial value")
        return self._variable("int", value, prefer, name, **declare.limits(lb, ub, [value]))

    def float_var(self, initial: float, prefer: Prefer = None, *, name: str | None = None) -> Expr:
        """A floating-point state variable."""
        return self._variable("float", declare.constant(initial, "the initial value", False), prefer, name)

    def element_var(self, n: int, initial: int, prefer: Prefer = None, *, name: str | None = None) -> Expr:
        """A state variable that is a member of ``range(n)``."""
        return self.int_var(initial, prefer, lb=0, ub=declare.count(n) - 1, name=name)

    def set_var(
        self, n: int, initial: Iterable[int] = (), prefer: Prefer = None, *, name: str | None = None
    ) -> SetExpr:
        """A state variable that is a subset of ``range(n)``. ``prefer="less"`` prefers subsets."""
        size, members = declare.count(n), as_members(initial)
        declare.limits(0, size - 1, members)
        return self._variable("set", members, prefer, name, size=size)

    def int_array(
        self,
        n: int,
        initial: int | Iterable[int],
        prefer: Prefer = None,
        *,
        lb: int | Iterable[int | None] | None = None,
        ub: int | Iterable[int | None] | None = None,
        name: str | None = None,
    ) -> ArrayExpr:
        """A vector of ``n`` integers. Its effect is ``a.set(i, x)`` or ``lambda k: ...``; preference is by element.

        Each limit is one number for all elements, or a list with one for each.
        """
        size = declare.count(n)
        given = list(initial) if isinstance(initial, Iterable) else [initial] * size
        if len(given) != size:
            raise ModelError(f"an array of {size} elements cannot start with {len(given)}")
        values = tuple(declare.constant(value, "an initial value") for value in given)
        return self._variable("array", values, prefer, name, size=size, **declare.array_limits(lb, ub, values))

    def index(self, domain: SetExpr | Iterable[int] | int, name: str | None = None) -> Expr:
        """A symbolic member of a set expression, of a range or of ``range(n)``, for ``for_each``."""
        members = as_set(domain if isinstance(domain, Iterable) else range(declare.count(domain, "an index's domain")))
        declare.admit(members, "the domain", self._owner, members._free)
        return new_index(members, self._numbered("index") if name is None else str(name), self._owner)

    def add_transition(
        self,
        name: str,
        *,
        for_each: Expr | Iterable[Expr] | None = None,
        preconditions: Operand | Iterable[Operand] = (),
        effects: Any,
        cost: Operand | None = None,
        implies: Operand | Iterable[Operand] = (),
        forced: bool = False,
        pruning: Operand | Iterable[Operand] = (),
    ) -> Transition:
        """Add one transition, or a family over the indices in ``for_each``.

        Parameters
        ----------
        for_each
            An index from :meth:`index`, or a tuple of them.
        preconditions
            Conditions that must all hold for the step to apply. They are read in order.
        effects
            The new values, by variable. All read the state before the step.
        cost
            The cost of this step alone. Without one the step adds nothing.
        implies
            Linear comparisons that taking the step makes true of the CP variables.
        forced
            Claims that where this transition applies, some best completion starts with it. The first forced
            transition that applies is then the only one tried.
        pruning
            Further preconditions that only skip steps which no best completion needs. A model with requirements may
            need those steps, so it does without these conditions.
        """
        from didpcp._lang.implies import linear_forms

        if not isinstance(name, str):
            raise ModelError(f"a transition's name must be a string, not {name!r}")
        owner = self._owner
        indices = declare.family_indices(for_each, owner)
        if math.prod(index._size for index in indices) > MAX_MOVES:
            raise ModelError(f"the family {name!r} has more than {MAX_MOVES} members")
        implied = declare.conditions(implies, "implies", owner, indices, CP_VARIABLE)
        for condition in implied:
            linear_forms(condition)
        skipping = declare.conditions(pruning, "the pruning condition", owner, indices)
        transition = Transition(
            name,
            indices,
            declare.conditions(preconditions, "the precondition", owner, indices) + skipping,
            declare.effects(effects, owner, indices),
            self._cost(cost, indices),
            implied,
            bool(forced),
            declare.caller(),
        )
        self._spec.transitions.append(transition)
        if skipping:
            self._pruning = {**self._pruning, transition: len(skipping)}
        return transition

    def add_base_case(self, *conditions: Operand | Iterable[Operand], cost: Operand | None = None) -> None:
        """End a solution wherever all the conditions hold. Of several base cases that hold, the best counts."""
        flat = [item for condition in conditions for item in declare.several(condition)]
        if not flat:
            raise ModelError("a base case needs at least one condition")
        checked = declare.conditions(flat, "the base case", self._owner)
        self._spec.base_cases.append(BaseCase(checked, self._cost(cost), declare.caller()))

    def add_state_constraint(self, condition: Operand) -> None:
        """Require a condition of every state, the first and last included."""
        checked = declare.admit(as_condition(condition), "the state constraint", self._owner)
        self._spec.state_constraints.append(Claim(checked, declare.caller()))

    def add_dual_bound(self, expr: Operand | Callable[[State], float]) -> None:
        """Claim that the cost still to come is no better than this. The tightest of several bounds is used.

        A Python function of the :class:`State` works too, and is much slower. Base states need no bound.
        """
        if callable(expr):
            self._spec.python_bounds.append(PythonBound(expr, declare.caller()))
            return
        bound = declare.admit(as_number(expr), "the dual bound", self._owner, may_read=CP_BOUND)
        if bound._reads & CP_BOUND and any(part._data is self._spec.cost_to_go for part in walk(bound)):
            raise ModelError("a dual bound cannot read cost_to_go; its propagated bound is used without being declared")
        self._spec.dual_bounds.append(Claim(bound, declare.caller()))

    def add_dominance(self, rule: Callable[[Any, Any], Operand]) -> None:
        """Claim that state ``a`` is no worse than ``b`` where ``rule(a, b)`` holds; ``a[t]`` is ``t`` in state ``a``.

        Variables that the rule does not read in both states must agree, or be no worse in ``a`` if preferred.
        """
        if not callable(rule):
            raise ModelError("add_dominance takes a function of two states, such as lambda a, b: a[t] <= b[t]")
        condition = as_condition(rule(declare.ComparedState(0), declare.ComparedState(1)))
        declare.admit(condition, "the dominance", self._owner, may_read=COMPARED_STATE)
        self._spec.dominances.append(Dominance(condition, declare.compared_variables(condition), declare.caller()))

    def add_transition_dominance(self, better: Transition, worse: Any = None, rule: Any = None) -> None:
        """Claim that one applicable transition is no worse than another, so that the other is skipped.

        Write ``(family, lambda a, b: ...)`` for two members of a family, and ``(better, worse, rule)`` for two handles,
        where the rule is such a function, a condition, or absent for "always". ``a`` and ``b`` are the indices of the
        two members, or tuples of them, and ``a[expr]`` is an expression for member ``a``. Where several dominate one
        another, one survives.
        """
        if rule is None and worse is not None and not isinstance(worse, Transition):
            worse, rule = better, worse
        for handle in (better, worse):
            if not isinstance(handle, Transition) or handle not in reversed(self._spec.transitions):
                raise ModelError(f"expected a handle that this model's add_transition returned, not {handle!r}")
        a, b = declare.compared_member(better, "a"), declare.compared_member(worse, "b")
        if callable(rule):
            rule = rule(a[0] if len(a) == 1 else a, b[0] if len(b) == 1 else b)
        condition = declare.admit(as_condition(True if rule is None else rule), "the rule", self._owner, (*a, *b))
        dominance = TransitionDominance(better, worse, tuple(a), tuple(b), condition, declare.caller())
        self._spec.transition_dominances.append(dominance)

    def add_tie_breaker(self, expr: Operand) -> None:
        """Order states of equal bound by this, less first, after any earlier tie breaker. It never affects a proof."""
        checked = declare.admit(as_number(expr), "the tie breaker", self._owner)
        self._spec.tie_breakers.append(Claim(checked, declare.caller()))

    def add_relaxation(self, drop: SetExpr) -> None:
        """Derive a Lagrangian dual bound by forgetting a set variable. Call it after the transitions and base cases.

        Costs must be summed, and steps must take members one at a time: all by ``U.remove(j)``, or all by ``S.add(j)``.
        A step may take none, or lose others through a filter, and a solution may leave some. Costs and other effects
        may read the set only through its size or a sum of fixed integer weights.
        """
        variable = declare.state_variable(drop, "drop", self._owner)
        if variable.kind != "set":
            raise ModelError(f"drop must be a set variable, not {drop!r}")
        from didpcp._solve.relax.qualify import require_relaxable

        require_relaxable(self._spec, variable)
        if (first := self._spec.relaxation) is not None:
            warn(f"a model has one relaxation: this replaces that of {first.drop.name}, from {first.source}")
        self._spec.relaxation = RelaxationRequest(variable, declare.caller())

    def cp_var(self, lb: Operand, ub: Operand, *, name: str | None = None) -> CpVar:
        """An integer variable of the CP view, whose bounds are expressions of the state."""
        return self._cp_block(1, lb, ub, None, name, True, declare.caller())[0]

    def cp_vars(self, n: int, lb: Any, ub: Any, active: SetOperand | None = None, *, name: str | None = None) -> CpVars:
        """``n`` CP variables, of which only the members of the set expression ``active`` take part in a state.

        Each bound is one expression for all, a function of the position, a table or a list.
        """
        return self._cp_block(declare.count(n), lb, ub, active, name, False, declare.caller())

    @property
    def cost_to_go(self) -> CpVar:
        """The cost from the propagated state to the end, as a CP variable. It needs integer costs.

        The search caps it so that only better solutions remain, and takes its propagated bound as a dual bound.
        """
        if self._spec.float_costs:
            raise ModelError("cost_to_go is an integer variable, but this model has float costs; scale them")
        self._counts["cost_to_go"] = 1
        return CpVars(self._spec.cost_to_go, self._owner)[0]

    def add_cp(self, constraint: Constraint | Expr) -> None:
        """Claim that every way of finishing from any state satisfies a constraint or a comparison.

        It enforces nothing: :meth:`require` does.
        """
        from didpcp._lang.constraints.admission import as_constraint

        try:
            self._spec.constraints.append(CpConstraint(as_constraint(constraint, self._owner), declare.caller()))
            return
        except ModelError:
            if not (isinstance(constraint, Term) and constraint._kind == "bool" and constraint._reads & CP_VARIABLE):
                raise
        from didpcp._lang.derived import Linearised

        condition = declare.admit(constraint, "the CP constraint", self._owner, may_read=CP_VARIABLE)
        parts = Linearised(condition, declare.caller())
        self._spec.cp_blocks += parts.blocks
        self._spec.constraints += parts.constraints

    def require(self, constraint: Constraint | Expr, name: str | None = None) -> None:
        """Allow only the solutions whose ``implies`` give the CP variables values that meet a constraint or comparison.

        A variable that a solution never fixes counts as inactive. A requirement only filters solutions: it makes no
        step wait. Messages call it by its ``name``, which by default is its text.
        """
        from didpcp._lang.require.requirement import as_requirement

        self._requirements += (as_requirement(constraint, name, self._spec, self._owner, declare.caller()),)

    def solve(
        self,
        solver: SolverName = "auto",
        *,
        propagation: Mode = "auto",
        time_limit: float | None = None,
        memory_limit: float | None = None,
        expansion_limit: int | None = None,
        gap_limit: float | None = None,
        stall_limit: float | None = None,
        cutoff: float | None = None,
        threads: int = 1,
        seed: int = 0,
        initial_solution: Result | Iterable[Any] | None = None,
        on_solution: Callable[[Result], object] | None = None,
        progress: bool | None = None,
        log: Callable[[HistoryPoint, str], object] | None = None,
    ) -> Result:
        """Search for a best solution. A limit or Ctrl-C returns the best one so far, with a true bound.

        Parameters
        ----------
        solver
            ``"auto"`` combines the methods. The others are ``"cabs"``, ``"astar"``, ``"dfbb"``, ``"acps"``,
            ``"lnbs"``, ``"local"`` and ``"learn"``.
        propagation
            ``"auto"``, ``"off"``, ``"once"``, ``"fixpoint"`` or ``"siblings"``. All give the same optimum.
        time_limit
            In seconds, compilation included.
        memory_limit
            In MB. Without one the search stops before the machine or container runs out.
        expansion_limit
            The most states to expand.
        gap_limit
            Stop once :attr:`Result.gap` is no more than this.
        stall_limit
            Stop after this many seconds without a better solution.
        cutoff
            Only solutions that are strictly better than this are wanted. If there is none, the status is
            ``unknown``, the bound is the cutoff, and the ``stop_reason`` is ``cutoff``.
        threads
            How many threads may work at once.
        seed
            For the random choices.
        initial_solution
            A :class:`Result`, or a list of steps, of transition names or of ``(name, index)`` pairs.
        on_solution
            Called with a :class:`Result` for each better solution. Return True to stop.
        progress
            Whether to show a live line; by default only on a terminal.
        log
            Takes the place of the ``didpcp`` logger. For each better solution or bound it is called with a
            :class:`HistoryPoint` and the name of who gave it, on the search's own thread.
        """
        limits = time_limit, memory_limit, expansion_limit, gap_limit, stall_limit, cutoff
        search, rest = _search_module(), (threads, seed, initial_solution, on_solution, progress, log)
        return search.solve(self._enforced(), search.Options(solver, propagation, *limits, *rest))

    def search(self, solver: SolverName = "auto", **options: Any) -> Search:
        """A solve that can be continued. It takes the options of :meth:`solve`, and starts at its first ``run``."""
        search = _search_module()
        return search.Search(self._enforced(), search.Options.read(solver, options))

    def solutions(self, solver: SolverName = "auto", **options: Any) -> Iterator[Result]:
        """Yield a :class:`Result` for each better solution. It takes the options of :meth:`solve`.

        The search waits while the caller works, and ends if the caller stops iterating. The proof may come after the
        last solution; to see it, use :meth:`search`.
        """
        search = _search_module()
        return search.solutions(self._enforced(), search.Options.read(solver, options))

    @property
    def variables(self) -> Mapping[str, Any]:
        """The state variables by name, so that a built model can be extended."""
        for variable in self._spec.variables[len(self._handles) :]:
            self._handles += (self._handle(variable),)
        return MappingProxyType({handle._data.name: handle for handle in self._handles})

    @property
    def cp_variables(self) -> Mapping[str, Any]:
        """Each :class:`CpVar` and :class:`CpVars` by name. Of several with one name, it gives the last."""
        blocks = ((block, CpVars(block, self._owner)) for block in self._spec.cp_blocks if type(block) is CpBlock)
        return MappingProxyType({block.name: members[0] if block.scalar else members for block, members in blocks})

    @property
    def transitions(self) -> Mapping[str, Transition]:
        """The transitions' handles by name. Of several with one name, it gives the last."""
        return MappingProxyType({transition.name: transition for transition in self._spec.transitions})

    def initial_state(self) -> State:
        """The state that every solution starts from."""
        from didpcp._meaning.reference import Reference

        return Reference(self._enforced()).initial_state()

    def successors(self, state: State | None = None) -> list[Step]:
        """Each step from a state, by default the initial one, that leads to a state that meets the state constraints.

        Nothing else is pruned: :meth:`propagate` says which of them a search would drop. A base state has none.
        """
        from didpcp._inspect.teach.stepping import successors

        return successors(self._enforced(), state)

    def propagate(self, state: State | None = None, *, cap: float | None = None) -> Propagation:
        """Show what the search deduces at a state, by default the initial one. Print the result to read it.

        It says which constraint tightened which domain, and why each dropped successor was dropped. With ``cap``,
        only completions that cost strictly less (more, when maximising) are wanted, as once a solution is known.
        """
        from didpcp._inspect.teach.stepping import propagate

        return propagate(self._enforced(), state, cap)

    def learnt_clauses(self, cap: float | None = None) -> list[str]:
        """Show what a short search of the CP view learns from its failures, shortest clause first.

        Each clause holds in every solution that costs strictly less than ``cap`` (more, when maximising). The search
        ends at the first values that do, so a cap at the optimum shows the most.
        """
        from didpcp._inspect.teach.learning import learnt_clauses

        return learnt_clauses(self._spec.frozen(), cap)

    def check(self, *, max_states: int = 50_000, time_limit: float | None = 30.0) -> CheckReport:
        """Test every claim that prunes the search, by solving this instance with all pruning off.

        The claims are the dual bounds, preferences, dominance rules, forced transitions and the CP view. If the
        instance has more than ``max_states`` states, or needs more than ``time_limit`` seconds, the states near the
        end are checked and the report is not ``complete``.
        """
        from didpcp._inspect.check.run import check

        return check(self._enforced(believing=False), max_states, time_limit)

    def conflict(self, *, time_limit: float | None = 30.0) -> Conflict | None:
        """Say why there is no solution: the names of requirements that cannot all hold, though all but any one can.

        It is None if there is a solution, and has no members if there is none even without requirements. If time runs
        out it is not ``minimal``; or, if it is not yet known whether there is a solution, ``TimeoutError`` is raised.
        """

        def solve_with(positions: list[int], seconds: float | None) -> Result:
            part = copy.copy(self)
            part._requirements = tuple(self._requirements[at] for at in positions)
            return part.solve(time_limit=seconds, on_solution=lambda _: True, progress=False)

        from didpcp._solve.conflict import Conflict

        return Conflict.among([each.name for each in self._requirements], solve_with, time_limit)

    def __str__(self) -> str:
        from didpcp._inspect.teach.recurrence import recurrence

        return recurrence(self._spec, self._requirements)

    def _repr_html_(self) -> str:
        from didpcp._inspect.teach.recurrence import headline, sections
        from didpcp._meaning.html import heading, table

        parts = sections(self._spec, self._requirements)
        return heading(headline(self._spec)) + table((title, "\n".join(lines)) for title, lines in parts)

    def __repr__(self) -> str:
        spec = self._spec
        name = "" if spec.name is None else f" {spec.name!r}"
        sizes = f"{len(spec.variables)} variables, {len(spec.transitions)} transitions"
        return f"<Model{name}: {spec.sense} {spec.combine}, {sizes}, {len(spec.constraints)} CP constraints>"

    def __getstate__(self) -> tuple[list[Term], dict[str, Any]]:
        # Operands go first, so that pickle and deepcopy need not recurse through deep expressions.
        return list(walk(*self._spec.terms())), {name: x for name, x in vars(self).items() if name != "_latest"}

    def __setstate__(self, state: tuple[list[Term], dict[str, Any]]) -> None:
        self.__dict__.update(state[1])

    def __copy__(self) -> Model:
        twin = Model.__new__(Model)
        twin._owner, twin._names, twin._counts = self._owner, set(self._names), dict(self._counts)
        twin._spec, twin._handles = self._spec.frozen(), self._handles
        twin._requirements, twin._pruning = self._requirements, self._pruning
        return twin

    def _enforced(self, believing: bool = True) -> Spec:
        """The model as it is now, with its requirements written into the state."""
        if not self._requirements:
            return self._spec.frozen()
        from didpcp._lang.require.enforce import enforce

        # Declarations are only ever added. Stepping through a model asks for this at every state.
        counts = [len(value) if isinstance(value, list) else value for value in vars(self._spec).values()]
        key = counts, self._requirements, believing
        if self._latest is None or self._latest[0] != key:
            self._latest = key, enforce(self._spec.frozen(), self._requirements, self._pruning, believing)
        return self._latest[1]

    def _numbered(self, prefix: str) -> str:
        while True:
            self._counts[prefix] = self._counts.get(prefix, -1) + 1
            if (name := f"{prefix}{self._counts[prefix]}") not in self._names:
                return name

    def _variable(self, kind: Kind, initial: Any, prefer: Prefer, name: str | None, **more: Any) -> Any:
        declare.choice(prefer, "prefer", None, "less", "more")
        name = self._numbered(kind) if name is None else str(name)
        if name in self._names:
            raise ModelError(f"the model already has a variable named {name!r}")
        self._names.add(name)
        make = LimitedArray if "lows" in more else Variable
        variable = make(name, kind, len(self._spec.variables), initial, prefer, source=declare.caller(), **more)
        handle = self._handle(variable)
        if len(self._handles) == len(self._spec.variables):
            self._handles += (handle,)
        self._spec.variables.append(variable)
        return handle

    def _handle(self, variable: Variable) -> Term:
        make = {"set": SetExpr, "array": ArrayExpr}.get(variable.kind, Expr)
        return make("var", variable.kind, data=variable, size=variable.size, owner=self._owner)

    def _cost(self, cost: Operand | None, indices: tuple[Expr, ...] = ()) -> Expr | None:
        if cost is None:
            return None
        checked = declare.admit(as_number(cost), "the cost", self._owner, indices)
        if checked._kind == "float" and "cost_to_go" in self._counts:
            raise ModelError(f"the cost {checked!r} is a float, but this model uses cost_to_go, which is an integer")
        if self._spec.combine == "product" and checked._op == "const" and checked._data < 0:
            raise ModelError("with combine='product' no cost may be negative")
        return checked

    def _cp_block(
        self, n: int, lb: Any, ub: Any, active: SetOperand | None, name: str | None, scalar: bool, source: str
    ) -> CpVars:
        index = new_index(as_set(range(n)), "k")
        low, high = (declare.member_bound(bound, index, n, self._owner) for bound in (lb, ub))
        members = None if active is None else declare.admit(as_set(active), "active", self._owner)
        if members is None and n:
            declare.nonempty_domain(low, high)
        if members is not None and members._size > n:
            raise ModelError(f"active ranges over {members._size} members, but there are only {n} CP variables")
        block = CpBlock(
            self._numbered("cp") if name is None else str(name), n, index, low, high, members, scalar, source
        )
        self._spec.cp_blocks.append(block)
        return CpVars(block, self._owner)
