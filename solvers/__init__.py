"""The `Agent` interface, and the search methods that implement it."""

from simgym.core.request import Request
from simgym.solvers.agent import Agent, Task
from simgym.solvers.search import GeneratorAgent, Search

__all__ = ["Agent", "GeneratorAgent", "Request", "Search", "Task"]
