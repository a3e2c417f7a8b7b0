import numpy as np
import pytest
from systems import margin

from simgym.baselines import Allocator
from simgym.envs import SelectionEnv, SelectionVectorEnv

EPISODES = 600


@pytest.mark.parametrize(("method", "published"), [("equal", 0.889), ("ocba", 0.988)])
def test_correct_selection_is_as_published(method, published):
    designs = [(-i, 6, 1) for i in range(10)]
    env, policy = (
        SelectionVectorEnv(EPISODES, designs=designs, budget=1100, batch=10),
        Allocator(method, 1),
    )
    observations, _ = env.reset(seed=1)
    for _ in range(110):
        observations, _, ended, _, info = env.step(policy.act(observations))
    assert ended.all()
    correct = (info["selected"] == 0).mean()
    assert correct == pytest.approx(published, abs=margin(published, EPISODES))


@pytest.mark.parametrize(("method", "ratio"), [("equal", 1), ("ocba", 2), ("occba", 6)])
def test_two_alternatives_get_replications_as_deviation_over_root_cost(method, ratio):
    env = SelectionEnv(designs=[(1, 2, 1), (0, 1, 9)], budget=10_000, batch=25)
    observation, ended, actions = env.reset(seed=1)[0], False, []
    while not ended:
        actions.append(Allocator(method).act(observation, env.action_masks()))
        observation, _, ended, _, _ = env.step(actions[-1])
    first, second = np.bincount(actions)
    assert first / second == pytest.approx(ratio, rel=0.15)
