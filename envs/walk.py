"""A walk through the tree of regions, as a policy knows it: the state of `PartitionEnv`."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from simgym.core.checks import check_bool, check_int
from simgym.core.partition import Node, Partition, Survey, survey, uniform_points
from simgym.core.request import Request, Rewards, Steps
from simgym.core.samples import Samples
from simgym.core.space import Space
from simgym.core.types import Design, FloatArray, IntArray
from simgym.envs.base import Mask, Observation

HEADER, FEATURES = 6, 11
"""The entries of an observation for the whole walk, and then for each region."""

BEST_INDEX = 2
"""The entry of a region that says whether it has the best promising index."""

MAX_POINTS = 10_000


@dataclass(frozen=True)
class Sampling:
    """How regions are split and sampled; `PartitionEnv` describes the fields."""

    parts: int = 4
    points: int = 3
    replications: int = 2
    crn: bool = True

    def __post_init__(self) -> None:
        for name, least in (("parts", 2), ("points", 1), ("replications", 1)):
            object.__setattr__(self, name, check_int(name, getattr(self, name), least, MAX_POINTS))
        check_bool("crn", self.crn)


class Tree:
    """A space's partition, and the sizes of the actions and observations of a walk on it."""

    def __init__(self, space: Space, sampling: Sampling) -> None:
        self.sampling, self.partition = sampling, Partition(space, parts=sampling.parts)
        self.height = max(self.partition.height, 1)
        # At least `parts`, so that all numeric spaces have the same actions.
        self.actions = max(self.partition.width, sampling.parts) + 1
        self.size = HEADER + FEATURES * self.actions


class Walk:
    """Alternates `request`, `record` and `move`.

    Attributes:
        node: The current region.
        found: Its survey; None until one is complete.
        favourite: The single design most often moved to, if there is one yet.
    """

    def __init__(self, tree: Tree, rng: np.random.Generator) -> None:
        self._tree, self._rng, self.node = tree, rng, tree.partition.root
        self.found: Survey | None = None
        self.favourite: Design | None = None
        self.samples = Samples()
        self._visits: Counter[Design] = Counter()
        self._steps: Steps[Survey] | None = None
        self._request = Request([])
        self._memory = _Memory(tree.partition.space)

    @property
    def subregions(self) -> list[Node]:
        """The nodes below the current one."""
        return self._tree.partition.subregions(self.node)

    def request(self) -> Request:
        """Return the replications that survey the current region."""
        sampling = self._tree.sampling
        points = sampling.points
        groups = uniform_points(self._tree.partition, self.node, self._rng, points, points)
        self._steps = survey(groups, sampling.replications, sampling.crn)
        self._request = next(self._steps)
        return self._request

    def record(self, rewards: Rewards) -> None:
        """Take in the rewards of that request. If the budget cut it short, nothing is `found`."""
        steps, self._steps = self._steps, None
        for design, observed in zip(self._request.designs, rewards, strict=True):
            for reward in observed.tolist():
                self.samples.add(design, reward)
            if len(observed):
                self._memory.update(design, self.samples)
        if steps is not None and len(rewards[-1]) == self._tree.sampling.replications:
            try:
                steps.send(rewards)
            except StopIteration as finished:
                self.found = finished.value

    def move(self, action: int) -> tuple[Design, float] | None:
        """Move, and return the chosen region's best point and index, if it was surveyed."""
        found, self.found, subregions = self.found, None, self.subregions
        if found is None:
            return None
        if action < self._tree.actions - 1:
            chosen = action % len(subregions)
            self.node = subregions[chosen]
        elif self.node.parent is None:
            return found.designs[found.winner], float(found.indices.max())
        else:
            chosen, self.node = -1, self.node.parent
        if self.node.single:
            design = found.designs[chosen]
            self._visits[design] += 1
            self.favourite = max(self._visits, key=self._visits.__getitem__)
        return found.designs[chosen], float(found.indices[chosen])

    def mask(self) -> Mask:
        """Return which actions name a region: the subregions and, last, the surrounding one."""
        mask = np.arange(self._tree.actions) < len(self.subregions)
        mask[-1] = self.node.parent is not None
        return mask

    def replications(self) -> list[int]:
        """Return the replications so far in each subregion and, last, in any surrounding region."""
        counts: list[int] = (self._holds() @ self._memory.counts).astype(np.int64).tolist()
        return counts

    def _holds(self) -> Mask:
        """Return which of the designs seen lie in each of those regions."""
        inside = [sub.region.holds(self._memory.levels) for sub in self.subregions]
        return np.array(inside if self.node.parent is None else [*inside, ~np.any(inside, axis=0)])

    def observe(self, share_left: float) -> Observation:
        """Return the observation; `PartitionEnv` lists its entries."""
        observation = np.zeros(self._tree.size, dtype=np.float32)
        observation[0] = share_left
        if self.found is None:
            return observation
        node, indices, memory = self.node, self.found.indices, self._memory
        subregions, count = self.subregions, len(indices)
        spread = float(indices.max() - indices.min())
        noise = memory.noise or spread or 1.0
        holds = self._holds()
        scores = np.where(holds, memory.scores(noise), -np.inf)
        records, incumbents = scores.max(axis=1), scores.argmax(axis=1)
        seen = holds.sum(axis=1).tolist()
        sizes = [sub.region.size for sub in subregions]
        sizes.append(self._tree.partition.root.region.size - node.region.size)
        most = self._visits[self.favourite] if self.favourite else 0
        visits = np.where(holds, memory.column(self._visits), 0).max(axis=1)
        columns = [
            np.ones(count),
            np.arange(count) == len(subregions),
            indices == indices.max(),
            (indices[:, None] > indices).sum(axis=1) / max(count - 1, 1),
            _squash((indices.max() - indices) / noise),
            (indices.max() - indices) / (spread or 1.0),
            records == records.max(),
            _squash((records.max() - records) / noise),
            memory.counts[incumbents] ** -0.5,
            [n / size for n, size in zip(seen, sizes, strict=False)],
            visits / (most or 1),
        ]
        observation[1:HEADER] = (
            node.depth / self._tree.height,
            node.single,
            subregions[0].single,
            most / (most + 4),
            _squash(spread / noise),
        )
        observation[HEADER:].reshape(-1, FEATURES)[self.mask()] = np.array(columns).T
        return observation


class _Memory:
    """The levels, count and mean of every design seen, as arrays."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._rows: dict[Design, int] = {}
        self._levels = np.zeros((64, len(space.shape)), dtype=np.int64)
        self._figures = np.zeros((64, 3))  # count, mean, sum of squares

    def update(self, design: Design, samples: Samples) -> None:
        row = self._rows.get(design)
        if row is None:
            row = self._rows[design] = len(self._rows)
            if row == len(self._levels):
                self._levels = np.tile(self._levels, (2, 1))
                self._figures = np.tile(self._figures, (2, 1))
            self._levels[row] = self._space.levels(design)
        sample = samples[design]
        self._figures[row] = sample.count, sample.mean, sample.squares

    @property
    def levels(self) -> IntArray:
        return self._levels[: len(self._rows)]

    @property
    def counts(self) -> FloatArray:
        return self._figures[: len(self._rows), 0]

    @property
    def noise(self) -> float:
        """The pooled deviation of a replication in the better half of the designs; 0 if unknown.

        Bad designs are left out since they are often far noisier.
        """
        counts, means, squares = self._figures[: len(self._rows)].T
        better = means >= np.partition(means, len(means) // 2)[len(means) // 2]
        return math.sqrt(squares @ better / max((counts - 1) @ better, 1))

    def scores(self, noise: float) -> FloatArray:
        """Return each design's mean less two standard errors."""
        return np.asarray(self._figures[: len(self._rows), 1] - 2 * noise / np.sqrt(self.counts))

    def column(self, values: Counter[Design]) -> FloatArray:
        """Return a number for each design seen, which is 0 where `values` has none."""
        column = np.zeros(len(self._rows))
        column[[self._rows[design] for design in values]] = list(values.values())
        return column


def _squash(ratios: FloatArray | float) -> FloatArray:
    """Map 0, 1, 10, 100 and infinity to about 0, 0.4, 0.7, 0.8 and 1."""
    return np.asarray(1 - 1 / (1 + np.log1p(ratios)))
