"""The Markov chains of flow lines and Bernoulli lines, and their steady-state throughput."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simgym.core.types import FloatArray

MAX_STATES = 100_000

_MAX_ELIMINATION = 4e6  # states × bandwidth²: beyond it iteration is the quicker
_RESIDUAL = 1e-13


@dataclass(frozen=True)
class FlowChain:
    """Stations of parallel exponential machines, with unlimited supply and blocking after service.

    A state counts, between each two stations, the parts done by the one and not yet by the other.
    """

    rates: tuple[float, ...]
    machines: tuple[int, ...]
    places: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.rates)

    def stretch(self, start: int, stop: int) -> "FlowChain":
        """Return the line of these stations alone."""
        return FlowChain(
            self.rates[start:stop], self.machines[start:stop], self.places[start : stop - 1]
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """How many values each count of a state can take."""
        return tuple(sum(self.machines[j : j + 2]) + b + 1 for j, b in enumerate(self.places))

    def throughput(self) -> float | None:
        """Return the parts made in a unit of time, or None if the chain is too large."""
        shape = self.shape
        if not shape:
            return self.rates[0] * self.machines[0]
        if math.prod(shape) > MAX_STATES:
            return None
        from simgym.envs.models import line_chains_kernel as kernel

        flows, moves = kernel.completions(*map(np.array, (self.rates, self.machines, shape)))
        if len(flows) * int(np.abs(moves).max()) ** 2 <= _MAX_ELIMINATION or len(shape) == 1:
            chances: FloatArray | None = kernel.eliminate(flows, moves)
        else:
            states, origins, shares = kernel.balance(flows, moves)
            flows = flows[states]
            chances = _fixed_point(lambda x: kernel.sweep(x, origins, shares), len(states))
        return None if chances is None else float(chances @ flows[:, -1])


@dataclass(frozen=True)
class BernoulliChain:
    """Machines that are each up in a slot with some chance. A state is the stock of each buffer."""

    chances: tuple[float, ...]
    sizes: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.chances)

    def stretch(self, start: int, stop: int) -> "BernoulliChain":
        """Return the line of these machines alone."""
        return BernoulliChain(self.chances[start:stop], self.sizes[start : stop - 1])

    @property
    def shape(self) -> tuple[int, ...]:
        """How many values each count of a state can take."""
        return tuple(size + 1 for size in self.sizes)

    def throughput(self) -> float | None:
        """Return the parts made in a slot, or None if the chain is too large."""
        states = math.prod(self.shape)
        if states == 1:
            return self.chances[0]
        if states > MAX_STATES:
            return None
        from simgym.envs.models import line_chains_kernel as kernel

        up, shape = np.array(self.chances), np.array(self.shape)
        found = _fixed_point(lambda x: kernel.slots(x, up, shape), states)
        return None if found is None else float(up[-1] * found[states // shape[-1] :].sum())


def _fixed_point(step: Callable[[FloatArray], FloatArray], size: int) -> FloatArray | None:
    """Return the distribution that a linear `step` keeps, or None if iteration does not find it."""
    from scipy.sparse.linalg import LinearOperator, bicgstab, gcrotmk

    # Adding the sum makes the singular system x = step(x) regular, with a solution of sum 1.
    even = np.full(size, 1 / size)
    system = LinearOperator((size, size), lambda x: x - step(x) + x.sum() / size, dtype=float)
    for solve, rounds in ((bicgstab, 2000), (gcrotmk, 200)):  # The quick one can break down.
        with np.errstate(all="ignore"):
            x: FloatArray = solve(system, even, even, rtol=0, atol=_RESIDUAL, maxiter=rounds)[0]
        if np.linalg.norm(system @ x - even) <= 100 * _RESIDUAL:
            return x
    return None
