"""The production line, with or without breakdowns, in plain SimPy."""

import math
import random

import simpy


def replicate(problem, design, seed):
    rng, env = random.Random(seed), simpy.Environment()
    machines, places = design[::2], design[1::2]
    buffers = [simpy.Store(env, size) for size in places]
    made = 0

    def machine(j, scale):
        nonlocal made
        rate = 1 / (problem.service_means[j] * problem.service_scale)
        fails = problem.breakdowns and j + 1 in problem.failing_stations
        life = rng.gammavariate(problem.failure_shape, scale) if fails else math.inf
        while True:
            if j:
                yield buffers[j - 1].get()
            work = rng.expovariate(rate)
            while work > life:
                yield env.timeout(
                    life + rng.gammavariate(problem.repair_shape, problem.repair_scale)
                )
                work, life = work - life, rng.gammavariate(problem.failure_shape, scale)
            life -= work
            yield env.timeout(work)
            if j < len(buffers):
                yield buffers[j].put("part")
            elif env.now > problem.warmup_hours:
                made += 1

    scales = problem.failure_scales
    for j, count in enumerate(machines):
        for i in range(count):
            env.process(machine(j, scales[min(i, len(scales) - 1)]))
    env.run(problem.warmup_hours + problem.hours)
    cost = problem.machine_cost * sum(machines) + problem.buffer_cost * sum(places)
    return problem.price * made - cost
