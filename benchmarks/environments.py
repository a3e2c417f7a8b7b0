"""The cost of stepping the environments, in processor time: python benchmarks/environments.py"""

import time

import gymnasium
import numpy as np

import simgym
from simgym.envs.catalogue import camel_case

MEMBERS = 64


class Free(simgym.Problem):
    """A built-in problem's space with no simulation, so that a step is all overhead."""

    maximize = True

    def __init__(self, name):
        self.space = simgym.make_problem(name).space

    def replicate(self, levels, keys):
        return keys / 2**64

    def replicate_one(self, levels, key):
        return key / 2**64


def seconds_a_step(env, actions):
    """Return the best of three passes over the actions, each from a reset."""
    passes = []
    for seed in range(3):
        env.reset(seed=seed)
        started = time.process_time()
        for action in actions:
            env.step(action)
        passes.append(time.process_time() - started)
    return min(passes) / len(actions)


def random_actions(env, count):
    env.action_space.seed(1)
    return [env.action_space.sample() for _ in range(count)]


def main():
    print("Overhead of a step through gymnasium.make, in µs: random actions; one design repeated")
    for name in simgym.list_problems():
        env = gymnasium.make(f"simgym/{camel_case(name)}-v0", problem=Free(name))
        actions = random_actions(env, 1000)
        repeated = [np.array(env.unwrapped.problem.space.decode(actions[0].tolist()))] * 1000
        times = [1e6 * seconds_a_step(env, each) for each in (actions, repeated)]
        print(f"  {name:22}{times[0]:7.1f}{times[1]:7.1f}")

    print(f"Steps a second with {MEMBERS} members, resets included: native; SyncVectorEnv; ratio")
    for name in ("Selection", "PeriodicInventory", "ThreeStage"):
        rates = []
        for mode in ("vector_entry_point", "sync"):
            env = gymnasium.make_vec(f"simgym/{name}-v0", MEMBERS, mode)
            rates.append(MEMBERS / seconds_a_step(env, random_actions(env, 101)))
        print(f"  {name:22}{rates[0]:9,.0f}{rates[1]:9,.0f}{rates[0] / rates[1]:7.1f}")


if __name__ == "__main__":
    main()
