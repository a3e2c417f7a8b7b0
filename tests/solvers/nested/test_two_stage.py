import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import simgym
from simgym import Integer, Space
from simgym.core.function import FunctionProblem
from simgym.harness.runner import Run

FIRST_STAGE = np.array([[0.0, 4, 1, 7], [3, 2, 8, 1]])


def second_stage(**options):
    """Return the points of each of two regions in the second stage, and the first's leaders."""
    space = Space({"side": Integer(0, 1), "x": Integer(0, 10**6)})
    agent = simgym.make_solver("np-two-stage", n0=4, replications=1, confidence=0.9, **options)
    Run(agent, FunctionProblem(lambda x, rng: 0, space, maximize=True), 10_000, 1)
    blocks = []
    for column in FIRST_STAGE.T:
        blocks.append(agent.ask().designs)
        agent.tell(list(column[:, None]))
    designs = agent.ask().designs
    assert {blocks[3][0], blocks[2][1]} <= set(designs)
    return Counter(side for side, _ in designs)


def test_the_number_of_points_follows_the_formula():
    # With two regions, g is Student's t and S² is the variance of the paired differences.
    variance = np.var(FIRST_STAGE[0] - FIRST_STAGE[1], ddof=1)
    needed = math.ceil(stats.t.ppf(0.9, 3) ** 2 * variance / 1.5**2)
    assert second_stage(delta=1.5, points_per_region=999) == dict.fromkeys((0, 1), needed - 4 + 1)


@pytest.mark.parametrize(("delta", "more"), [(1e9, 0), (1e-300, 6)])
def test_the_number_of_points_lies_between_n0_and_the_most(delta, more):
    assert second_stage(delta=delta, points_per_region=10) == dict.fromkeys((0, 1), more + 1)
