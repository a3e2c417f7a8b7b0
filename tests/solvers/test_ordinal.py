from collections import Counter

import numpy as np
import pytest

import simgym
from simgym import Integer, Real, Space
from simgym.core.function import FunctionProblem
from simgym.harness.runner import play

PAPER = {"local": 0, "crn": False, "rule": "paper"}


@pytest.mark.parametrize(
    "options",
    [
        PAPER | {"subset": 3, "n0": 2, "iteration_budget": 20, "increment": 0.5},
        {"local": 1, "subset": 1, "iteration_budget": 1},
    ],
    ids=str,
)
def test_each_option_conforms(options):
    simgym.check_solver(simgym.make_solver("occba", **options), budget=60)


def test_an_iteration_of_the_paper_spends_its_budget_on_the_incumbent_and_a_new_subset():
    space = Space({"a": Integer(0, 10**6)})
    problem = FunctionProblem(lambda x, rng: x["a"] + rng.normal(0, 10**6), space, maximize=True)
    agent = simgym.make_solver("occba", subset=4, n0=5, iteration_budget=100, increment=10, **PAPER)
    ledger, incumbent, met = play(agent, problem, 500, 1, [(7,)]).ledger, (7,), set()
    for start in range(0, 500, 100):
        designs, outputs = ledger.designs[start : start + 100], ledger.outputs[start : start + 100]
        counts = Counter(designs)
        assert (len(counts), designs[0]) == (5, incumbent)
        assert designs[:25] == designs[:5] * 5
        assert met & set(counts) <= {incumbent}
        met |= set(counts)
        incumbent = max(counts, key=lambda d: np.mean(outputs, where=[x == d for x in designs]))


@pytest.mark.parametrize("rule", ["balance", "paper"])
def test_a_design_nine_times_as_dear_gets_a_third_of_the_replications(rule):
    problem = FunctionProblem(
        lambda x, rng: x["a"] + rng.normal(),
        Space({"a": Integer(0, 1)}),
        maximize=True,
        cost=lambda x: 1 + 8 * x["a"],
    )
    agent = simgym.make_solver(
        "occba", n0=20, iteration_budget=9000, increment=300, crn=False, rule=rule
    )
    counts = Counter(play(agent, problem, 9000, seed=1).ledger.designs)
    assert counts[0,] / counts[1,] == pytest.approx(3, rel=0.1)


def test_common_numbers_and_local_draws_find_a_point_that_noise_and_size_hide():
    def model(x, rng):
        return (x["a"] - 0.3) ** 2 + (x["b"] / 10**6 - 0.8) ** 2 + rng.normal(0, 100)

    problem = FunctionProblem(
        model, Space({"a": Real(0, 1), "b": Integer(0, 10**6)}), maximize=False
    )
    a, b = play(simgym.make_solver("occba"), problem, 1500, 1, [(1, 0)]).design
    assert np.hypot(a - 0.3, b / 10**6 - 0.8) < 0.02
