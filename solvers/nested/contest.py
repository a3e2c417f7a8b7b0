"""Finds an iteration's best point with as many replications as the noise calls for."""

import math
from collections.abc import Sequence

import numpy as np

from simgym.core.request import Request, Steps
from simgym.core.types import Design
from simgym.selection.two_stage import nelson_matejcik_variance
from simgym.solvers.search import Search

_ERRORS = 2.0
"""A point that trails the leader by this many standard errors drops out."""

_GRACE = 4
"""The replications before which the holder cannot drop out."""


def contest(
    search: Search, designs: Sequence[Design], holder: Design | None, effort: int, crn: bool
) -> Steps[Design]:
    """Return the best design, after rounds that each double the replications of the better ones.

    It ends when one design is clearly ahead, or before a round would cost more than `effort`.
    `holder`, the best design so far, is not dropped for one unlucky replication.
    """
    designs = list(dict.fromkeys(designs))
    if holder is not None and is_noiseless(search, holder):
        unseen = [design for design in designs if design not in search.samples]
        designs = [holder, *unseen] if unseen else designs
    # A space too small to fill an iteration would otherwise need a great many of them.
    rewards = np.array((yield Request(designs, max(1, effort // 4 // len(designs)), crn)))
    while True:
        means, count = rewards.mean(axis=1), rewards.shape[1]
        ranking = np.argsort(-means, kind="stable")
        kept = ranking[: max(2, len(designs) // (4 if count == 1 else 2))].tolist()
        if holder in designs and count < _GRACE and designs.index(holder) not in kept:
            kept.append(designs.index(holder))
        if count >= _GRACE and len(kept) > 1:
            margin = _ERRORS * math.sqrt(nelson_matejcik_variance(rewards[kept]) / count)
            kept = [kept[0], *(i for i in kept[1:] if means[i] + margin > means[kept[0]])]
        designs, rewards = [designs[i] for i in kept], rewards[kept]
        quiet = is_noiseless(search, holder if holder in designs else designs[0])
        if len(designs) == 1 or quiet or count * len(designs) > effort:
            return designs[0]
        rewards = np.hstack([rewards, (yield Request(designs, count, crn))])


def is_noiseless(search: Search, design: Design) -> bool:
    """Return whether a design has had several replications, and all gave the same."""
    sample = search.samples.get(design)
    return sample is not None and sample.count > 1 and sample.variance == 0
