"""How far above the shortest tour `np` ends, and in what processor time.

Usage: python benchmarks/tours.py FILE.tsp=SHORTEST ...
"""

import sys
import time

import numpy as np

import simgym

BUDGETS, SEEDS = (200, 1000), range(10)


def main(arguments: list[str]) -> None:
    print("file, budget, mean excess, worst excess, seconds a run")
    for argument in arguments:
        file, _, shortest = argument.rpartition("=")
        tsp = simgym.make_problem("tsp", file=file)
        simgym.optimize(tsp, solver="np", budget=50)  # loads the kernels
        for budget in BUDGETS:
            started = time.process_time()
            results = [simgym.optimize(tsp, solver="np", budget=budget, seed=s) for s in SEEDS]
            seconds = (time.process_time() - started) / len(SEEDS)
            excess = np.array([result.mean for result in results]) / float(shortest) - 1
            print(f"{file}, {budget}, {excess.mean():.1%}, {excess.max():.1%}, {seconds:.2f}")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not all("=" in argument for argument in sys.argv[1:]):
        sys.exit(__doc__)
    main(sys.argv[1:])
