"""A problem of your own: a space, a direction, and a function that runs one replication."""

import simgym
from simgym.harness import run_experiment


def newsvendor(price=9.0, cost=5.0):
    """How many papers to order, and below what stock to order a few more at noon?"""

    def profit(x, rng):
        morning, afternoon = rng.gamma(4, 10, size=2)
        left = max(x["order"] - morning, 0)
        extra = 20 if left < x["reorder"] else 0
        sold = min(x["order"], morning) + min(left + extra, afternoon)
        return price * sold - cost * (x["order"] + 1.2 * extra)

    space = simgym.Space({"order": simgym.Integer(0, 150), "reorder": simgym.Integer(0, 60)})
    return simgym.FunctionProblem(profit, space, maximize=True)


if __name__ == "__main__":
    print(run_experiment({"budget": 300, "problems": [newsvendor], "solvers": ["np", "random"]}))
