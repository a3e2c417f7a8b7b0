"""A Python function as a problem."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from simgym.core.checks import check_bool
from simgym.core.errors import InputTypeError, SimulationError
from simgym.core.problem import Optimum, Problem
from simgym.core.space import Space
from simgym.core.types import Design, FloatArray, IntArray, KeyArray, Levels

Model: TypeAlias = Callable[[dict[str, Any], np.random.Generator], float]
OfDesign: TypeAlias = Callable[[dict[str, Any]], float]


class FunctionProblem(Problem):
    """The problem of optimising the mean of `model(x, rng)`, where `x` is a design as a dict.

    Args:
        model: Runs one replication, and takes all its random numbers from `rng`.
        space: The feasible designs.
        maximize: The direction.
        cost: `cost(x)`, what a replication takes from the budget; 1 by default.
        exact: `exact(x)`, the true mean, if it is known. Benchmarks score by it.
        optimum: The best design and its value, if they are known.
    """

    def __init__(
        self,
        model: Model,
        space: Space,
        *,
        maximize: bool,
        cost: OfDesign | None = None,
        exact: OfDesign | None = None,
        optimum: Optimum | None = None,
    ) -> None:
        if not callable(model):
            raise InputTypeError(f"model must be a function model(x, rng); got {model!r}")
        if not isinstance(space, Space):
            raise InputTypeError(f"space must be a simgym.Space; got {space!r}")
        for name, function in (("cost", cost), ("exact", exact)):
            if function is not None and not callable(function):
                raise InputTypeError(f"{name} must be a function {name}(x); got {function!r}")
        self.model, self.space, self.optimum = model, space, optimum
        self.maximize = check_bool("maximize", maximize)
        self._cost, self._exact = cost, exact

    def replicate(self, levels: IntArray, keys: KeyArray) -> FloatArray:
        rows = zip(levels.tolist(), keys.tolist(), strict=True)
        return np.array([self.replicate_one(row, key) for row, key in rows], dtype=np.float64)

    def replicate_one(self, levels: Levels, key: int) -> float:
        design = self.space.design(levels)
        output = self.model(self.space.as_dict(design), np.random.default_rng(key))
        try:
            return float(output)
        except (TypeError, ValueError) as error:
            raise SimulationError(
                f"the model must return one number; for design {design} it gave {output!r}"
            ) from error

    def exact_value(self, design: Design) -> float | None:
        x = self._named(design)
        return None if self._exact is None else float(self._exact(x))

    def cost(self, design: Design) -> float:
        return 1 if self._cost is None else self._cost(self._named(design))

    @property
    def has_costs(self) -> bool:
        return self._cost is not None

    def _named(self, design: Design) -> dict[str, Any]:
        return self.space.as_dict(self.space.design(self.space.levels(design)))
