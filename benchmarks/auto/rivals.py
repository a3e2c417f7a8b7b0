"""The settings that each rival is tried with, and the pilot that finds the best of them."""

from collections import defaultdict

import numpy as np

from simgym.harness import run_experiment

BUDGETS = [200, 1000, 10_000]
# Each runs with its defaults, and with each of these changes.
CLASSICAL = {
    "random": [{"replications": 1}],
    "exhaustive": [{"replications": 1}, {"replications": 4}],
    "np": [{"replications": 1}, {"replications": 4}, {"parts": 2}, {"backtrack": "parent"}],
    "np-entropy": [{"replications": 1}],
    "np-two-stage": [{"n0": 4}],
    "tabu": [{"replications": 1}, {"replications": 5}, {"scan": "whole"}],
    "tabu-fsp": [{"confidence": 0.75}, {"scan": "whole"}],
    "ga": [{"population": 12}, {"population": 60}, {"pressure": 6}],
    "seeker": [{"selection_share": 0.1}],
    "sa": [{"variant": "metropolis"}, {"neighbours": 8}],
    "occba": [{"local": 0.95}],
}
# The common replications a design at each budget; 1 is also tried without common numbers. Fewer
# are left out as too slow: TPE takes 3 s or more for 333 points, and the others 1 to 2 ms a point.
PEERS = [
    ("optuna-tpe", {}, [(1, 2, 5), (3, 10), (30, 100)]),
    ("optuna-cma", {}, [(1, 3), (1, 3, 10), (10, 30)]),
    ("nevergrad", {}, [(1, 3), (1, 3, 10), (3, 10, 30)]),
    ("nevergrad", {"optimizer": "NGOpt"}, [(1,), (3,), ()]),
]
# For each family, the macroreplications of each heat and how many settings go on from it.
HEATS = {"classical": [(3, 9), (6, 2)], "peer": [(2, 4), (3, 1)]}


def settings(family, budget):
    """Return the solver entries of a family at a budget, by label."""
    if family == "classical":
        tried = [(name, c) for name, changes in CLASSICAL.items() for c in [{}, *changes]]
    else:
        tried = [
            (name, options | {"replications": n, "crn": crn})
            for name, options, counts in PEERS
            for n in counts[BUDGETS.index(budget)]
            for crn in ([True, False] if n == 1 else [True])
        ]
    entries = {}
    for name, options in tried:
        words = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        label = f"{words} at {budget}".replace("replications=", "×").replace(" crn=True", "")
        entries[label] = {"name": name, "label": label, "budget": budget, **options}
    return entries


def best_settings(problem, family, out, workers):
    """Return a family's best entries for a problem at each budget, found on seeds of their own."""
    fields, regrets = [settings(family, budget) for budget in BUDGETS], defaultdict(list)
    for heat, (macroreplications, survivors) in enumerate(HEATS[family]):
        experiment = {
            "seed": 11 + heat,
            "macroreplications": macroreplications,
            "budget": BUDGETS,
            "checkpoints": 1,
            "problems": [problem],
            "solvers": [entry for field in fields for entry in field.values()],
        }
        for run in run_experiment(experiment, out / f"{family}-{heat}", workers=workers).runs:
            regrets[run.solver].append(run.regret)
        ranked = [sorted(field, key=lambda label: np.mean(regrets[label])) for field in fields]
        fields = [
            {label: field[label] for label in labels[:survivors]}
            for field, labels in zip(fields, ranked, strict=True)
        ]
    return [entry for field in fields for entry in field.values()]
