"""`auto` against the best rival on each problem: python benchmarks/auto/compare.py DIR

A pilot finds the best settings of the rivals for each problem and budget. The main experiment then
plays those and `auto` on other seeds. Both resume.
"""

import argparse
from pathlib import Path

import rivals
import tuning
from rivals import BUDGETS
from summary import summarise

from simgym.harness import run_experiment

SUITES = {
    "unseen": "Hartmann Goldstein Levy Spares Shifts Powell Channels Shekel Tardy",
    "models": "three-stage periodic-inventory production-line bernoulli-line",
    "hardest": "Valley Peaks Funnel Knapsack Chain Grooves Flow",  # of the tuning functions
    "tuning": "Camel Terraces Newsvendor Wells Wide Ripples Rules Shares Cliff Tails Exact Menu "
    "Schedule",
}
SEED, MACROREPLICATIONS = 137438, 30


def entry(problem):
    module = "tuning" if hasattr(tuning, problem) else "unseen"
    return {"name": f"{module}:{problem}", "label": problem} if problem[0].isupper() else problem


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES)[:3])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rivals-only", action="store_true")
    arguments = parser.parse_args()
    problems = [problem for suite in arguments.suites for problem in SUITES[suite].split()]
    solvers = {}
    for problem in problems:
        out = arguments.out / "pilot" / problem
        for family in rivals.HEATS:
            for best in rivals.best_settings(entry(problem), family, out, arguments.workers):
                solvers.setdefault(best["label"], best | {"problems": []})["problems"] += [problem]
    experiment = {
        "seed": SEED,
        "macroreplications": MACROREPLICATIONS,
        "budget": BUDGETS,
        "checkpoints": 1,
        "problems": list(map(entry, problems)),
        "solvers": [*solvers.values()] + ["auto"] * (not arguments.rivals_only),
    }
    results = run_experiment(experiment, arguments.out / "main", workers=arguments.workers)
    if not arguments.rivals_only:
        summarise(results, SUITES)


if __name__ == "__main__":
    main()
