"""Argument checks whose errors name the argument and what it accepts."""

import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import numpy as np

from simgym.core.errors import InputError, InputTypeError, unknown_name

T = TypeVar("T")


def check_int(name: str, value: Any, low: int | None = None, high: int | None = None) -> int:
    """Return `value` as an int, given that it is a whole number in `low..high`."""
    if is_whole(value) and (low is None or value >= low) and (high is None or value <= high):
        return int(value)
    raise _refusal(name, value, "a whole number", {"at least": low, "at most": high})


def check_real(
    name: str,
    value: Any,
    low: float | None = None,
    high: float | None = None,
    *,
    above: float | None = None,
    below: float | None = None,
) -> float:
    """Return `value` as a finite float; `low` and `high` are allowed, `above` and `below` not."""
    if (
        is_number(value)
        and abs(value) < 1e308
        and (low is None or value >= low)
        and (high is None or value <= high)
        and (above is None or value > above)
        and (below is None or value < below)
    ):
        return float(value)
    bounds = {"at least": low, "above": above, "at most": high, "below": below}
    raise _refusal(name, value, "a finite number", bounds)


def check_bool(name: str, value: Any) -> bool:
    """Return `value`, given that it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, given that it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(unknown_name(name, value, choices))
    return value


def check_field(
    owner: Any, name: str, check: Callable[..., Any], *limits: Any, **named: Any
) -> None:
    """Replace a field of a frozen dataclass by `check(name, value, ...)`, its plain form."""
    object.__setattr__(owner, name, check(name, getattr(owner, name), *limits, **named))


def call_with(factory: Callable[..., T], arguments: Mapping[str, Any], kind: str) -> T:
    """Call `factory` with keyword arguments, refusing an unknown one as an unknown `kind`."""
    parameters = inspect.signature(factory).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        for key in arguments:
            if key not in parameters:
                raise InputTypeError(unknown_name(kind, key, parameters))
    for key, p in parameters.items():
        variadic = p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        if p.default is p.empty and not variadic and key not in arguments:
            raise InputTypeError(f"the {kind} {key!r} is required")
    return factory(**arguments)


def is_number(value: Any) -> bool:
    """Return whether `value` is a real number, and not a truth value."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_finite(value: Any) -> bool:
    """Return whether `value` is a finite number, even one too large for a float."""
    return is_number(value) and bool(-math.inf < value < math.inf)


def is_whole(value: Any) -> bool:
    """Return whether `value` is a whole number, as 5 and 5.0 are."""
    return type(value) is int or (is_finite(value) and bool(value % 1 == 0))


def _refusal(name: str, value: Any, kind: str, bounds: Mapping[str, float | None]) -> InputError:
    limits = " and ".join(
        f"{words} {bound:,}" for words, bound in bounds.items() if is_finite(bound)
    )
    error = InputError if is_number(value) else InputTypeError
    return error(
        f"{name} must be {kind}{', ' + limits if limits else ''}; got {reprlib.repr(value)}"
    )
