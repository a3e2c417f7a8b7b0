"""The figures of docs/selection.md: python benchmarks/selection.py guarantees|rules|speed [RUNS]"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

from simgym.selection import select

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from systems import normal_systems


def slippage(k, deviations, correlation, rng):
    """Return sample(i, n) for normal systems of which system 0 leads all others by 1."""
    return normal_systems(np.eye(1, k)[0], deviations, rng, correlation, block=128)


def guarantees(runs=1000):
    """Print the share of correct selections at confidence 0.95, and the observations a system."""
    rng = np.random.default_rng(1)
    cases = {
        "equal": (lambda k: np.full(k, 3), 0),
        "rising": (lambda k: np.geomspace(1.5, 6, k), 0),
        "falling": (lambda k: np.geomspace(6, 1.5, k), 0),
        "crn": (lambda k: np.full(k, 3), 0.5),
    }
    for method in ("kn", "rinott", "nelson-matejcik", "screen-select"):
        for k in (2, 10, 100):
            cells = []
            for name, (deviations, correlation) in cases.items():
                if correlation and method in ("rinott", "screen-select"):
                    continue
                samplers = (slippage(k, deviations(k), correlation, rng) for _ in range(runs))
                options = {"growth": 0.2} if method == "kn" and k > 2 else {}
                results = [select(sample, k, method, delta=1, **options) for sample in samplers]
                correct, spent = np.mean([(s.best == 0, s.spent / k) for s in results], axis=0)
                cells.append(f"{name} {correct:.3f} ({spent:.0f})")
            print(f"{method}, k = {k}: {', '.join(cells)}", flush=True)


def rules(runs=2000):
    """Print the share of correct selections among N(i, 6²), minimised, on paired observations."""
    costs = {"equal": np.ones(10), "best dearest": np.geomspace(10, 1, 10)}
    costs["best cheapest"] = costs["best dearest"][::-1]
    methods = [("equal", {}), ("ocba", {}), ("occba", {}), ("occba", {"rule": "paper"})]
    for name, cost in costs.items():
        correct = np.zeros((runs, len(methods)))
        for run in range(runs):
            for column, (method, options) in enumerate(methods):
                rngs = [np.random.default_rng([run, i]) for i in range(10)]
                chosen = select(
                    lambda i, n, rngs=rngs: rngs[i].normal(i, 6, n),
                    10,
                    method,
                    maximize=False,
                    budget=110 * cost.sum(),
                    costs=cost,
                    **options,
                )
                correct[run, column] = chosen.best == 0
        lead = correct[:, 2] - correct[:, 3]
        print(
            f"costs {name}: equal, ocba, balance, paper {correct.mean(axis=0).round(3)}; "
            f"balance - paper {lead.mean():.4f} ± {2 * lead.std() / np.sqrt(runs):.4f}",
            flush=True,
        )


def speed(runs=1):
    """Print kn's processor time an observation, less the sampler's, and its peak memory."""
    pool = np.random.default_rng(1).standard_normal(2**20)
    for k, delta, growth in [
        (k, 0.02 if k < 100 else 1, g) for k in (2, 10, 5000) for g in (0, 0.1)
    ]:
        calls, at = [], 0

        def sample(i, n, calls=calls):
            nonlocal at
            calls.append(n)
            at = (at + n) % 2**19
            return pool[at - n : at] if at >= n else pool[-n:]

        started = time.process_time()
        spent = sum(select(sample, k, delta=delta, growth=growth).spent for _ in range(runs))
        whole, started = time.process_time() - started, time.process_time()
        for n in calls:
            sample(0, n, [])
        own = whole - (time.process_time() - started)
        print(f"k = {k}, growth = {growth}: {spent / runs:,.0f} obs., {own / spent * 1e6:.1f} µs")
    tracemalloc.start()
    select(lambda i, n: sample(i, n, []), 5000, delta=1, growth=0.1)
    print(f"peak memory at k = 5000: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (guarantees, rules, speed)}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](*map(int, sys.argv[2:]))
