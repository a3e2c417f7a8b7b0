"""Statistical comparisons of a model with a reference, to four standard errors."""

import numpy as np


def assert_mean(outputs, expected, error=0.0):
    """`error` is the standard error of `expected`."""
    tolerance = 4 * np.sqrt(np.var(outputs, ddof=1) / len(outputs) + error**2)
    assert abs(np.mean(outputs) - expected) <= tolerance + 1e-12 * abs(expected)


def assert_like_reference(problem, design, reference, replications):
    """Ours runs twenty times as often as the reference, and so gives the standard deviation."""
    ours = problem.simulate([design], 20 * replications)[0]
    theirs = [reference(problem, design, seed) for seed in range(replications)]
    assert_mean(ours, np.mean(theirs), np.std(ours, ddof=1) / np.sqrt(replications))
