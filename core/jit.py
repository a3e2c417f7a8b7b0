"""Numba decorators for kernels: no GIL, no fast-math, and a cache on disk that is never stale."""

import contextlib
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.extending import _Intrinsic, is_jitted, register_jitable
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# With NumPy's error model a division needs no test for zero, which would stop vectorisation.
_OPTIONS = {"nogil": True, "error_model": "numpy"}

_helpers: set[Callable[..., Any]] = set()


def jit(function: F) -> F:
    """Compile a kernel that Python calls, and cache it if there is anywhere to write."""
    kernel = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        kernel._cache = _Cache(function)
    return cast(F, kernel)


def helper(function: F) -> F:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _register(function)


def inline(function: F) -> F:
    """Like `helper`, for a small function in an inner loop."""
    return _register(function, forceinline=True)


def borrowing(function: F) -> F:
    """Like `inline`, without reference counts: it may not make, keep or return an array."""
    return _register(function, forceinline=True, _nrt=False)


def _register(function: F, **options: bool) -> F:
    # Unlike `njit`, this builds no wrapper for Python, and no copy for each literal argument.
    _helpers.add(function)
    register_jitable(**{"_nrt": True, **_OPTIONS, **options})(function)
    return function


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba watches only a kernel's own file. This also watches the files that it imports from."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        files = _sources(function.__globals__, {__file__})
        self._cache_file._source_stamp = sorted(map(_digest, files))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import its whole compiler and SciPy: half a second, for nothing.
            rtsys.initialize(context)
            found = self._load_overload(signature, context)
        except Exception:  # An unreadable or damaged file: compile again, and start a new index.
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can choose the same file.
        return found if found is None or found.signature.args == tuple(signature) else None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(*arguments)


def _sources(module: dict[str, Any], found: set[str]) -> set[str]:
    """Add a module's file to `found`, and those of the compiled functions that it imports."""
    file = module.get("__file__", "")
    if file not in found:
        found.add(file)
        for value in list(module.values()):
            if is_jitted(value) or isinstance(value, _Intrinsic):
                _sources(inspect.unwrap(value).__globals__, found)
            elif inspect.isfunction(value) and value in _helpers:
                _sources(value.__globals__, found)
    return found


def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
