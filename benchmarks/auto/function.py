"""What the test functions share. All are minimised, and all have an exact optimum."""

from functools import cached_property

import numpy as np
from scipy import optimize, special

from simgym import Optimum, Problem, Space
from simgym.core.streams import key_uniforms, replication_keys


class Function(Problem):
    """`mean(x)` plus noise in three parts, each given by its standard deviation.

    `shared` is the same for all designs on common numbers, `tilt` varies smoothly with the design,
    and `own` is not cancelled by common numbers at all.
    """

    maximize = False
    shared = tilt = own = 0.0

    def shape_noise(self, x, uniform):
        return special.ndtri(uniform)

    def replicate(self, levels, keys):
        x, width = self.space.numbers(levels), levels.shape[1]
        salt = replication_keys(np.arange(width, dtype=np.uint64) << np.uint64(40), levels)
        own = self.shape_noise(x, uniforms(keys ^ np.bitwise_xor.reduce(salt, axis=1), 1)[:, 0])
        common = special.ndtri(uniforms(keys, 1 + width))
        slope = (common[:, 1:] * (levels / self.space.shape - 0.5)).sum(axis=1) / np.sqrt(
            width / 12
        )
        return self.mean(x) + self.own * own + self.shared * common[:, 0] + self.tilt * slope

    def exact_value(self, design):
        return float(self.mean(self.space.numbers(self.space.level_array([design])))[0])

    @cached_property
    def optimum(self):
        design = self.space.design(self.space.levels(self.best()))
        return Optimum(design, self.exact_value(design))

    def best(self):
        designs = list(self.space)
        return designs[self.mean(self.space.numbers(self.space.level_array(designs))).argmin()]


def uniforms(keys, count):
    return key_uniforms(replication_keys(keys[:, None], np.arange(count)))


def box(n, variable, constraints=()):
    return Space({f"x{i}": variable for i in range(n)}, constraints)


def total(n, weights=None):
    return " + ".join(f"{1 if weights is None else weights[i]} * x{i}" for i in range(n))


def rotation(n, seed):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]


def centre(n, seed, low, high):
    return np.random.default_rng(seed).uniform(low, high, n).round(2)


def best_choices(costs, weights, limit, equality=False):
    """Return the level of each variable that minimises a separable cost under one constraint."""
    n, count = costs.shape
    used = np.outer(weights, np.arange(count)).ravel()
    constraints = [
        optimize.LinearConstraint(np.kron(np.eye(n), np.ones(count)), 1, 1),
        optimize.LinearConstraint(used, limit if equality else 0, limit),
    ]
    found = optimize.milp(
        costs.ravel(), constraints=constraints, integrality=1, options={"mip_rel_gap": 0}
    )
    return found.x.reshape(n, count).argmax(axis=1)


def best_in_box(function, low, shape):
    """Return the best design in the box of that shape whose first corner has levels `low`."""
    levels = np.indices(shape).reshape(len(shape), -1).T + low
    best = function.mean(function.space.numbers(levels)).argmin()
    return function.space.design(levels[best].tolist())
