"""The environment in which an action is a design."""

import math
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from simgym.core.checks import check_bool, check_choice
from simgym.core.errors import InputError
from simgym.core.ledger import Ledger, check_budget
from simgym.core.problem import Problem
from simgym.core.request import Request, Rewards
from simgym.envs.catalogue import as_problem
from simgym.envs.summary import Summary

Observation = NDArray[np.float32]


class DesignEnv(gymnasium.Env[Observation, NDArray[np.integer]]):
    """Search a problem's designs, one replication a step.

    ## Actions
    `MultiDiscrete`: the level of each variable, from 0. An action that breaks a constraint, or
    repeats an item of a permutation, is decoded to a feasible design nearby.

    ## Observations
    A `Box` in [-1, 1]. A score is tanh((reward - mean) / 2 sd), over all rewards of the episode.

    | entry | meaning |
    |---|---|
    | 0 | share of the budget left |
    | 1 | score of the latest reward |
    | 2, 3 | score of the latest design's mean; 1 / sqrt(its replications) |
    | 4, 5 | the same for the design with the best mean |
    | then | the levels of the latest design, and of the best, scaled to [-1, 1] |

    ## Reward
    One replication's output, negated if the problem minimises. `info` has the raw `output` and the
    `design`.

    ## Episode end
    `terminated` when the budget is spent. An action that costs more than is left is not
    simulated: it ends the episode with a reward of 0 and no `output`.

    ## Arguments
    - `problem`: a `Problem`, or a built-in one's name; further keywords are then its parameters.
    - `budget`: the total cost of an episode's replications.
    - `crn`: if true, the n-th replications of all designs share their random numbers.
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        problem: Problem | str,
        budget: float = 1000,
        *,
        crn: bool = False,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.problem, self.budget = as_problem(problem, parameters), check_budget(budget)
        self.crn = check_bool("crn", crn)
        if render_mode is not None:
            self.render_mode = check_choice(
                "render_mode", render_mode, self.metadata["render_modes"]
            )
        self._summary = Summary(self.problem.space)
        self.action_space = gymnasium.spaces.MultiDiscrete(list(self.problem.space.shape))
        self.observation_space = gymnasium.spaces.Box(-1, 1, (self._summary.size,), np.float32)
        self._ledger: Ledger | None = None

    @property
    def ledger(self) -> Ledger:
        """The episode's replications and spending."""
        if self._ledger is None:
            raise gymnasium.error.ResetNeeded("call reset() before the first step")
        return self._ledger

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode, on streams drawn from `np_random`."""
        super().reset(seed=seed)
        self._ledger = Ledger(self.problem, self.budget, int(self.np_random.integers(2**63)))
        self._summary = Summary(self.problem.space)
        return self._observe(), {}

    def step(
        self, action: NDArray[np.integer], common: int | None = None
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run one replication of the action's design; on common replication `common`, if given."""
        ledger, space = self.ledger, self.problem.space
        entries = action.tolist() if isinstance(action, np.ndarray) else action
        if not _is_vector(entries, len(space.shape)):
            raise InputError(f"action must hold {len(space.shape)} levels; got {action!r}")
        account = ledger.account_at(space.decode(entries))
        self._catch_up()
        if self.crn and common is None:
            sample = self._summary.samples.get(account.design)
            common = sample.count if sample else 0
        output = ledger.draw(account, common)
        if output is None:
            return self._observe(), 0.0, True, False, {"design": account.design}
        reward = ledger.sign * output
        self._summary.add(account.design, account.levels, reward)
        info = {"design": account.design, "output": output}
        return self._observe(), reward, ledger.exhausted, False, info

    def run(self, request: Request) -> Rewards:
        """Take all the steps of a request at once, and return their rewards by design."""
        return self.ledger.run(request)

    def _catch_up(self) -> None:
        """Show the summary what `run` did. It waits until now, since solvers never look."""
        ledger = self.ledger
        for i in range(self._summary.rewards.count, len(ledger.outputs)):
            account = ledger.account(ledger.designs[i])
            self._summary.add(account.design, account.levels, ledger.sign * ledger.outputs[i])

    def _observe(self) -> Observation:
        return self._summary.observe(self.ledger.left / self.budget)


def _is_vector(entries: Any, length: int) -> bool:
    try:
        return len(entries) == length and math.isfinite(sum(entries))
    except TypeError:
        return False
