import pytest

import simgym
from simgym import Integer, Space


class Bowl:
    """A noisy model that counts its calls, and may raise `error` at call number `at`."""

    space = Space({"a": Integer(0, 20), "b": Integer(0, 20)})

    def __init__(self):
        self.arm()

    def arm(self, at=None, error=KeyboardInterrupt):
        self.calls, self.at, self.error = 0, at, error
        return self

    def __call__(self, x, rng):
        self.calls += 1
        if self.calls == self.at:
            raise self.error
        return ((x["a"] - 5) ** 2 + (x["b"] - 12) ** 2) / 10 + rng.normal() * (1 + x["a"] / 10)

    def solve(self, model=None, **arguments):
        defaults = {"maximize": False, "solver": "random", "budget": 200}
        return simgym.optimize(model or self, self.space, **(defaults | arguments))


@pytest.fixture
def bowl():
    return Bowl()
