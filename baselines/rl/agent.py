"""What the online and the pretrained agents share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, ClassVar

from simgym.core.request import Steps
from simgym.solvers.search import GeneratorAgent, Search


@dataclass
class RlAgent(GeneratorAgent):
    """An agent whose fields are its options, and whose `method` is its generator.

    Attributes:
        protocol: "online" if it learns within its budget, "pretrained" if it learned before.
    """

    protocol: ClassVar[str]

    @property
    def training_cost(self) -> int:
        """The replications that it learned from outside its budget."""
        return 0

    @abstractmethod
    def method(self, search: Search) -> Steps[None]:
        """Search, as the generator of a solver does."""

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[()]]:  # type: ignore[override]
        return partial(type(self), **asdict(self)), ()
