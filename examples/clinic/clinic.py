"""A walk-in clinic in SimPy: the cost of one day, for a staffing plan and a queueing rule."""

import simpy

OPEN = 480  # minutes
ARRIVAL_GAP = 4.0  # mean minutes between patients
MEAN_WORK = 14.0  # minutes of a nurse's time


def daily_cost(x, rng):
    """Simulate one day. `x` holds nurses, triage (minutes a patient) and rule."""
    # A stream for each source of randomness keeps all designs on the same patients.
    arrivals, needs, guesses = rng.spawn(3)
    env = simpy.Environment()
    desk = simpy.Resource(env)
    nurses = simpy.PriorityResource(env, x["nurses"])
    waits = []

    def patient(work, error):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            yield env.timeout(x["triage"])
        # A longer triage saves nurses' time, and tells better who will be quick.
        work *= 1 - 0.1 * x["triage"]
        guess = work + error / (0.5 + x["triage"])
        with nurses.request(priority=guess if x["rule"] == "quick-first" else 0) as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(work)

    def door():
        while env.now < OPEN:
            env.process(patient(needs.exponential(MEAN_WORK), guesses.normal(0, 10)))
            yield env.timeout(arrivals.exponential(ARRIVAL_GAP))

    env.process(door())
    env.run()
    return 300 * x["nurses"] + 0.5 * sum(waits) + 3 * max(env.now - OPEN, 0)
