import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simgym.core.errors import InputError
from simgym.envs.kernels.threads import set_threads, spread, thread_count


@pytest.fixture(autouse=True)
def defaults(monkeypatch):
    monkeypatch.delenv("SIMGYM_THREADS", raising=False)
    yield
    set_threads(None)


@given(st.lists(st.integers(1, 150), max_size=12), st.integers(1, 5), st.floats(1, 1e10))
def test_pieces_cover_the_rows_in_order_and_keep_shared_rows_together(runs, threads, draws):
    keys = np.repeat(np.arange(len(runs), dtype=np.uint64), np.array(runs, int))
    rows, starts = np.arange(len(keys), dtype=float), []

    def run(piece):
        starts.append(piece.start or 0)
        return rows[piece]

    set_threads(threads)
    assert np.array_equal(spread(run, keys, draws), rows)
    for start in filter(None, starts):
        assert (start - np.searchsorted(keys, keys[start])) % 64 == 0


def meet_in_two_threads():
    barrier = threading.Barrier(2, timeout=30)
    set_threads(2)
    assert sorted(spread(lambda _: [barrier.wait()], np.arange(2, dtype=np.uint64), 1e6)) == [0, 1]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_run_at_once_also_after_a_fork_and_workers_default_to_one():
    meet_in_two_threads()
    set_threads(None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(thread_count).result(60) == 1
        pool.submit(meet_in_two_threads).result(60)


def test_the_call_overrides_the_environment_variable(monkeypatch):
    monkeypatch.setenv("SIMGYM_THREADS", " 5 ")
    assert thread_count() == 5
    set_threads(3)
    assert thread_count() == 3


@pytest.mark.parametrize("bad", [0, -1, 1.5, "two", 10**9])
def test_bad_counts_are_refused_by_name(bad, monkeypatch):
    with pytest.raises(InputError, match="threads must be"):
        set_threads(bad)
    monkeypatch.setenv("SIMGYM_THREADS", str(bad))
    with pytest.raises(InputError, match="SIMGYM_THREADS must be"):
        thread_count()
