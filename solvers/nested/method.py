"""Nested Partitions (Shi and Ólafsson 1997)."""

from collections import Counter
from dataclasses import dataclass

from simgym.core.partition import Partition, survey, uniform_points
from simgym.core.request import Steps
from simgym.core.types import Design
from simgym.solvers.search import Search


@dataclass(frozen=True)
class NestedPartitions:
    """Splits the most promising region, samples the parts and the rest, and moves to the best."""

    points_per_region: int = 3
    surrounding_points: int = 10
    replications: int = 1
    parts: int = 8
    crn: bool = True
    sampling: str = "uniform"
    backtrack: str = "parent"
    finish: str = "visits"
    inherit: bool = False
    use_hints: bool = False

    def __call__(self, search: Search) -> Steps[None]:
        partition = Partition(search.space, parts=self.parts)
        node, visits = partition.root, Counter[Design]()
        while True:
            groups = uniform_points(
                partition, node, search.rng, self.points_per_region, self.surrounding_points
            )
            found = yield from survey(groups, self.replications, self.crn)
            node = [*partition.subregions(node), node.parent or node][found.winner]
            if node.single:
                visits[found.designs[found.winner]] += 1
                search.best = max(visits, key=visits.__getitem__)
