"""`auto` against the best rival on each problem: python benchmarks/auto/compare.py DIR

A pilot, on seeds of its own, finds the best outside optimizer and setting for each problem and
budget. The main experiment then plays that one, the classical solvers and `auto`. Both resume.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import stats

from simgym.harness import run_experiment

BUDGETS = [200, 1000, 10_000]
SUITES = {
    "models": ["three-stage", "periodic-inventory", "production-line", "bernoulli-line"],
    "unseen": ["Camel", "Funnel", "Terraces", "Knapsack", "Newsvendor", "Wells"],
    "hardest": ["Valley", "Peaks"],  # where auto did worst while it was being tuned
    "tuning": ["Wide", "Ripples", "Rules", "Shares", "Cliff", "Tails", "Exact", "Menu", "Schedule"],
}
CLASSICAL = ["random", "np", "tabu", "tabu-fsp", "ga", "sa", "occba"]
CLASSICAL += ["exhaustive", "np-entropy", "np-two-stage", "seeker"]
# The replications a design that each peer is tried with; more than 1 are common. They keep a run
# to a few seconds, as these optimizers take 1 to 10 ms a point.
PEERS = {
    200: {"nevergrad": [1, 3], "optuna-tpe": [4, 10], "optuna-cma": [1, 3]},
    1000: {"nevergrad": [1, 5], "optuna-tpe": [10], "optuna-cma": [3, 10]},
    10_000: {"nevergrad": [10, 30], "optuna-tpe": [100], "optuna-cma": [30]},
}
FLOOR = 0.001  # of a random design's regret: smaller regrets count as this


def entry(problem):
    return {"name": f"functions:{problem}", "label": problem} if problem[0].isupper() else problem


def peers():
    for budget, choices in PEERS.items():
        for name, counts in choices.items():
            for n in counts:
                label = f"{name} ×{n} at {budget}"
                options = {"replications": n, "crn": n > 1}
                yield {"name": name, "label": label, "budget": budget, **options}


def regrets(results):
    """Return {(problem, budget): {solver: regrets in the order of the macroreplications}}."""
    table = defaultdict(lambda: defaultdict(list))
    for run in sorted(results.runs, key=lambda run: run.macroreplication):
        table[run.problem, run.budget][run.solver].append(run.regret)
    return table


def best_of(solvers):
    return min(solvers, key=lambda solver: np.mean(solvers[solver]))


def summarise(results):
    """Print auto's regret beside the best rival's, and the geometric means of their ratios."""
    floors = {run.problem: FLOOR * run.random_regret for run in results.runs}
    cells, ratios, losses = defaultdict(list), defaultdict(list), []
    for (problem, budget), solvers in regrets(results).items():
        ours = np.array(solvers.pop("auto"))
        rival = best_of(solvers)
        theirs, floor = np.array(solvers[rival]), floors[problem]
        ratio = max(ours.mean(), floor) / max(theirs.mean(), floor)
        suite = next(suite for suite, problems in SUITES.items() if problem in problems)
        for group in ("all", suite, f"budget {budget:,}"):
            ratios[group].append(ratio)
        excess = ours - 1.5 * theirs
        if excess.mean() > stats.t.ppf(0.95, len(excess) - 1) * stats.sem(excess):
            losses.append(f"{problem} at {budget:,}")
        rival = rival.partition(" at ")[0]
        cells[problem].append(f"{ours.mean():.2g} / {theirs.mean():.2g} `{rival}` **{ratio:.2f}**")
    print("| problem |", " | ".join(f"{budget:,}" for budget in BUDGETS), "|\n|---|---|---|---|")
    for problem, row in cells.items():
        print(f"| {problem} |", " | ".join(row), "|")
    for group, values in ratios.items():
        print(f"geometric mean, {group}: {stats.gmean(values):.2f} over {len(values)}")
    print("significantly worse by more than half:", ", ".join(losses) or "nowhere")
    for budget in BUDGETS:
        times = [
            run.seconds for run in results.runs if (run.solver, run.budget) == ("auto", budget)
        ]
        print(
            f"auto's own time at {budget:,}: mean {np.mean(times):.2f} s, most {max(times):.2f} s"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--rivals-only", action="store_true")
    arguments = parser.parse_args()
    problems = [entry(problem) for suite in arguments.suites for problem in SUITES[suite]]
    common = {"budget": BUDGETS, "checkpoints": 1, "problems": problems}

    pilot = common | {"seed": 11, "macroreplications": 4, "solvers": list(peers())}
    pilot = run_experiment(pilot, arguments.out / "pilot", workers=arguments.workers)
    wins = defaultdict(list)
    for (problem, _), solvers in regrets(pilot).items():
        wins[best_of(solvers)].append(problem)
    chosen = [peer | {"problems": wins[peer["label"]]} for peer in peers() if wins[peer["label"]]]
    solvers = CLASSICAL + chosen + ["auto"] * (not arguments.rivals_only)
    final = common | {"seed": 2026, "macroreplications": 30, "solvers": solvers}
    final = run_experiment(final, arguments.out / "main", workers=arguments.workers)
    if not arguments.rivals_only:
        summarise(final)


if __name__ == "__main__":
    main()
