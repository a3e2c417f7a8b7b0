"""Finds an iteration's best point with as many replications as the noise calls for."""

import math
from collections.abc import Sequence

import numpy as np

from simgym.core.request import Request, Steps
from simgym.core.types import Design, FloatArray
from simgym.selection.two_stage import nelson_matejcik_variance
from simgym.solvers.search import Search

_ERRORS = 1.5
"""A point that trails the leader by this many standard errors drops out."""

_GRACE = 4
"""The replications before which the holder does not drop out for its rank alone."""


class Contest:
    """Compares points in rounds, each of which doubles the replications of the better ones.

    A contest ends when one point is clearly ahead, or before a round would cost too much.
    The noise that one contest measures lets the next drop points after a single replication.
    """

    def __init__(self, search: Search, effort: int, crn: bool) -> None:
        self._search, self._effort, self._crn = search, effort, crn
        self._squares = self._freedom = 0.0

    def winner(self, designs: Sequence[Design], holder: Design | None) -> Steps[Design]:
        """Return the best of the designs. `holder` is the one among them that was best so far."""
        search, designs = self._search, list(dict.fromkeys(designs))
        quiet = holder is not None and is_noiseless(search, holder)
        if holder and quiet and (unseen := [x for x in designs if x not in search.samples]):
            designs = [holder, *unseen]
        # A space too small to fill an iteration would otherwise need a great many of them.
        count = max(1, self._effort // 4 // len(designs))
        rewards = np.array((yield Request(designs, count, self._crn)))
        self._squares, self._freedom = self._squares / 2, self._freedom / 2
        # Late in a run the gaps between points are small, and worth more replications.
        most = self._effort * (0.5 + 2 * search.spent / search.budget)
        while True:
            means, count = rewards.mean(axis=1), rewards.shape[1]
            ranking = np.argsort(-means, kind="stable").tolist()
            kept = ranking[: max(2, len(designs) // (4 if count == 1 else 2))]
            if count < _GRACE:
                kept += [i for i in ranking[len(kept) :] if designs[i] == holder]
            least = means[kept[0]] - _ERRORS * self._deviation(rewards[kept]) / math.sqrt(count)
            kept = kept[:1] + [i for i in kept[1:] if means[i] > least]
            designs, rewards = [designs[i] for i in kept], rewards[kept]
            quiet = quiet and is_noiseless(search, holder)
            if quiet or len(designs) == 1 or count * len(designs) > most:
                return designs[0]
            rewards = np.hstack([rewards, (yield Request(designs, count, self._crn))])

    def _deviation(self, rewards: FloatArray) -> float:
        """Return the deviation of a difference, pooled with fading weight over the contests."""
        freedom = (len(rewards) - 1) * (rewards.shape[1] - 1)
        self._squares += freedom * nelson_matejcik_variance(rewards)
        self._freedom += freedom
        return math.sqrt(self._squares / self._freedom) if self._freedom >= 1 else math.inf


def is_noiseless(search: Search, design: Design) -> bool:
    """Return whether a design has had several replications, and all gave the same."""
    sample = search.samples.get(design)
    return sample is not None and sample.count > 1 and sample.variance == 0
