"""Plays a solver on a plain function, and keeps the requests that it made."""

from simgym import FunctionProblem, Hints, Integer, Space, make_solver
from simgym.harness.runner import Run


def box(*highs, constraints=()):
    """Return the space of x0, x1, ..., each from 0 to its bound."""
    return Space({f"x{i}": Integer(0, high) for i, high in enumerate(highs)}, constraints)


def played(
    name, space, mean, *, budget=1000, noise=0, seed=1, initial=(), machines=None, **options
):
    """Maximise `mean(design)` under noise that common numbers do not cancel; return the run."""

    def model(x, rng):
        design = space.design(space.levels(x))
        skip = hash(space.levels(x)) % 97
        return mean(design) + (noise * rng.standard_normal(skip + 1)[-1] if noise else 0)

    problem = FunctionProblem(model, space, maximize=True)
    problem.hints = Hints(machines=machines)
    agent = make_solver(name, **options)
    run = Run(agent, problem, budget, seed, initial)
    run.requests = []
    while not run.stop_reason:
        if request := agent.ask():
            run.requests.append(request)
        run.advance()
    return run
