"""The three-stage line in plain SimPy."""

import random

import simpy


def replicate(problem, design, seed):
    rng, env, n = random.Random(seed), simpy.Environment(), problem.stations
    rates, sizes = design[:n], design[n:]
    buffers = [simpy.Store(env, max(1, size - 1)) for size in sizes]
    departures, done = [0.0], env.event()

    def machine(j):
        while True:
            if j and (handover := (yield buffers[j - 1].get())):
                handover.succeed()
            yield env.timeout(rng.expovariate(rates[j]))
            if j == n - 1:
                departures.append(env.now)
                if len(departures) > problem.warmup_parts + problem.measured_parts:
                    yield done.succeed()
                    return
            elif sizes[j] > 1:
                yield buffers[j].put(None)
            else:  # There is no waiting place: hold the part until the next machine takes it.
                handover = env.event()
                yield buffers[j].put(handover) & handover

    for j in range(n):
        env.process(machine(j))
    env.run(done)
    return problem.measured_parts / (departures[-1] - departures[problem.warmup_parts])
