"""Finds the rows of a batch that can share their draws."""

from simgym.core.jit import inline
from simgym.core.types import KeyArray

LANES = 64
"""The most designs that advance together: enough to fill the vector units and share the cost of
the draws, and few enough to stay in the processor's cache."""


@inline
def run_end(keys: KeyArray, start: int) -> int:
    """Return where the run of rows with the key of row `start` ends, after `LANES` at most."""
    end, limit = start + 1, min(len(keys), start + LANES)
    while end < limit and keys[end] == keys[start]:
        end += 1
    return end
