"""Pools of worker processes that take one core each and never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

ONE_THREAD = dict.fromkeys(
    [
        "SIMGYM_THREADS",
        "NUMBA_NUM_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)


@contextmanager
def process_pool(workers: int, start: Callable[..., object], *arguments: Any) -> Iterator[Executor]:
    """Start workers that each call `start(*arguments)` first; kill them when the block ends.

    Tasks may hold lambdas and a notebook's classes. Ctrl-C is left to the parent.
    """
    watched, held = multiprocessing.Pipe(duplex=False)
    with watched, held:
        pool = ProcessPoolExecutor(
            workers, initializer=_begin, initargs=(watched, start, arguments), env=ONE_THREAD
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _begin(watched: Connection, start: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    # A handler, unlike SIG_IGN, is not inherited by the programs that a model starts.
    signal.signal(signal.SIGINT, lambda number, frame: None)
    threading.Thread(target=_end_with_parent, args=(watched,), daemon=True).start()
    start(*arguments)


def _end_with_parent(watched: Connection) -> None:
    """Wait for the other end of the pipe to close, as it does however the parent dies."""
    with suppress(EOFError, OSError):
        watched.recv_bytes()
    os._exit(1)
