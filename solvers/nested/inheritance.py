"""Points near the best design so far, so that an iteration builds on what the earlier ones found."""

import numpy as np

from simgym.core.neighbours import neighbours
from simgym.core.region import Region
from simgym.core.space import Space
from simgym.core.types import Levels

_ANOTHER_MOVE = 0.5
"""The chance that a mutation goes on after each move."""


def mutate(space: Space, levels: Levels, rng: np.random.Generator) -> Levels:
    """Return a design a few random moves away. Every scale of step is about as likely."""
    widest = max((space.shape[i] for i in space.numeric), default=1)
    halvings = int(rng.integers(2, max(widest.bit_length(), 3)))
    steps = [max(1, count >> halvings) for count in space.shape]
    for _ in range(rng.geometric(1 - _ANOTHER_MOVE)):
        levels = next(iter(neighbours(space, levels, steps, 1, rng)), levels)
    return levels


def project(region: Region, levels: Levels, rng: np.random.Generator) -> Levels:
    """Return a design of the region that keeps most of this one.

    A value that the region does not allow becomes a random one that it does.
    """
    space, moved = region.space, list(levels)
    for i, (low, high) in enumerate(zip(region.lows, region.highs, strict=True)):
        if not low <= moved[i] <= high:
            block = next((block for block in space.permutations if i in block), None)
            if block is None:
                moved[i] = int(rng.integers(low, high, endpoint=True))
            else:
                _bring(region, moved, moved.index(low, block.start, block.stop), i)
    # Snapping alone would always leave the last variables of a constraint to make up for a change.
    for constraint in space.linear:
        if not constraint.holds(moved):
            kept = [
                i
                for i in constraint.positions
                if moved[i] == levels[i] and region.lows[i] < region.highs[i]
            ]
            if kept:
                i = kept[rng.integers(len(kept))]
                moved[i] -= round(constraint.excess(moved) / constraint.weight_at[i])
    for lattice in region.lattices:
        lattice.snap(tuple(moved), moved)
    return tuple(moved)


def _bring(region: Region, levels: list[int], source: int, target: int) -> None:
    """Bring an item to its place by a reversal, or by a swap if a fixed item lies between."""
    start, end = sorted((source, target))
    if all(region.lows[i] < region.highs[i] for i in range(start, end + 1) if i != target):
        levels[start : end + 1] = levels[start : end + 1][::-1]
    else:
        levels[start], levels[end] = levels[end], levels[start]
