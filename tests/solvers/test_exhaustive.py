from collections import Counter

import numpy as np
import pytest
from scripted import box, played

import simgym


@pytest.mark.parametrize("budget", [120, 121, 500])
def test_it_finds_a_needle_if_the_budget_covers_the_space(budget):
    space = box(14, 14, constraints=["x0 + x1 <= 14"])
    run = played("exhaustive", space, lambda x: x == (9, 2), budget=budget)
    assert set(run.ledger.designs) == set(space)
    assert run.design == (9, 2)


def test_every_design_gets_the_set_replications_before_any_gets_more():
    run = played("exhaustive", box(4, 4), sum, noise=1, replications=3)
    assert Counter(run.ledger.designs[:75]) == dict.fromkeys(box(4, 4), 3)


def test_the_race_settles_what_the_first_pass_cannot():
    runs = [
        played("exhaustive", box(19), lambda x: x == (7,), noise=1.5, seed=s) for s in range(10)
    ]
    assert [run.design for run in runs] == [(7,)] * 10


def test_in_a_larger_space_it_narrows_to_a_region_and_exhausts_that():
    run = played("exhaustive", box(999, 999), lambda x: -np.hypot(x[0] - 300, x[1] - 998))
    assert run.design == (300, 998)


def test_a_space_too_large_for_a_float_is_no_trouble():
    run = played("exhaustive", simgym.Space({"order": simgym.Permutation(200)}), max, budget=40)
    assert run.ledger.spent > 30


def test_options_conform():
    simgym.check_solver(simgym.make_solver("exhaustive", replications=3, crn=False), budget=60)
