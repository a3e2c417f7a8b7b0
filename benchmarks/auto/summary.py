"""The comparison's table and its verdicts."""

from collections import defaultdict

import numpy as np
from rivals import BUDGETS, CLASSICAL
from scipy import stats

FLOOR = 0.001  # of a random design's regret: smaller regrets count as this


def summarise(results, suites):
    """Print auto's regret beside the best rival's, and the geometric means of their ratios."""
    table = defaultdict(lambda: defaultdict(list))
    for run in sorted(results.runs, key=lambda run: run.macroreplication):
        table[run.problem, run.budget][run.solver.partition(" at ")[0]].append(run.regret)
    scales = {run.problem: run.random_regret for run in results.runs}
    cells, ratios, losses = defaultdict(list), defaultdict(list), []
    for (problem, budget), solvers in table.items():
        ours = np.array(solvers.pop("auto"))
        means = {label: np.mean(regrets) for label, regrets in solvers.items()}
        rival = min(means, key=means.get)
        peer = min(mean for label, mean in means.items() if label.split()[0] not in CLASSICAL)
        pair, floor = np.array([ours.mean(), means[rival]]), FLOOR * scales[problem]
        suite = next(suite for suite, problems in suites.items() if problem in problems.split())
        for group in ("all", suite, f"budget {budget:,.0f}"):
            ratios[group].append(ratio(*pair, floor))
        ratios["against the best peer alone"].append(ratio(pair[0], peer, floor))
        for factor in (0.1, 10):
            ratios[f"floor {factor * FLOOR:g}"].append(ratio(*pair, factor * floor))
        excess = ours - 1.5 * np.array(solvers[rival])
        if excess.mean() > stats.t.ppf(0.95, len(excess) - 1) * stats.sem(excess):
            losses.append(f"{problem} at {budget:,.0f}")
        cells[problem].append(
            f"{short(pair[0])} / {short(pair[1])} `{rival}` **{ratio(*pair, floor):.2f}**"
        )
    print("| problem |", " | ".join(f"{budget:,}" for budget in BUDGETS), "|\n|---|---|---|---|")
    for problem, row in cells.items():
        print(f"| {problem} |", " | ".join(row), "|")
    for group, values in sorted(ratios.items()):
        print(f"geometric mean, {group}: {stats.gmean(values):.2f} over {len(values)}")
    print("significantly worse by more than half:", ", ".join(losses) or "nowhere")
    for budget in BUDGETS:
        times = [r.seconds for r in results.runs if (r.solver, r.budget) == ("auto", budget)]
        print(f"own time at {budget:,}: mean {np.mean(times):.2f} s, most {max(times):.2f} s")


def ratio(ours, theirs, floor):
    return max(ours, floor) / max(theirs, floor)


def short(regret):
    return f"{float(f'{regret:.2g}'):g}"
