"""Systems with known means, for testing selection procedures."""

import numpy as np


def normal_systems(means, deviations, rng, correlation=0.0, block=64):
    """Return sample(i, n) for normal systems whose j-th observations are correlated."""
    deviations = np.broadcast_to(deviations, len(means))
    taken, table = [0] * len(means), np.empty((len(means), 0))

    def sample(i, n):
        nonlocal table
        while taken[i] + n > table.shape[1]:
            more = max(block, table.shape[1])
            own, shared = rng.standard_normal((len(means), more)), rng.standard_normal(more)
            noise = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * shared
            table = np.hstack([table, np.c_[means] + np.c_[deviations] * noise])
        taken[i] += n
        return table[i, taken[i] - n : taken[i]]

    return sample


def replay(table):
    """Return sample(i, n) that reads each system's row from left to right."""
    rows = [iter(row) for row in table]
    return lambda i, n: [next(rows[i]) for _ in range(n)]


def margin(p, runs):
    """Return three standard errors of a proportion."""
    return 3 * np.sqrt(p * (1 - p) / runs)
