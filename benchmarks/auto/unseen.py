"""Test functions kept out of `auto`'s tuning. One that informs a change moves to tuning.py."""

import numpy as np
from function import Function, best_choices, best_in_box, box, centre, total, uniforms
from scipy import special

from simgym import Categorical, Integer, Permutation, Real, Space


class Hartmann(Function):
    """Hartmann's function: four overlapping hollows in 6 variables, on a wide plateau."""

    space, own = box(6, Real(0, 1, 0.01)), 0.3
    depths = np.array([1, 1.2, 3, 3.2])
    steepness = np.array(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ]
    )
    centres = 1e-4 * np.array(
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ]
    )

    def mean(self, x):
        distances = (self.steepness * (x[:, None] - self.centres) ** 2).sum(axis=2)
        return -np.exp(-distances) @ self.depths

    def best(self):
        return best_in_box(self, [18, 13, 46, 26, 29, 64], [5] * 6)  # round the known minimum


class Goldstein(Function):
    """The logarithm of the Goldstein-Price function, with four minima in 2 variables."""

    space, own, tilt = box(2, Real(-2, 2, 0.01)), 1.0, 0.5

    def mean(self, x):
        a, b = x.T
        first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
        second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
        return np.log((1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second))

    def best(self):
        return [0, -1]


class Levy(Function):
    """Levy's rippled function in 10 variables, under Student noise with 3 degrees of freedom."""

    space, own, shared = box(10, Real(-8, 8, 0.05)), 1.0, 2.0
    middle = centre(10, 21, -4, 4).round(1)

    def mean(self, x):
        z = (x - self.middle) / 4
        inner = z[:, :-1] ** 2 * (1 + 10 * np.sin(np.pi * z[:, :-1] + 1) ** 2)
        last = z[:, -1] ** 2 * (1 + np.sin(2 * np.pi * z[:, -1]) ** 2)
        return np.sin(np.pi * z[:, 0]) ** 2 + inner.sum(axis=1) + last

    def shape_noise(self, x, uniform):
        return special.stdtrit(3, uniform)

    def best(self):
        return self.middle


class Spares(Function):
    """Redundant parts for 9 subsystems within a weight limit: the share of 20 missions lost."""

    weights, failures = centre(9, 22, 1, 5).round().astype(int), centre(9, 23, 0.08, 0.45)
    space = box(9, Integer(1, 7), [f"{total(9, weights)} <= 80"])

    def mean(self, x):
        return 1 - (1 - self.failures**x).prod(axis=1)

    def replicate(self, levels, keys):
        draws = uniforms(keys, 20 * 9).reshape(-1, 20, 9)
        return (draws < self.failures ** (levels[:, None] + 1)).any(axis=2).mean(axis=1)

    def best(self):
        costs = -np.log1p(-(self.failures[:, None] ** np.arange(1, 8)))
        return 1 + best_choices(costs, self.weights, 80 - self.weights.sum())


class Shifts(Function):
    """Five overlapping shifts, and a fine for each period whose demand exceeds its staff."""

    space, wages = box(5, Integer(0, 15)), np.array([1, 1.1, 1.3, 1.6, 1.2])
    demands, deviation, fine = np.array([7, 13, 16, 11, 5]), 1.5, 40

    def margins(self, x):
        return (x + np.roll(x, 1, axis=1) - self.demands) / self.deviation

    def mean(self, x):
        return x @ self.wages + self.fine * special.ndtr(-self.margins(x)).sum(axis=1)

    def replicate(self, levels, keys):
        short = special.ndtri(uniforms(keys, 5)) > self.margins(levels)
        return levels @ self.wages + self.fine * short.sum(axis=1)

    def best(self):
        return best_in_box(self, 0, self.space.shape)


class Powell(Function):
    """Powell's ill-conditioned function in 16 variables, with lognormal noise in proportion."""

    space, own, middle = box(16, Real(-2, 2, 0.02)), 1.0, centre(16, 26, -1.2, 1.2).round(1)

    def mean(self, x):
        a, b, c, d = (x - self.middle).reshape(-1, 4, 4).T
        terms = (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4
        return 20 + terms.sum(axis=0)

    def shape_noise(self, x, uniform):
        return self.mean(x) * np.expm1(0.2 * special.ndtri(uniform) - 0.02)

    def best(self):
        return self.middle


class Channels(Function):
    """One of five channels for each of 7 masts; near masts on one channel lose calls at random."""

    space, own = box(7, Categorical(list("abcde"))), 0.2
    places, fees = centre(14, 51, 0, 1).reshape(7, 2), centre(35, 52, 0, 1).reshape(7, 5)
    first, second = np.triu_indices(7, 1)
    clashes = 2 * np.exp(-2 * np.linalg.norm(places[first] - places[second], axis=1))

    def mean(self, x):
        fees = self.fees[np.arange(7), x.astype(int)].sum(axis=1)
        return fees + (x[:, self.first] == x[:, self.second]) @ self.clashes

    def shape_noise(self, x, uniform):
        return self.mean(x) * (-np.log(uniform) - 1)

    def best(self):
        return best_in_box(self, 0, self.space.shape)


class Shekel(Function):
    """No noise: Shekel's function, with seven narrow pits in 4 variables."""

    space, widths = box(4, Real(0, 10, 0.05)), np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3])
    pits = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7] * 2, [2, 9] * 2, [5, 5, 3, 3]])

    def mean(self, x):
        return -(1 / (((x[:, None] - self.pits) ** 2).sum(axis=2) + self.widths)).sum(axis=1)

    def best(self):
        return best_in_box(self, 78, [5] * 4)


class Tardy(Function):
    """The weighted tardiness of 9 jobs on one machine, whose set-ups depend on the job before."""

    space, own, shared = Space({"order": Permutation(9)}), 6.0, 10.0
    times, weights, dues = centre(9, 53, 2, 9), centre(9, 54, 0.5, 2), centre(9, 55, 10, 45)
    setups = centre(81, 56, 0, 3).reshape(9, 9)

    def mean(self, x):
        order = x.astype(int)
        setups = np.pad(self.setups[order[:, :-1], order[:, 1:]], ((0, 0), (1, 0)))
        late = (self.times[order] + setups).cumsum(axis=1) - self.dues[order]
        return (self.weights[order] * late.clip(0)).sum(axis=1)
