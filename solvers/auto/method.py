"""`auto`: the solver for those who do not want to choose one."""

from dataclasses import dataclass

import numpy as np

from simgym.core.request import Request, Steps
from simgym.core.types import Design
from simgym.solvers.search import Search

_MOST_VARIABLES = 50
_LEAST_FOR_A_CLIMB = 40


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
        from simgym.solvers.auto.climb import Climber  # SciPy is slow to import

        climber = Climber(search)
        yield from climber.climb(search.initial, reserve=0, recommends=True)
        # A climb that ends early leaves budget to look for a higher summit elsewhere.
        while search.replications_left >= _LEAST_FOR_A_CLIMB and climber.rounds_left > 10:
            champion, each = search.recommend(), max(2, search.replications_left // 50)
            yield from climber.climb((), reserve=2 * each, recommends=False)
            if climber.summit != champion:
                search.best = yield from _duel(champion, climber.summit, each)


def _duel(champion: Design, challenger: Design, each: int) -> Steps[Design]:
    rewards = yield Request([champion, challenger], each, common=True)
    return challenger if np.mean(rewards[1]) > np.mean(rewards[0]) else champion
