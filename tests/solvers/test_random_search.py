import simgym
from simgym import Integer, Space
from simgym.core.function import FunctionProblem
from simgym.harness.runner import play


def test_a_budget_below_the_first_designs_cost_still_gives_a_design():
    space = Space({"a": Integer(0, 99)})
    problem = FunctionProblem(
        lambda x, rng: x["a"], space, maximize=True, cost=lambda x: 1 + x["a"]
    )
    run = play(simgym.make_solver("random"), problem, 1, seed=1)
    assert run.design in space
    assert run.ledger.spent <= 1
