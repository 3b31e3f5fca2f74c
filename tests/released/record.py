"""Records what a release promises: its public names with their signatures, and pickles of its objects.

Run it with that release installed, as ``python record.py FOLDER``. It uses only what every release has.
"""

import contextlib
import importlib
import inspect
import json
import pickle
import sys
from argparse import _SubParsersAction
from enum import Enum
from pathlib import Path

import didpcp as d

PROBLEMS = ["single_machine", "rcpsp", "tsptw", "knapsack", "bin_packing", "salbp1", "sop", "talent"]
PROBLEMS += ["open_stacks", "job_shop"]
MODULES = ["didpcp", "didpcp.models", "didpcp.plot", *(f"didpcp.models.{name}" for name in PROBLEMS)]
SAMPLES = {
    "single_machine": "single-machine/jobs.csv",
    "rcpsp": "rcpsp/shed.rcp",
    "tsptw": "tsptw/town.tw",
    "knapsack": "knapsack/decimals.txt",
    "bin_packing": "bin-packing/crates.bpp",
    "salbp1": "salbp1/line.alb",
    "sop": "sop/errands.sop",
    "talent": "talent/short.txt",
    "open_stacks": "open-stacks/shop.txt",
    "job_shop": "job-shop/workshop.txt",
}


def parameters(function):
    """Each as [name, kind, whether it is optional]."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in signature.parameters.values()]


def public_names():
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            is_class = inspect.isclass(value)
            names[path] = None if is_class and issubclass(value, Enum) else parameters(value)
            for owner in value.__mro__ if is_class else ():
                for member, attribute in vars(owner).items() if owner.__module__.startswith("didpcp") else ():
                    if not member.startswith("_"):
                        names.setdefault(f"{path}.{member}", parameters(attribute))
    return names


def command_line_flags():
    from unittest import mock

    from didpcp._cli import main

    caught = mock.patch("argparse.ArgumentParser.parse_args", autospec=True, side_effect=SystemExit)
    with caught as parse, contextlib.suppress(SystemExit):
        main([])

    def flags(parser, prefix):
        for action in parser._actions:
            yield from (f"{prefix} {flag}" for flag in action.option_strings)
            for name, inner in action.choices.items() if isinstance(action, _SubParsersAction) else ():
                yield from flags(inner, f"{prefix} {name}")

    return sorted(flags(parse.call_args[0][0], "didpcp"))


def every_declaration(false_bound=False):
    m = d.Model("everything")
    p, w = m.table([2, 3, 1, 2], "p"), m.table({0: 3, 1: 1, 2: 2, 3: 2}, "w")
    U, t = m.set_var(4, range(4), name="U"), m.int_var(0, "less", lb=0, ub=8, name="t")
    share, ends = m.float_var(0, name="share"), m.int_array(4, 0, name="ends")
    s = m.cp_vars(4, lb=t, ub=8, active=U, name="s")
    last, first, place, length = (m.cp_var(0, 8, name=name) for name in ("last", "first", "place", "length"))
    bins = m.cp_vars(2, 0, 1, name="bins")
    for constraint in (
        d.Disjunctive(s, p, setup_times=[[0] * 4] * 4),
        d.Cumulative(s, p, 1, 1),
        d.Precedence(s, p, [(0, 1)]),
        d.AllDifferent(s),
        d.Maximum(last, s),
        d.Minimum(first, s),
        d.Element(place, p, length),
        d.Circuit(bins),
        d.BinPacking(bins, [1, 1], [1, 1]),
        U.all(lambda k: s[k] + p[k] <= t + U.sum(p)),
        U.sum(lambda k: w[k] * s[k]) <= m.cost_to_go,
    ):
        m.add_cp(constraint)
    j = m.index(U, "job")
    effects = {U: U.remove(j), t: t + p[j], share: d.sqrt(t) / 8, ends: ends.set(j, 1)}
    allowed, cost = (j != 1) | ~U.contains(0), w[j] * (t + p[j])
    run = m.add_transition("run", for_each=j, preconditions=allowed, effects=effects, cost=cost, implies=s[j] == t)
    m.add_base_case(U.is_empty())
    m.add_state_constraint(t <= 8)
    m.add_dual_bound(U.sum(lambda k: w[k] * s[k].lb) + 100 * false_bound)
    m.add_dual_bound(d.floor(d.fractional_knapsack(U, 1, w, p)) - d.minimum_spanning_tree(U, [[1] * 4] * 4))
    m.add_dominance(lambda a, b: (a[t] <= b[t]) & (a[share] == b[share]))
    m.add_transition_dominance(run, lambda a, b: (p[a] < p[b]) & (w[a] == w[b]) & (b != 0))
    m.add_tie_breaker(d.where(t > 2, t, 0))
    return m


def objects():
    m = every_declaration()
    kept = {"model": m, "result": m.solve(), "report": every_declaration(True).check(), "propagation": m.propagate()}
    kept["errors"] = [d.InstanceError("a cause", "jobs.csv", 3), d.ModelError("a cause")]
    for name, sample in SAMPLES.items():
        module = importlib.import_module(f"didpcp.models.{name}")
        instance = module.read(Path(__file__).parents[1] / "data/samples" / sample)
        kept[name] = instance, module.build(instance), module.solve(instance)
    return kept


class _WithoutFolders(pickle._Pickler):
    """Declarations remember their file and line."""

    def save(self, value, *rest, **options):
        is_source = isinstance(value, str) and ".py:" in value
        super().save(Path(value).name if is_source else value, *rest, **options)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    rows = (f"{json.dumps(name)}: {json.dumps(signature)}" for name, signature in sorted(public_names().items()))
    (folder / "names.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    (folder / "flags.txt").write_text("\n".join(command_line_flags()) + "\n")
    with (folder / "objects.pickle").open("wb") as file:
        _WithoutFolders(file, protocol=4).dump(objects())
