"""`simgym solve`."""

from typing import Annotated

import typer

from simgym.cli.arguments import AsJson, Options, Seed, Settings, parse_pairs
from simgym.cli.output import print_json
from simgym.envs.catalogue import make_problem
from simgym.harness.registry import DEFAULT_SOLVER, make_solver


def solve_command(
    problem: Annotated[str, typer.Argument(help="A name from `simgym list`.")],
    solver: Annotated[str, typer.Option(help="A name from `simgym list`.")] = DEFAULT_SOLVER,
    budget: Annotated[int, typer.Option(help="The most replications to run.")] = 1000,
    seed: Seed = 1,
    settings: Settings = None,
    options: Options = None,
    as_json: AsJson = False,
) -> None:
    """Search for a problem's best design."""
    from simgym.optimization import optimize

    model = make_problem(problem, **parse_pairs("--set", settings))
    agent = make_solver(solver, **parse_pairs("--option", options))
    result = optimize(model, solver=agent, budget=budget, seed=seed)
    value, optimum = model.exact_value(result.design), model.optimum
    regret = None if value is None or optimum is None else abs(optimum.value - value)
    fields = {key: getattr(result, key) for key in ("design", "best", "mean", "interval", "spent")}
    if as_json:
        print_json(fields | {"value": value, "regret": regret})
    else:
        print(result)
