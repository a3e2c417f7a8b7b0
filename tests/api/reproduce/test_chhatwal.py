import numpy as np
import pytest

import simgym
from simgym.reproduce import chhatwal
from simgym.reproduce.finding import estimate


@pytest.fixture(scope="module")
def shop():
    return simgym.make_problem("tandem-shop", hours=100, machine_cost=800)


def test_a_run_counts_its_designs_as_the_thesis_does(shop):
    designs = {chhatwal._search(shop, (2, 3, 1, 4), seed)[0] for seed in range(12)}
    # A backtrack costs its own iteration and one more: 70 + 40 to the root, else 70 + 70.
    possible = {351 + 110 * i + 140 * j for i in range(9) for j in range(9)}
    assert {351} < designs <= possible


def test_a_pilot_finds_the_order_of_the_thesis():
    entropies = chhatwal._pilot(simgym.make_problem("tandem-shop"), 1)
    assert (np.argsort(entropies) + 1).tolist() == [2, 3, 1, 4]


def test_a_published_mean_is_allowed_the_error_of_its_own_runs():
    values = np.tile([-1.0, 1.0], 5000)
    verdicts = [estimate("", x, values, runs=16).agrees for x in (0.48, 0.5, -0.5)]
    assert verdicts == [True, False, False]


def test_every_table_is_reported_with_the_right_orders(monkeypatch, shop):
    def search(shop, order, seed):
        return 351 + 110 * (seed % 2) + 1000 * (order == (4, 2, 1, 3)), seed % 7, seed % 3 == 0

    monkeypatch.setattr(chhatwal, "make_problem", lambda name: shop)
    monkeypatch.setattr(chhatwal, "_search", search)
    steps = []
    found = {x.subject: x for x in chhatwal.reproduce(False, lambda *step: steps.append(step))}
    assert steps[-1] == (len(steps), len(steps))
    # The thesis names its best and its worst order in the text.
    assert found["Table 4.5: designs, order 3,2,1,4"].published == 373
    worst = found["Table 4.5: designs, order 4,2,1,3"]
    assert (worst.published, worst.ours > 1351, worst.agrees) == (519, True, False)
    assert found["Table 4.2: E(θ1)"].agrees
    assert {"Table 4.4", "Table 4.6", "Table 4.7"} < {subject[:9] for subject in found}
