"""The vector environments' speed, in processor time: python benchmarks/environments.py"""

import time

import gymnasium

import simgym  # noqa: F401  Registers the environments.

MEMBERS = 64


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
    print(f"Steps a second with {MEMBERS} members, resets included: native; SyncVectorEnv; ratio")
    for name in ("Selection", "PeriodicInventory", "ThreeStage"):
        rates = []
        for mode in ("vector_entry_point", "sync"):
            env = gymnasium.make_vec(f"simgym/{name}-v0", MEMBERS, mode)
            rates.append(MEMBERS / seconds_a_step(env, random_actions(env, 101)))
        print(f"  {name:22}{rates[0]:9,.0f}{rates[1]:9,.0f}{rates[0] / rates[1]:7.1f}")


if __name__ == "__main__":
    main()
