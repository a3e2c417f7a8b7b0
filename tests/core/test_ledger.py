import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simgym import FunctionProblem, Integer, Request, SimulationError, Space
from simgym.core.ledger import Ledger
from simgym.core.streams import derive_seed, replication_key, replication_keys, stream

SPACE = Space({"x": Integer(0, 4)})


def problem(maximize=True, **more):
    return FunctionProblem(lambda x, rng: x["x"] + rng.random(), SPACE, maximize=maximize, **more)


def test_keys_are_the_published_splitmix64_sequence():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [replication_key(1234567, i) for i in range(3)] == published
    assert replication_keys(np.array([1234567], np.uint64), np.arange(3)).tolist() == published


def test_streams_differ_by_seed_design_and_purpose():
    found = [stream(seed, levels) for seed in (1, 11) for levels in (None, (0,), (0, 1), (1, 0))]
    found += [derive_seed(1, "a", 1), derive_seed(1, "a1"), derive_seed(1, "a", "1")]
    assert len(set(found)) == len(found)
    assert derive_seed(np.int64(1), np.int64(2)) == derive_seed(1, 2)


def test_common_numbers_are_shared_and_others_independent():
    common, own = (problem().simulate([(0,), (3,)], 2000, crn=crn) for crn in (True, False))
    assert np.allclose(common[1] - common[0], 3)
    assert abs(np.corrcoef(own)[0, 1]) < 4 / math.sqrt(2000)
    assert stats.kstest(own[0], "uniform").pvalue > 1e-3


@pytest.mark.parametrize("crn", [True, False])
def test_the_ledger_gives_what_simulate_gives(crn):
    ledger, designs = Ledger(problem(maximize=False), 100, seed=7), [(2,), (0,)]
    rewards = [ledger.run(Request(designs, n, crn)) for n in (2, 3)]
    assert np.array_equal(np.hstack(rewards), -problem().simulate(designs, 5, seed=7, crn=crn))


def test_common_numbers_are_new_unless_first_names_old_ones():
    ledger = Ledger(problem(), 100, seed=1)
    earlier = ledger.run(Request([(0,)], 3, common=True))[0]
    fresh = ledger.run(Request([(0,)], 3, common=True))[0]
    again = ledger.run(Request([(1,)], 2, common=True, first=1))[0]
    assert not set(earlier) & set(fresh)
    assert np.allclose(again - 1, earlier[1:])


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), max_size=6),
    st.floats(0.05, 30),
    st.booleans(),
)
def test_a_request_is_served_in_rounds_until_the_budget_ends(asked, budget, common):
    costs = [0.1, 0.3, 1, 2, 2.5]
    ledger = Ledger(problem(cost=lambda x: costs[x["x"]]), budget, seed=1)
    rewards = ledger.run(Request([(x,) for x, _ in asked], [n for _, n in asked], common))
    expected, spent = [], 0
    for x in (x for round_ in range(9) for x, n in asked if n > round_):
        if spent + costs[x] > budget:
            assert ledger.exhausted
            break
        expected.append((x,))
        spent += costs[x]
    assert ledger.designs == expected
    assert ledger.spent == spent <= budget
    assert all((got // 1 == x).all() for got, (x, _) in zip(rewards, asked, strict=True))
    assert sum(map(len, rewards)) == len(expected)


def test_an_enormous_request_is_cut_short_at_once():
    ledger = Ledger(problem(), 7, seed=1)
    rewards = ledger.run(Request([(0,), (1,), (2,)], [10**15, 1, 10**15]))
    assert [len(each) for each in rewards] == [3, 1, 3]
    assert ledger.exhausted


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (Request([(9,)]), "x must be"),
        (Request([(1,)], -1), "replications"),
        (Request([(1,)], 1.5), "replications"),
        (Request([(1,)], [1, 2]), "replications"),
    ],
)
def test_a_bad_request_costs_nothing(request_, message):
    ledger = Ledger(problem(), 7, seed=1)
    with pytest.raises(ValueError, match=message):
        ledger.run(request_)
    assert ledger.spent == 0


def test_free_replications_are_refused():
    with pytest.raises(ValueError, match="cost of design"):
        Ledger(problem(cost=lambda x: 0), 7, seed=1).run(Request([(1,)]))


@pytest.mark.parametrize("vectorized", [False, True], ids=["by the problem", "by the ledger"])
def test_nan_is_refused_and_costs_nothing(vectorized):
    broken = FunctionProblem(
        lambda x, rng: x["x"] * math.nan, SPACE, maximize=True, vectorized=vectorized
    )
    ledger = Ledger(broken, 7, seed=1)
    with pytest.raises(SimulationError, match="gave nan"):
        ledger.run(Request([(1,)]))
    assert ledger.spent == 0
