"""`auto`: the solver for those who do not want to choose one."""

from dataclasses import dataclass

from simgym.core.request import Steps
from simgym.solvers.search import Search

_MOST_VARIABLES = 50


@dataclass(frozen=True)
class Auto:
    """Learns a surrogate as it goes, and decides for itself what each design deserves.

    It has no options. A space with a permutation or more than 50 variables gets a local search.
    """

    def __call__(self, search: Search) -> Steps[None]:
        space = search.space
        if space.size == 1:
            return
        if space.permutations or sum(count > 1 for count in space.shape) > _MOST_VARIABLES:
            from simgym.solvers.auto.descent import descend

            yield from descend(search)
            return
        from simgym.solvers.auto.hills import explore  # SciPy is slow to import

        yield from explore(search)
