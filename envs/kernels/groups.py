"""Lays consecutive rows of a batch out in packs. Rows with equal keys share a source of draws."""

import numpy as np

from simgym.core.jit import borrowing, helper
from simgym.core.types import FloatArray, IntArray, KeyArray
from simgym.envs.kernels.batches import LANES
from simgym.envs.kernels.draws import store, substream
from simgym.envs.kernels.packs import WIDTH, Pack, gather, lanes, read, repeated


@helper
def next_group(keys: KeyArray, first: int, streams: int) -> tuple[IntArray, IntArray, KeyArray]:
    """Return the rows to advance together from `first`, the source of each, and their streams.

    One row stands alone; more are padded to whole packs by repeating the last. Row
    `source * streams + n` of the table is substream `n` of that source.
    """
    rows, sources = np.empty(LANES, np.int64), np.empty(LANES, np.int64)
    table = np.empty((WIDTH * streams, 4), np.uint64)
    count, source = 0, -1
    for row in range(first, min(len(keys), first + LANES)):
        if row == first or keys[row] != keys[row - 1]:
            if source + 1 == WIDTH:
                break
            source += 1
            for n in range(streams):
                store(table, source * streams + n, substream(keys[row], n))
        rows[count], sources[count] = row, source
        count += 1
    while count > 1 and count % WIDTH:
        rows[count], sources[count] = rows[count - 1], source
        count += 1
    return rows[:count], sources[:count], table


@helper
def aligned(size: int) -> FloatArray:
    """Return an empty array that starts on a cache line, so that no pack straddles two."""
    array = np.empty(size + WIDTH)
    skip = -(np.int64(array.ctypes.data) // 8) % WIDTH
    return array[skip : skip + size]


@borrowing
def cell(lane: int, item: int, items: int, width: int) -> int:
    """Return the index of a lane's item in an array laid out as [pack, item, lane of the pack]."""
    return (lane // width * items + item) * width + lane % width


@borrowing
def drawn(like: Pack, draws: FloatArray, index: int, origins: IntArray, first: int) -> Pack:
    """Return draw `index` for the lanes from `first`; each one's draws start at its origin."""
    if lanes(like) == 1:
        return read(like, draws, index)
    origin = origins[np.uint64(first)]
    if origin == origins[np.uint64(first + WIDTH - 1)]:
        return repeated(like, draws[np.uint64(origin + index)])
    return gather(like, draws, index, origins, first)
