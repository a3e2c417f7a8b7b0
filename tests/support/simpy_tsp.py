"""A round trip with lognormal travel times in plain SimPy."""

import math
import random

import simpy


def replicate(problem, design, seed):
    rng, env = random.Random(seed), simpy.Environment()
    distances = problem.hints.distances
    sigma = math.sqrt(math.log(1 + problem.noise**2))

    def salesman():
        for here, there in zip(design, design[1:] + design[:1], strict=True):
            yield env.timeout(distances[here, there] * rng.lognormvariate(-(sigma**2) / 2, sigma))

    env.run(env.process(salesman()))
    return float(env.now)
