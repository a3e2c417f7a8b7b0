"""Compiled work on tours. They are rows of cities, changed in place at their free positions."""

import numpy as np
from numpy.typing import NDArray

from simgym.core.jit import jit
from simgym.core.types import FloatArray, IntArray

_ROUNDING = 1e-12


@jit
def draw_nearest(
    tours: IntArray, free: NDArray[np.bool_], greedy: NDArray[np.bool_], distances: FloatArray
) -> None:
    """Go along each tour, and bring the nearest city still to come to each greedy position.

    The cities still to come stay in uniformly random order, if they began so.
    """
    for row in range(len(tours)):
        tour = tours[row]
        for i in range(1, len(tour)):
            if free[i] and greedy[row, i]:
                away, nearest = distances[tour[i - 1]], i
                for j in range(i + 1, len(tour)):
                    if free[j] and away[tour[j]] < away[tour[nearest]]:
                        nearest = j
                tour[i], tour[nearest] = tour[nearest], tour[i]


@jit
def two_opt(tours: IntArray, free: NDArray[np.bool_], distances: FloatArray, moves: int) -> None:
    """Reverse free stretches that shorten each tour, until none does or `moves` are made.

    The first position must not be free. The distances are symmetric, and at most 1 in size.
    """
    n = tours.shape[1]
    for row in range(len(tours)):
        tour, left, i, settled = tours[row], moves, 0, 0
        while left and settled < n:
            before, first = distances[tour[i - 1]], distances[tour[i]]
            gain, end = _ROUNDING, i
            for j in range(i, n):
                if not free[row, j]:
                    break
                last, after = tour[j], tour[j + 1 if j + 1 < n else 0]
                saved = before[tour[i]] + distances[last, after] - before[last] - first[after]
                if saved > gain:
                    gain, end = saved, j
            if end > i:
                for k in range((end - i + 1) // 2):
                    tour[i + k], tour[end - k] = tour[end - k], tour[i + k]
                left, settled = left - 1, 0
            else:
                i, settled = (i + 1) % n, settled + 1
