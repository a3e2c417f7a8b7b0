"""The errors that simgym raises on purpose. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class SimgymError(Exception):
    """Base of the errors whose message is written for the user."""


class InputError(SimgymError, ValueError):
    """An argument or a file holds a value that cannot be used."""


class InputTypeError(InputError, TypeError):
    """An argument is of the wrong type, missing, or not known."""


class MissingExtraError(SimgymError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class SimulationError(SimgymError, RuntimeError):
    """A replication failed, or gave something other than a finite number."""


def not_finite(design: object, output: float) -> SimulationError:
    """Return the error for an output that is NaN or infinite."""
    return SimulationError(f"the model gave {output} for design {design}; it must be finite")


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Return a message that `name` is no `kind`, with the nearest one and the whole choice."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower()[:100], by_lower_case, n=1, cutoff=0.5)
    hint = f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else "."
    choices = ", ".join(by_lower_case.values())
    listing = f"Choose from: {choices}." if choices else "There are none."
    return f"unknown {kind} {name!r}{hint} {listing}"
