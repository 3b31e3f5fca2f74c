"""The runs on one group of instances, and the measures by which configurations are compared."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import permutations

from didpcp._bench._log import Record
from didpcp._bench._plan import Config
from didpcp._lang.text import format_cost
from didpcp._meaning.result import relative_gap

TIGHTNESS = {"phi": "φ", "alpha": "α"}

_MODES = ("off", "once", "fixpoint", "siblings", "auto")
_SETTINGS = {
    "variant": "{}",
    "time_limit": "{:g} s",
    "memory_limit": "{:g} MB",
    "expansion_limit": "{} states",
    "threads": "{} threads",
    "seed": "seed {}",
}


def gap(objective: float | None, bound: float | None) -> float:
    """As in the paper, the gap is 1 until there is both a solution and a bound."""
    value = relative_gap(objective, bound)
    return 1.0 if value is None else min(1.0, value)


@dataclass(frozen=True)
class Comparison:
    group: str
    problem: str
    runs: dict[str, dict[str, Record]]
    """By the configuration's label, then by the instance's identity."""

    def config(self, label: str) -> Config:
        return next(iter(self.runs[label].values())).config

    @cached_property
    def by_instance(self) -> dict[str, dict[str, Record]]:
        instances: dict[str, dict[str, Record]] = defaultdict(dict)
        for label, runs in self.runs.items():
            for identity, record in runs.items():
                instances[identity][label] = record
        return dict(instances)

    @cached_property
    def infeasible(self) -> set[str]:
        """The instances that some run refuted. They have no gap."""
        return {i for i, runs in self.by_instance.items() if any(r.status == "infeasible" for r in runs.values())}

    @cached_property
    def solved_by_all(self) -> list[str]:
        count = len(self.runs)
        return [i for i, runs in self.by_instance.items() if sum(r.solved for r in runs.values()) == count]

    @cached_property
    def tightness(self) -> str | None:
        """The parameter that every instance has, and that takes several values."""
        records = [record for runs in self.runs.values() for record in runs.values()]
        for name in TIGHTNESS:
            values = {record.parameters.get(name) for record in records}
            if len(values) > 1 and None not in values:
                return name
        return None

    def by_tightness(self, label: str) -> dict[float, list[Record]]:
        assert self.tightness is not None
        values = sorted({r.parameters[self.tightness] for runs in self.runs.values() for r in runs.values()})
        return {v: [r for r in self.runs[label].values() if r.parameters[self.tightness] == v] for v in values}

    def with_gap(self, label: str) -> list[Record]:
        return [record for identity, record in self.runs[label].items() if identity not in self.infeasible]

    def mean_gap(self, label: str) -> float | None:
        gaps = [gap(record.objective, record.bound) for record in self.with_gap(label)]
        return sum(gaps) / len(gaps) if gaps else None

    def solved_curve(self, label: str, effort: str) -> list[tuple[float, float]]:
        """How many instances were solved within so many "seconds", or so many states "expanded"."""
        efforts = sorted(getattr(record, effort) for record in self.runs[label].values() if record.solved)
        return [(spent, count) for count, spent in enumerate(efforts, 1)]

    def gap_curve(self, label: str, effort: str) -> list[tuple[float, float]]:
        """The mean gap after each change of any run's gap."""
        records, changes = self.with_gap(label), []
        for record in records:
            before = 1.0
            for point in [*record.history, [record.seconds, record.expanded, record.objective, record.bound]]:
                after = gap(point[2], point[3])
                if after != before:
                    changes.append((point[0] if effort == "seconds" else point[1], after - before))
                before = after
        curve, total = [], float(len(records))
        for spent, change in sorted(changes):
            total += change
            curve.append((spent, max(0.0, total / len(records))))
        return curve

    def default_pairs(self) -> list[tuple[str, str]]:
        """Each configuration against itself without propagation, and CP-SAT against the best of the rest."""
        labels = list(self.runs)
        pairs = [(a, b) for a, b in permutations(labels, 2) if _adds_propagation(self.config(a), self.config(b))]
        ours = [label for label in labels if self.config(label).solver != "cpsat"]
        if ours and len(ours) < len(labels):
            best = max(ours, key=lambda label: (len(self.solved_curve(label, "seconds")), -(self.mean_gap(label) or 0)))
            pairs.append((next(label for label in labels if label not in ours), best))
        return pairs or [(labels[0], label) for label in labels[1:]]

    def contradictions(self) -> Iterator[str]:
        """Claims about one instance that cannot both be true. Every solution was verified, so the proof is wrong."""
        for runs in self.by_instance.values():
            for (prover, proof), (finder, found) in permutations(runs.items(), 2):
                if found.objective is None:
                    continue
                excess = 0.0 if proof.bound is None else proof.bound - found.objective
                if proof.status == "infeasible":
                    claim = "infeasibility"
                elif (excess if found.sense == "min" else -excess) > (
                    0 if isinstance(excess, int) else 1e-9 * abs(found.objective)
                ):
                    claim = f"the bound {format_cost(proof.bound)}"
                else:
                    continue
                yield f"{proof.instance}: {prover} claims {claim}, but {finder} found {format_cost(found.objective)}"


def _adds_propagation(plain: Config, other: Config) -> bool:
    differing = [entry.name for entry in fields(Config) if getattr(plain, entry.name) != getattr(other, entry.name)]
    return differing == ["propagation"] and plain.propagation == "off"


def comparisons(records: Iterable[Record]) -> list[Comparison]:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.group, record.problem].append(record)
    result = []
    for (group, problem), members in sorted(groups.items()):
        labels = _labels({record.config for record in members})
        runs: dict[str, dict[str, Record]] = {label: {} for label in labels.values()}
        for record in members:
            runs[labels[record.config]][record.instance_id] = record
        result.append(Comparison(group, problem, runs))
    return result


def _labels(configs: set[Config]) -> dict[Config, str]:
    """Short names, with whichever other settings tell the configurations apart."""

    def varies(name: str) -> bool:
        return len({getattr(c, name) for c in configs if name != "variant" or c.solver != "cpsat"}) > 1

    def label(config: Config) -> str:
        shown = [name for name in _SETTINGS if varies(name) and (name != "variant" or config.solver != "cpsat")]
        values = {name: getattr(config, name) for name in shown}
        return ", ".join([config.label, *(_SETTINGS[k].format(v) for k, v in values.items() if v is not None)])

    def order(config: Config) -> tuple[object, ...]:
        mode = _MODES.index(config.propagation) if config.propagation in _MODES else len(_MODES)
        return config.solver == "cpsat", config.solver, mode, config.variant, config.time_limit, label(config)

    return {config: label(config) for config in sorted(configs, key=order)}
