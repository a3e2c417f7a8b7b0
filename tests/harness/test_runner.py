import itertools

import pytest

import simgym
from simgym import Integer, Request, Space
from simgym.harness.registry import as_agent, plain_solvers
from simgym.harness.runner import play

SPACE = Space({"a": Integer(0, 9), "b": Integer(0, 9)}, ["a + b <= 12"])
COSTLY = simgym.FunctionProblem(
    lambda x, rng: (x["a"] - 3) ** 2 + rng.normal(0, 1 + x["b"]),
    SPACE,
    maximize=False,
    cost=lambda x: 0.5 + x["a"] / 4,
)


@pytest.mark.parametrize("solver", plain_solvers())
@pytest.mark.parametrize("problem", ["three-stage", "costly"])
def test_stepping_gives_the_same_run_as_whole_requests(solver, problem):
    problem = COSTLY if problem == "costly" else simgym.make_problem(problem)
    whole, stepped = (
        play(simgym.make_solver(solver), problem, 301, seed=5, stepwise=stepwise)
        for stepwise in (False, True)
    )
    assert whole.ledger.designs == stepped.ledger.designs
    assert whole.ledger.outputs == stepped.ledger.outputs
    assert whole.trace == stepped.trace
    assert 0 < whole.ledger.spent == stepped.ledger.spent <= 301


def test_the_trace_has_each_change_of_recommendation():
    def solver(search):
        for design in [(2, 0), (2, 0), (2, 1)]:
            yield Request([design], 2)
            search.best = design

    run = play(as_agent(solver), COSTLY, 100, seed=1, initial=[{"a": 0, "b": 0}])
    assert run.trace == [(0, (0, 0)), (2, (2, 0)), (6, (2, 1))]
    assert run.stop_reason == "solver"


def test_a_generator_is_not_resumed_with_half_a_request():
    def solver(search):
        yield Request([(2, 0), (9, 0)], 50)
        raise AssertionError

    run = play(as_agent(solver), COSTLY, 20, seed=1)
    assert (run.design, run.stop_reason) == ((2, 0), "budget")


def infeasible(search):
    yield Request([(99,) * len(search.start)])


def idle(search):
    while True:
        yield Request([])


def unseeded(search, seeds=itertools.count()):  # noqa: B008
    yield Request(search.space.sample(50, next(seeds)))


def contrary(search):
    designs = search.space.sample(50, search.rng)
    rewards = yield Request(designs)
    search.best = min(zip(designs, rewards, strict=True), key=lambda pair: pair[1][0])[0]


def fragile(search):
    rewards = yield Request([search.start], 5)
    yield Request([search.start], int(1 / float(rewards[0].std()) > 0))


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (infeasible, "must be a whole number"),
        (idle, "no replication"),
        (unseeded, "same seed differed"),
        (contrary, "worse than most"),
        (fragile, "zero variance"),
        (lambda search: None, "must be a generator"),
    ],
)
def test_the_conformance_suite_catches(solver, message):
    with pytest.raises(AssertionError, match=message):
        simgym.check_solver(solver, "integer")


def test_names_and_options_are_checked():
    with pytest.raises(ValueError, match="did you mean 'tabu-fsp'"):
        simgym.make_solver("tabu_fsp")
    with pytest.raises(TypeError, match="did you mean 'replications'"):
        simgym.make_solver("random", replication=3)
    with pytest.raises(ValueError, match="replications must be a whole number, at least 1"):
        simgym.make_solver("random", replications=0)
