"""The solvers by name. A solver's module is imported only when it is asked for."""

from collections.abc import Callable, Mapping
from typing import Any

from simgym.core.checks import call_with, check_choice
from simgym.core.errors import InputTypeError
from simgym.core.loading import import_extra, load_object
from simgym.solvers.agent import Agent
from simgym.solvers.search import GeneratorAgent, Method

DEFAULT_SOLVER = "np"

# Each class is an Agent, or a dataclass of options whose __call__ is the solver's generator.
_SOLVERS = {
    "random": "solvers.random_search:RandomSearch",
}

# What a solver imports from outside, and the extra that installs it.
_EXTRAS: dict[str, tuple[str, str]] = {}


def list_solvers() -> list[str]:
    """Return the names of the solvers, those that need an extra included."""
    return list(_SOLVERS)


def extra_of(name: str) -> str | None:
    """Return the extra that a solver needs, if it needs one."""
    return _EXTRAS[name][1] if name in _EXTRAS else None


def solver_class(name: str) -> Callable[..., Agent | Method]:
    """Return the class of a solver, whose arguments are its options."""
    check_choice("solver", name, _SOLVERS)
    if name in _EXTRAS:
        import_extra(*_EXTRAS[name])
    found: Callable[..., Agent | Method] = load_object(f"simgym.{_SOLVERS[name]}")
    return found


def make_solver(name: str, /, **options: Any) -> Agent:
    """Return a solver as an agent, with any of its options changed."""
    return as_agent(call_with(solver_class(name), options, f"{name} option"))


def as_agent(solver: str | Agent | Method, options: Mapping[str, Any] | None = None) -> Agent:
    """Return an agent, given a solver's name, an agent, a generator function, or a class of one."""
    if isinstance(solver, str):
        return make_solver(solver, **(options or {}))
    if isinstance(solver, type):
        return as_agent(call_with(solver, options or {}, f"{solver.__name__} option"))
    if options:
        raise InputTypeError(f"options go with a solver's name or class, not with {solver!r}")
    if isinstance(solver, Agent):
        return solver
    if callable(solver):
        return GeneratorAgent(solver)
    raise InputTypeError(f"solver must be a name, an Agent or a generator function; got {solver!r}")
