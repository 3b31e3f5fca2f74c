"""Each kind of deduction answers to the audit: it passes as it is, and a planted fault is caught where it is made."""

from collections import Counter

import pytest

from didpcp._ext.relax.graph import Prices
from didpcp._ext.relax.prune import pruned
from didpcp._solve.audit import Audit, LostOptimum
from didpcp._solve.relax import building, link, pricing, tightening
from tests.relax.cases import jobs, reheating, solve_audited, tour


@pytest.fixture(scope="module")
def solve_some():
    kinds = reheating, lambda seed: tour(seed, timed=seed % 2), lambda seed: jobs(seed, prefer=[None, "less"][seed % 2])
    models = [kind(seed) for seed in range(4) for kind in kinds]
    return lambda: [solve_audited(model, dive_share) for model in models for dive_share in (0.001, 1)]


def test_every_deduction_is_audited_and_passes(monkeypatch, solve_some):
    seen, require, probe = Counter(), Audit.require, tightening.Tightening._probe
    monkeypatch.setattr(Audit, "require", lambda self, *args: seen.update(args[2:]) or require(self, *args))
    monkeypatch.setattr(tightening.Tightening, "_probe", lambda *args: seen.update(["probe"]) or probe(*args))
    solve_some()
    for deduction in "the projection", "the deletion of arcs", "a split", "the swap rule", "a dive", "probe":
        assert seen[deduction] >= 2, seen


def emptied(graph, meter):
    return pruned(graph, Prices(graph.space), -graph.space.limit(2**62), meter)


def losing_splitter(graph, meter, *_):
    class Splitter:
        def share_beaten(self):
            return 1

        def split(self, *_):
            return emptied(graph, meter)

    return Splitter()


def boastful(dive):
    return lambda *args: (*dive(*args)[:2], args[3])


def overpriced(floors):
    return lambda graph, prices, labels, *args: floors(graph, prices, labels[1:] + labels[:1], *args)


FAULTS = {
    "the projection": (building, "unroll", lambda real: lambda *args: emptied(real(*args), args[-1])),
    "the deletion of arcs": (
        tightening,
        "pruned",
        lambda real: lambda g, p, limit, *args: real(g, p, limit // 2, *args),
    ),
    "a split": (tightening, "Memories", lambda real: losing_splitter),
    "the swap rule": (tightening, "Swaps", lambda real: losing_splitter),
    "a dive": (tightening, "dive", boastful),
    "the relaxation's guide": (link, "Floors", overpriced),
    "the relaxation's shortest path": (pricing.Pricing, "_evaluate", lambda real: lambda *args: real(*args) + 2**30),
    "a bound from relaxation": (
        tightening.Tightening,
        "_probe",
        lambda real: lambda self, guess: self._ledger.raise_bound(guess + 5) or real(self, guess),
    ),
}


@pytest.mark.parametrize("deduction", FAULTS)
def test_a_planted_fault_is_caught(monkeypatch, solve_some, deduction):
    owner, name, spoil = FAULTS[deduction]
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    with pytest.raises(LostOptimum, match=deduction):
        solve_some()
