"""The simulation of `Tsp`. With one key, a road takes the same time in every tour that uses it."""

import math

import numpy as np

from simgym.core.types import FloatArray, IntArray, KeyArray
from simgym.envs.kernels.draws import normal, substream
from simgym.envs.kernels.jit import jit


@jit
def run(
    tours: IntArray, keys: KeyArray, distances: FloatArray, symmetric: bool, sigma: float
) -> FloatArray:
    """Return the time of each tour; `sigma` is the standard deviation of a log travel time."""
    times = np.zeros(len(keys))
    cities = len(distances)
    for row in range(len(keys)):
        here = tours[row, cities - 1]
        for there in tours[row]:
            time = distances[here, there]
            if sigma > 0:
                ends = (min(here, there), max(here, there)) if symmetric else (here, there)
                z = normal(substream(keys[row], ends[0] * cities + ends[1]))[0]
                time *= math.exp(sigma * z - sigma * sigma / 2)
            times[row] += time
            here = there
    return times
