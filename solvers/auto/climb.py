"""One climb on the surrogate: from a random sample to a summit."""

import itertools

import numpy as np

from simgym.core.request import Request, Steps
from simgym.core.types import Design, FloatArray, IntArray
from simgym.solvers.auto.candidates import SMALL_SPACE, Candidates
from simgym.solvers.auto.contest import Block
from simgym.solvers.auto.coordinates import Coordinates
from simgym.solvers.auto.evidence import Evidence
from simgym.solvers.auto.moves import distinct
from simgym.solvers.auto.outlook import Outlook
from simgym.solvers.auto.threads import one_thread
from simgym.solvers.search import Search

_SURVEY_SHARE, _LARGEST_SURVEY = 0.1, 3000
_MOST_SCOUTING_ROUNDS = 16
_BOLDNESS, _BOLD_UNTIL = 0.15, 0.35  # long shots: their share, until this much budget is left
_PATIENCE = 12  # rounds with the same summit, after which half a budget is better spent elsewhere
_NOISELESS = 0.01  # replications wanted, below which noise is no obstacle


class Climber:
    """Climbs a space without permutations, as often as it is asked to.

    Attributes:
        summit: The best design of the present climb.
        rounds_left: How many more fits of the surrogate its computing time allows.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._coordinates = search, Coordinates(search.space)
        self._candidates = Candidates(search.space, search.rng)
        count, self._total = self._coordinates.count, max(search.replications_left, 1)
        self._rows = 200 + 8 * count  # the most that the surrogate holds
        self._fewest, self._most = 6 + count // 2, 12 + count  # designs in a block
        self._rounds = 5.5 * self._total**0.235  # 19 at a budget of 200, 48 at 10,000
        self.rounds_left = int(2 * self._rounds + self._total / 200)
        self.summit = search.start

    def climb(self, initial: tuple[Design, ...], reserve: int, recommends: bool) -> Steps[None]:
        """Climb until nothing more is to be gained, or only `reserve` replications are left."""
        search, space = self._search, self._search.space
        evidence = Evidence(self._coordinates, len(space.shape))
        relief = yield from self._survey(evidence, initial, search.replications_left - reserve)
        settled = unmoved = 0
        # The rounds before round 0 scout for other hills.
        for turn in itertools.count(-min(_MOST_SCOUTING_ROUNDS, search.replications_left // 200)):
            with one_thread():
                evidence.fit()
                former = np.array(space.levels(self.summit))
                outlook = Outlook(self._coordinates, evidence, self._candidates(evidence), former)
                futile = outlook.promise <= 1e-5 * relief or outlook.wanted < _NOISELESS
                unmoved = unmoved + 1 if (outlook.summit == former).all() and turn >= 0 else 0
                settled = settled + 1 if futile and (outlook.summit == former).all() else 0
                self.summit = space.design(outlook.summit.tolist())
                self.rounds_left -= 1
                search.best = self.summit if recommends else search.best
                left = search.replications_left - reserve
                done = settled > 3 or (unmoved >= _PATIENCE and left > self._total / 2)
                if done or left < max(2, self._total / 200) or len(outlook.pool) < 2:
                    return
                block = self._block(outlook, turn, left)
                outlook.make_room(max(self._rows - len(block.picks), self._rows // 2))
            outlook.record(block, (yield from self._observe(outlook.pool[block.picks], block.each)))

    def _survey(self, evidence: Evidence, initial: tuple[Design, ...], left: int) -> Steps[float]:
        """Sample the whole space, and return how far its best stands above its top quarter."""
        space, count = self._search.space, self._coordinates.count
        room = SMALL_SPACE if space.size <= SMALL_SPACE else 60 + 6 * count
        size = int(min(max(_SURVEY_SHARE * left, 2 * count + 4), max(left // 3, 2)))
        size = min(size, room if size < 3 * room else _LARGEST_SURVEY)
        if space.size <= min(left // 3, SMALL_SPACE):
            drawn = space.level_array(space)
        else:
            drawn = space.region.sample_levels(size, self._search.rng)
        levels = distinct(np.vstack([space.level_array(initial), drawn]))
        rewards = yield from self._observe(levels, 1)
        relief = float(rewards.max() - np.quantile(rewards, 0.75))
        if len(levels) > room + min(len(initial), room):
            # The surrogate gets the best and some others, run afresh so that luck is left behind.
            levels = distinct(
                np.vstack([_best(levels, rewards, room * 2 // 3), levels[: room // 3]])
            )
            rewards = yield from self._observe(levels, 1)
        evidence.add(levels, rewards)
        # Repeats tell noise from roughness, and show how much common numbers cancel.
        levels = _best(levels, rewards, min(max(len(levels) // 4, 2), 8))
        evidence.add(levels, (yield from self._observe(levels, 1)))
        return relief

    def _observe(self, levels: IntArray, each: int) -> Steps[FloatArray]:
        return np.array((yield Request(self._search.space.designs(levels), each, common=True)))

    def _block(self, outlook: Outlook, turn: int, left: int) -> Block:
        """Return the next block.

        Replications rise as the differences in question sink into the noise. A noisy climb thus
        has few rows, and keeps them all; an exact one has many, and closes in as it forgets.
        """
        pool = len(outlook.pool)
        fewest, most = min(self._fewest, pool), min(self._most, pool)
        share = max(left / max(self._rounds - turn, 1), min(fewest, left))
        ceiling = min(max(share / fewest, 1.25 * self._total / self._rows), left / fewest)
        floor = left / max(self.rounds_left, 1) / most / 3 if outlook.wanted > _NOISELESS else 1
        each = max(1, round(min(max(outlook.wanted, floor), ceiling)))
        if turn < 0:
            return outlook.scout(most, min(each, 1 + left // 4000))
        size = min(max(round(share / each), fewest), most)
        if left - size * each < fewest * each / 2:  # the last block takes what is left
            each = max(1, left // size)
            size = min(left // each, pool)
        boldness = _BOLDNESS if left > _BOLD_UNTIL * self._total else 0
        return outlook.plan(size, each, boldness, self._search.rng.random())


def _best(levels: IntArray, rewards: FloatArray, count: int) -> IntArray:
    return levels[np.argsort(-rewards[:, 0], kind="stable")[:count]]
