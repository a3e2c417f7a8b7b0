"""Boesel, Nelson and Ishii (2003), section 5: Scenario Seeker on an engine assembly line."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from simgym.core.intervals import mean_interval
from simgym.core.problem import Problem
from simgym.core.types import Design, Progress
from simgym.envs.catalogue import make_problem
from simgym.harness.registry import make_solver
from simgym.harness.report.statistics import wilson_interval
from simgym.harness.runner import play
from simgym.optimization import optimize
from simgym.reproduce.finding import Finding

_DELTA, _CONFIDENCE = 10, 0.9
_SMALLEST, _LARGEST = (2, 2, 2, 2), (36, 60, 36, 60)
_SMALLEST_COST, _LARGEST_COST, _VISITED = 147.27, 256.00, 356
_SCORING = 200

# The paper states no n0, q or mutation. A search of 3,000 replications visits some hundreds of
# designs, as its 12 hours did; the rest of the budget is more than the selection takes.
_SEARCH = {"population": 30, "extremes": 16, "n0": 5, "max_replications": 20, "crn": False}
_SELECTION = {"delta": _DELTA, "confidence": _CONFIDENCE, "reuse": True, "finalists": 10**6}
_BUDGET, _SELECTION_SHARE = 100_000, 0.97
_OPTIMIZE_BUDGET = 8000

_SCALED = (
    "The paper's line was never published. This is ours, with K set so that (2, 2, 2, 2) costs the "
    "paper's 147.27."
)
_WITHIN = (
    "The share of runs; it agrees unless surely below 0.9. A run is held against the best design "
    "known, which is stricter than the best that it visited."
)
_OURS = "The built-in engine-line, whose K is larger, through `optimize` and fresh replications."


def reproduce(full: bool, progress: Progress) -> list[Finding]:
    """Run the three phases as the paper does, and as `optimize` does."""
    paper_runs, product_runs = (60, 30) if full else (8, 8)
    total = paper_runs + product_runs

    def seeds(first: int, stop: int) -> Iterator[int]:
        for seed in range(first, stop):
            yield seed
            progress(seed + 1, total)

    return [*_as_published(seeds(0, paper_runs)), *_as_optimize(seeds(paper_runs, total))]


def _as_published(seeds: Iterator[int]) -> Iterator[Finding]:
    problem = _scaled_line()
    seeker = make_solver("seeker", selection_share=_SELECTION_SHARE, **_SEARCH, **_SELECTION)
    runs = [play(seeker, problem, _BUDGET, seed) for seed in seeds]
    best = play(make_solver("tabu"), problem, 2000, seed=1).design
    corners = [(a, b, c, d) for a in (2, 36) for b in (2, 60) for c in (2, 36) for d in (2, 60)]
    worst = corners[int(problem.simulate(corners, 20).mean(axis=1).argmax())]
    yield Finding(
        "worst extreme point", str(_LARGEST), str(worst), None, worst == _LARGEST, _SCALED
    )
    cost, (low, high) = mean_interval(problem.simulate([_LARGEST], _SCORING))
    yield Finding(
        "its cost", _LARGEST_COST, cost, (low, high), low <= _LARGEST_COST <= high, _SCALED
    )
    yield Finding("best design", str(_SMALLEST), str(best), None, best == _SMALLEST, _SCALED)
    (gap,) = _gaps(problem, [_SMALLEST], best)
    yield Finding("(2, 2, 2, 2) is within δ of it", "yes", f"{gap:.2f} above", None, gap <= _DELTA)
    visited = mean_interval([len(set(run.ledger.designs)) for run in runs])
    yield Finding("designs visited", _VISITED, *visited, None)
    yield Finding("replications", "", *mean_interval([run.ledger.spent for run in runs]), None)
    gaps = _gaps(problem, [run.design for run in runs], best)
    finished = [run.stop_reason == "solver" for run in runs]
    yield _guarantee("selected within δ = 10", gaps, finished)


def _as_optimize(seeds: Iterator[int]) -> Iterator[Finding]:
    problem = make_problem("engine-line")
    assert problem.optimum is not None
    seek = partial(optimize, solver="seeker", delta=_DELTA, confidence=_CONFIDENCE)
    results = [seek(problem, budget=_OPTIMIZE_BUDGET, seed=seed) for seed in seeds]
    gaps = _gaps(problem, [result.design for result in results], problem.optimum.design)
    met = [bool(result.guarantee and result.guarantee.met) for result in results]
    yield Finding("optimize: cost above the best known", "", *mean_interval(gaps), None, _OURS)
    yield _guarantee("optimize: guarantee met, and within δ = 10", gaps, met)


def _scaled_line() -> Problem:
    """Return the line whose K gives the smallest buffers the paper's cost, which is linear in K."""
    free, dear = (
        make_problem("engine-line", fixed_cost=k).simulate([_SMALLEST], _SCORING).mean()
        for k in (0, 10**6)
    )
    return make_problem("engine-line", fixed_cost=10**6 * (_SMALLEST_COST - free) / (dear - free))


def _gaps(problem: Problem, designs: Sequence[Design], best: Design) -> list[float]:
    """Return how much more each design costs than `best`, each pair on its own common numbers."""
    pairs = (problem.simulate([x, best], _SCORING, seed) for seed, x in enumerate(designs))
    return [float(np.mean(costs - best_costs)) for costs, best_costs in pairs]


def _guarantee(subject: str, gaps: Sequence[float], finished: Sequence[bool]) -> Finding:
    held = int(np.sum(np.less_equal(gaps, _DELTA) & finished))
    low, high = wilson_interval(held, len(gaps))
    agrees = high >= _CONFIDENCE
    return Finding(subject, _CONFIDENCE, held / len(gaps), (low, high), agrees, _WITHIN)
