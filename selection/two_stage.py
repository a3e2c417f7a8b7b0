"""Indifference-zone procedures whose first stage sets the size of the second."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simgym.core.request import Steps
from simgym.core.types import FloatArray
from simgym.selection.constants import (
    nelson_matejcik_constant,
    rinott_constant,
    rinott_root,
    split_error,
)
from simgym.selection.screening import half_widths, unbeaten
from simgym.selection.tally import Selection, Tally


def rinott(
    designs: Sequence[Any],
    delta: float,
    confidence: float = 0.95,
    n0: int = 10,
    *,
    budget: float = math.inf,
    costs: ArrayLike | None = None,
) -> Steps[Selection]:
    """Rinott's (1978) procedure: each design is sampled in proportion to its own variance."""
    tally, h = Tally(designs, budget, costs), rinott_constant(len(designs), confidence, n0)
    yield from tally.fill(n0)
    targets = _sizes(h, tally.variances, delta, n0)
    if tally.counts.min() == n0:
        yield from tally.fill(targets)
    return tally.result(targets)


def nelson_matejcik(
    designs: Sequence[Any],
    delta: float,
    confidence: float = 0.95,
    n0: int = 10,
    *,
    budget: float = math.inf,
    costs: ArrayLike | None = None,
) -> Steps[Selection]:
    """Nelson and Matejcik's (1995) procedure: one sample size for all, which CRN makes smaller."""
    tally, g = Tally(designs, budget, costs), nelson_matejcik_constant(len(designs), confidence, n0)
    rewards = yield from tally.fill(n0, common=True)
    target = _sizes(g, nelson_matejcik_variance(rewards), delta, n0)
    if tally.counts.min() == n0:
        yield from tally.fill(target, common=True)
    return tally.result(target)


def nelson_matejcik_variance(observations: ArrayLike) -> float:
    """Return the pooled variance of the difference of two systems, from a row for each system."""
    table = np.atleast_2d(np.asarray(observations, dtype=np.float64))
    k, n = table.shape
    if k < 2 or n < 2:
        return 0.0
    residuals = table - table.mean(axis=1, keepdims=True)
    residuals -= residuals.mean(axis=0)
    return float(2 * np.sum(residuals**2) / ((k - 1) * (n - 1)))


def screen_select(
    designs: Sequence[Any],
    delta: float,
    confidence: float = 0.95,
    n0: int = 10,
    *,
    first_stage: Sequence[ArrayLike] | None = None,
    budget: float = math.inf,
    costs: ArrayLike | None = None,
) -> Steps[Selection]:
    """Sort, screen and select (Boesel, Nelson and Ishii 2003), in the paper's steps.

    `first_stage` holds rewards already seen, any number for each design. They are free, and are
    topped up to `n0`.
    """
    tally, k = Tally(designs, budget, costs), len(designs)
    given = {i: seen for i, seen in enumerate(first_stage or ()) if np.size(seen)}
    if given:
        tally.add(np.array(list(given)), list(given.values()))
    yield from tally.fill(n0)
    counts, variances = tally.counts.copy(), tally.variances
    alpha = split_error((1 - confidence) / 2, k)
    h = rinott_root(2, alpha, max(n0, int(counts.min()))) if k > 1 else 0.0
    targets = _sizes(h, variances, delta, np.maximum(counts, n0))
    if counts.min() < n0:
        return tally.result(targets)

    widths = half_widths(variances, counts, alpha)
    order, passed = np.argsort(-tally.means, kind="stable"), np.zeros(k, dtype=np.bool_)
    for place, i in enumerate(order.tolist()):
        earlier = order[:place]
        if np.any(tally.means[earlier] - tally.means[i] > np.hypot(widths[earlier], widths[i])):
            continue
        more = targets[i] - counts[i]
        if more * tally.costs[i] > tally.left:
            # What is left is shared among all that may yet pass, so that none is favoured.
            passed[order[place:]] = unbeaten(tally.means, widths)[order[place:]]
            passed[i] = True
            yield from tally.fill(np.where(passed, targets, 0))
            break
        yield from tally.draw(np.array([i]), np.array([int(more)]))
        passed[i] = True
        widths[i] *= math.sqrt(counts[i] / targets[i])
    return tally.result(np.where(passed, targets, 0), np.flatnonzero(passed))


def _sizes(h: float, variances: FloatArray | float, delta: float, least: ArrayLike) -> FloatArray:
    """Return max(n0, ⌈(hS/δ)²⌉)."""
    ratios = np.minimum(h * np.sqrt(variances) / delta, 1e100)
    sizes: FloatArray = np.maximum(least, np.ceil(ratios**2))
    return sizes
