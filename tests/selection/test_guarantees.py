"""Each guarantee by Monte Carlo, with the best system exactly δ ahead of all others."""

import numpy as np
import pytest
from systems import margin, normal_systems

from simgym.selection import screen, select

CONFIDENCE = 0.8  # low, so that errors are common enough to count


def correct_share(runs, k, spread, correlation=0.0, **settings):
    rng, means = np.random.default_rng(k), np.eye(k)[-1]
    deviations = 1.5 * np.geomspace(1, spread, k) / np.sqrt(spread)
    results = [
        select(
            normal_systems(means, deviations, rng, correlation),
            k,
            **{"delta": 1, "confidence": CONFIDENCE, "n0": 5} | settings,
        )
        for _ in range(runs)
    ]
    several = "survivors" in settings
    return np.mean([k - 1 in s.survivors if several else s.best == k - 1 for s in results])


SIZES = [(2, 600), (10, 200), (100, 40)]


@pytest.mark.parametrize(("k", "runs"), SIZES)
@pytest.mark.parametrize("spread", [3, 1 / 3], ids=["best noisiest", "best quietest"])
@pytest.mark.parametrize("method", ["kn", "rinott", "screen-select"])
def test_guarantee_with_unequal_variances(method, spread, k, runs):
    share = correct_share(runs, k, spread, method=method, n0=5 if k < 100 else 20)
    assert share >= CONFIDENCE - margin(CONFIDENCE, runs)


@pytest.mark.parametrize(("k", "runs"), SIZES)
@pytest.mark.parametrize("method", ["kn", "nelson-matejcik"])
def test_guarantee_on_common_random_numbers(method, k, runs):
    share = correct_share(runs, k, 1, 0.5, method=method, n0=5 if k < 100 else 20)
    assert share >= CONFIDENCE - margin(CONFIDENCE, runs)


@pytest.mark.parametrize("option", [{"c": 2}, {"growth": 0.5}, {"survivors": 3}], ids=str)
def test_guarantee_of_kn_with_each_option(option):
    assert correct_share(300, 5, 2, **option) >= CONFIDENCE - margin(CONFIDENCE, 300)


@pytest.mark.parametrize(("method", "k"), [("rinott", 2), ("nelson-matejcik", 6), ("kn", 2)])
def test_a_procedure_that_is_tight_takes_no_more_than_it_needs(method, k):
    rng, runs, means = np.random.default_rng(3), 1000, np.eye(k)[0]
    settings = {"delta": 1, "confidence": 0.8} | ({"growth": 0.1} if method == "kn" else {})
    correct = [
        select(lambda i, n: rng.normal(means[i], 20, n), k, method, **settings).best == 0
        for _ in range(runs)
    ]
    overshoot = 0.03 if method == "kn" else 0  # it is exact only if it screens continuously
    assert -margin(0.8, runs) <= np.mean(correct) - 0.8 <= overshoot + margin(0.8, runs)


def test_guarantee_of_screen_select_with_unequal_first_stages():
    rng, runs, means, correct = np.random.default_rng(4), 300, np.eye(5)[0], 0
    for _ in range(runs):
        sample = normal_systems(means, [3, 1, 2, 1, 2], rng)
        seen = [sample(i, n) for i, n in enumerate([4, 30, 0, 9, 60])]
        settings = {"delta": 1, "confidence": CONFIDENCE, "n0": 4, "first_stage": seen}
        correct += select(sample, 5, "screen-select", **settings).best == 0
    assert correct / runs >= CONFIDENCE - margin(CONFIDENCE, runs)


@pytest.mark.parametrize("k", [2, 10, 100])
@pytest.mark.parametrize("delta", [0, 0.5])
def test_the_subset_holds_the_best(k, delta):
    rng, runs, kept = np.random.default_rng(k), 500, 0
    counts, variances = rng.integers(3, 30, k), rng.uniform(0.2, 5, k)
    for _ in range(runs):
        means = rng.normal(delta * np.eye(k)[0], np.sqrt(variances / counts))
        estimates = variances * rng.chisquare(counts - 1) / (counts - 1)
        kept += 0 in screen(means, estimates, counts, confidence=CONFIDENCE, delta=delta)
    assert kept / runs >= CONFIDENCE - margin(CONFIDENCE, runs)
