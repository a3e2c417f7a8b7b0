"""How auto's own processor time grows with the budget: python benchmarks/auto/growth.py"""

import tuning

import simgym
from simgym.harness.runner import play

PROBLEMS = {
    "three-stage": simgym.make_problem("three-stage"),
    "Wide": tuning.Wide(),
    "Exact": tuning.Exact(),
    "Schedule": tuning.Schedule(),
}

for name, problem in PROBLEMS.items():
    runs = (
        play(simgym.make_solver("auto"), problem, budget, 1) for budget in (10**3, 10**4, 10**5)
    )
    print(name, *(f"{run.seconds:.1f} s" for run in runs))
