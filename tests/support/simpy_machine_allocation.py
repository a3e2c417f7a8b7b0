"""The network of multi-server stations in plain SimPy: every job is a process."""

import random

import simpy


def replicate(problem, design, seed):
    p, rng, env = problem, random.Random(seed), simpy.Environment()
    means = p._means
    stations = [simpy.Resource(env, servers) for servers in design]
    jobs, job_hours, last = 0, 0.0, 0.0

    def count(change):
        nonlocal jobs, job_hours, last
        job_hours += jobs * (env.now - last)
        jobs, last = jobs + change, env.now

    def job(route):
        count(+1)
        for station in route:
            with stations[station - 1].request() as server:
                yield server
                yield env.timeout(rng.expovariate(1 / means[station - 1]))
        count(-1)

    def source(route, rate):
        while True:
            yield env.timeout(rng.expovariate(rate))
            env.process(job(route))

    for route, rate in zip(p._routes, p._rates, strict=True):
        env.process(source(route, rate))
    env.run(env.timeout(p.warmup_hours))
    count(0)
    job_hours = 0.0
    env.run(env.timeout(p.hours))
    count(0)
    return job_hours / p.hours
