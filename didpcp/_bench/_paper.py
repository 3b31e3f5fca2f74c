"""The generated instances of the paper's study. A smaller study is a balanced prefix of a larger one."""

from __future__ import annotations

from didpcp._bench._plan import Source

_TAUS = (0.0, 0.6, 0.2, 0.8, 0.4, 1.0)
_RHOS = (0.05, 0.25, 0.5)
_PHIS = (0.9, 1.05, 1.2, 1.35, 1.5)
# Our generator's tours are all feasible from α = 1 on, so the tight end of the sweep lies below that.
_ALPHAS = (0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.5, 2.0, 3.0)
_BETAS = (0.6, 0.3, 0.9, 0.5, 0.2, 0.8, 0.4, 1.0, 0.7)
_REPEATS = 10

MOST_MACHINES = _REPEATS * len(_TAUS) * len(_RHOS) * len(_PHIS)
MOST_TOURS = _REPEATS * len(_ALPHAS) * len(_BETAS)


def single_machine_sources(count: int, jobs: int) -> list[Source]:
    """φ turns fastest, so each value of it meets the same values of τ and ρ."""
    sources = []
    for seed in range(count):
        point, phi = divmod(seed, len(_PHIS))
        lap, tau = divmod(point, len(_TAUS))
        knobs = {"tau": _TAUS[tau], "rho": _RHOS[(point + lap) % len(_RHOS)], "phi": _PHIS[phi]}
        sources.append(_generated("single-machine", f"single-machine-n{jobs}", jobs, knobs, seed))
    return sources


def tour_sources(count: int, places: int) -> list[Source]:
    """α turns fastest, so each value of it meets the same values of β."""
    sources = []
    for seed in range(count):
        point, alpha = divmod(seed, len(_ALPHAS))
        knobs = {"alpha": _ALPHAS[alpha], "beta": _BETAS[point % len(_BETAS)]}
        sources.append(_generated("tsptw", f"tsptw-sweep-n{places}", places, knobs, seed))
    return sources


def _generated(problem: str, group: str, n: int, knobs: dict[str, float], seed: int) -> Source:
    arguments = {"n": n, **knobs, "seed": seed}
    return Source(problem, group, "_".join(f"{name}{value:g}" for name, value in arguments.items()), arguments)
