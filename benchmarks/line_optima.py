"""Derives the optima that the line models keep on record.

    python benchmarks/line_optima.py

Five are proven by bounds. For the other two every design enters a race on common random numbers:
the ten-machine Bernoulli line's finalists are then ranked by exact value, and the winner for the
line with breakdowns is valued on fresh replications. It takes about three minutes.
"""

import math

import numpy as np

from simgym.core.problem import Optimum
from simgym.envs.catalogue import make_problem

PROVEN = [
    ("three-stage", {}),
    ("three-stage", {"rate_total": 50, "buffer_total": 50}),
    ("bernoulli-line", {}),
    ("production-line", {}),
    ("production-line", {"service_scale": 2}),
]
RACED = [("bernoulli-line", {"machines": 10}), ("production-line", {"breakdowns": True})]
FINALISTS = 8


def race(problem):
    """Return the finalists, best first. Each round keeps a quarter, for four times as long."""
    designs, replications, seed = list(problem.space), 3, 0
    while True:
        means = problem.simulate(designs, replications, seed).mean(axis=1)
        ranked = [designs[i] for i in np.argsort(-means)]
        if len(designs) == FINALISTS:
            return ranked
        designs = ranked[: max(FINALISTS, len(designs) // 4)]
        replications, seed = min(4 * replications, 20_000), seed + 1


def best_known(problem):
    finalists = race(problem)
    if problem.exact_value(finalists[0]) is not None:
        best = max(finalists, key=problem.exact_value)
        return Optimum(best, problem.exact_value(best), proven=False)
    outputs = problem.simulate(finalists[:1], 200_000, seed=100)
    print(f"standard error of the next value: {outputs.std() / math.sqrt(outputs.size):.2f}")
    return Optimum(finalists[0], round(float(outputs.mean()), 1), proven=False)


def main():
    for name, parameters in PROVEN:
        print(name, parameters, make_problem(name, **parameters)._prove(math.inf), flush=True)
    for name, parameters in RACED:
        print(name, parameters, best_known(make_problem(name, **parameters)), flush=True)


if __name__ == "__main__":
    main()
