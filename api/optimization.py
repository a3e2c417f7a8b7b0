"""`optimize`: a search, then an estimate of its answer from fresh replications."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from simgym.core.checks import check_real
from simgym.core.errors import InputTypeError
from simgym.core.function import FunctionProblem, Model, OfDesign
from simgym.core.intervals import mean_interval
from simgym.core.ledger import Ledger, check_budget
from simgym.core.problem import Problem
from simgym.core.request import Request
from simgym.core.space import Space
from simgym.core.streams import derive_seed
from simgym.core.types import Design
from simgym.envs.catalogue import as_problem
from simgym.harness.registry import DEFAULT_SOLVER, as_agent
from simgym.harness.runner import play
from simgym.solvers.agent import Agent
from simgym.solvers.search import Method


@dataclass(frozen=True)
class Result:
    """What `optimize` found."""

    design: Design
    best: dict[str, Any]
    mean: float
    interval: tuple[float, float]
    spent: float
    stop_reason: str
    history: list[tuple[Design, float]] = field(repr=False)
    guarantee: None = None


def optimize(
    problem: Problem | str | Model,
    space: Space | None = None,
    *,
    maximize: bool | None = None,
    solver: str | Agent | Method = DEFAULT_SOLVER,
    budget: float = 1000,
    seed: int = 1,
    confidence: float = 0.95,
    initial: Iterable[Any] = (),
    cost: OfDesign | None = None,
) -> Result:
    """Search for the best design of a problem, or of a function `model(x, rng)` over `space`."""
    if callable(problem):
        if space is None or maximize is None:
            raise InputTypeError("a function needs a space, and maximize=True or False")
        problem = FunctionProblem(problem, space, maximize=maximize, cost=cost)
    problem, budget = as_problem(problem), check_budget(budget)
    confidence = check_real("confidence", confidence, above=0, below=1)
    reserve = min(max(budget // 20, 2), 200, budget // 2)
    run = play(as_agent(solver), problem, budget - reserve, seed, initial)
    final = Ledger(problem, max(budget - run.ledger.spent, 1e-9), derive_seed(seed, "estimate"))
    final.run(Request([run.design], 200))
    mean, interval = mean_interval(final.outputs or run.ledger.outputs, confidence)
    history = [
        pair
        for ledger in (run.ledger, final)
        for pair in zip(ledger.designs, ledger.outputs, strict=True)
    ]
    spent, best = run.ledger.spent + final.spent, problem.space.as_dict(run.design)
    return Result(run.design, best, mean, interval, spent, run.stop_reason or "", history)
