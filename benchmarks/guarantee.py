"""Measures how often the guarantee and the interval of `optimize` hold, against exact answers.

Usage: python benchmarks/guarantee.py [RUNS [CASE...]]
"""

import sys

import numpy as np

import simgym
from simgym import Integer, Space

BEHIND = 1.001  # times δ: the least gap at which a wrong choice breaks the guarantee


def own_noise(x, draws):
    """Give each design its own column of draws, so that common random numbers are no help."""
    return draws[np.arange(len(draws)), x["i"]]


def slippage(k, noise):
    """Return k designs, one just over δ = 1 better than all the others."""

    def mean(x):
        return BEHIND * (x["i"] == k // 2)

    def model(x, rng):
        return mean(x) + own_noise(x, noise(rng, (len(x["i"]), k)))

    space = Space({"i": Integer(0, k - 1)})
    return simgym.FunctionProblem(model, space, maximize=True, exact=mean, vectorized=True)


def normal(deviation):
    return lambda rng, size: rng.normal(0, deviation, size)


def skewed(rng, size):
    return rng.exponential(3, size) - 3


def coin():
    """Return five designs with yes-or-no outputs, all decided by the same uniform number."""

    def mean(x):
        return 0.5 + 0.1 * BEHIND * (x["i"] == 2)

    def model(x, rng):
        return rng.random() < mean(x)

    space = Space({"i": Integer(0, 4)})
    return simgym.FunctionProblem(model, space, maximize=True, exact=mean, vectorized=True)


def bowl():
    """Return a large space, whose noise is partly common and grows away from the optimum."""

    def mean(x):
        return ((x["a"] - 30) ** 2 + (x["b"] - 60) ** 2) / 100

    def model(x, rng):
        angle = x["a"] + 7 * x["b"]
        noise = np.cos(angle) * rng.normal() + np.sin(angle) * rng.normal() + rng.normal()
        return mean(x) + noise * (1 + mean(x) / 20)

    space = Space({"a": Integer(0, 100), "b": Integer(0, 100)})
    return simgym.FunctionProblem(model, space, maximize=False, exact=mean, vectorized=True)


# name: (problem, δ, budget)
CASES = {
    "2 designs, ample": (lambda: slippage(2, normal(3)), 1, 1500),
    "2 designs, tight": (lambda: slippage(2, normal(3)), 1, 200),
    "2 designs, too little": (lambda: slippage(2, normal(3)), 1, 100),
    "10 designs, ample": (lambda: slippage(10, normal(3)), 1, 6000),
    "10 designs, tight": (lambda: slippage(10, normal(3)), 1, 1500),
    "10 designs, too little": (lambda: slippage(10, normal(3)), 1, 900),
    "10 designs, exponential noise": (lambda: slippage(10, skewed), 1, 6000),
    "5 designs, yes or no": (coin, 0.1, 6000),
    "10,201 designs": (bowl, 0.5, 4000),
}


def measure(problem, delta, budget, runs):
    met = right = covered = candidates = 0
    sign = 1 if problem.maximize else -1
    for seed in range(runs):
        result = simgym.optimize(problem, solver="random", delta=delta, budget=budget, seed=seed)
        value = problem.exact_value(result.design)
        covered += result.interval[0] <= value <= result.interval[1]
        candidates += len(result.guarantee.candidates)
        if result.guarantee.met:
            met += 1
            best = max(sign * problem.exact_value(d) for d in result.guarantee.candidates)
            right += best - sign * value <= delta
    held = f"{right / met:.1%} of {met:,}" if met else ""
    return f"{candidates / runs:.0f} | {met / runs:.1%} | {held} | {covered / runs:.1%}"


def main(runs="1000", *names):
    print("| case | δ | budget | candidates | met | within δ, when met | interval covers |")
    for name in names or CASES:
        make, delta, budget = CASES[name]
        row = measure(make(), delta, budget, int(runs))
        print(f"| {name} | {delta} | {budget:,} | {row} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
