"""Simulates the three-stage line by the recursion for the time part n leaves station j:

D[j, n] = max(max(D[j - 1, n], D[j, n - 1]) + service[j, n], D[j + 1, n - buffer[j + 1]])
"""

import numpy as np

from simgym.core.types import FloatArray, IntArray, KeyArray
from simgym.envs.kernels.draws import fill_exponential, substreams
from simgym.envs.kernels.jit import jit

_BLOCK = 256


@jit
def run(levels: IntArray, keys: KeyArray, warmup: int, measured: int) -> FloatArray:
    """Return the throughput of each row."""
    outputs = np.empty(len(keys))
    stations = (levels.shape[1] + 1) // 2
    work = np.empty((stations, _BLOCK))
    for row in range(len(keys)):
        streams = substreams(keys[row], stations)
        left = np.zeros((stations, 1024))
        start = time = 0.0
        for n in range(warmup + measured):
            if n % _BLOCK == 0:
                for j in range(stations):
                    fill_exponential(streams, j, 1.0, work[j])
            time = 0.0
            for j in range(stations):
                time = max(time, left[j, (n - 1) & 1023]) + work[j, n % _BLOCK] * (
                    1 / (levels[row, j] + 1)
                )
                if j + 1 < stations:
                    time = max(time, left[j + 1, (n - levels[row, stations + j] - 1) & 1023])
                left[j, n & 1023] = time
            if n == warmup - 1:
                start = time
        outputs[row] = measured / (time - start)
    return outputs
