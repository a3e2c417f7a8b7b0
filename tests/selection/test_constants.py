from fractions import Fraction
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats
from systems import margin

from simgym.selection import alignment_probability, rinott_constant
from simgym.selection.constants import (
    kn_constant,
    nelson_matejcik_constant,
    rinott_root,
    studentized_range,
)


@pytest.mark.parametrize(
    ("k", "pcs", "n0", "published"),
    [
        (2, 0.90, 5, 2.291),
        (10, 0.90, 20, 3.437),
        (10, 0.95, 5, 5.797),
        (2, 0.95, 10, 2.614),
        (10, 0.95, 20, 3.875),
        (1000, 0.975, 51, 6.057),
    ],
)
def test_rinott_constant_matches_the_tables(k, pcs, n0, published):
    assert rinott_constant(k, pcs, n0) == pytest.approx(published, abs=0.003)


@pytest.mark.parametrize("alpha", [0.25, 0.05, 1e-6])
def test_rinott_constant_of_two_observations_is_a_cauchy_quantile(alpha):
    # With one degree of freedom, the statistic is the difference of two Cauchy variables.
    assert rinott_root(2, alpha, 2) == pytest.approx(2 / np.tan(np.pi * alpha), rel=1e-6)


@pytest.mark.parametrize("n0", [3, 10, 1000, 10**9])
def test_rinott_constant_of_two_systems_is_a_quantile_of_two_students(n0):
    h, t = rinott_constant(2, 0.99, n0), stats.t(n0 - 1)
    x = np.sinh(np.linspace(-12, 12, 20_001))
    assert integrate.simpson(t.cdf(h + x) * t.pdf(x), x=x) == pytest.approx(0.99, abs=1e-6)


def test_rinott_constant_is_zero_when_a_guess_would_do():
    assert rinott_constant(1, 0.95, 10) == rinott_constant(2, 0.4, 10) == 0


@pytest.mark.parametrize(
    ("arguments", "name"),
    [((0, 0.9, 5), "k"), ((2, 1, 5), "pcs"), ((2, 95, 5), "pcs"), ((2, 0.9, 1), "n0")],
)
def test_rinott_constant_names_a_bad_argument(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        rinott_constant(*arguments)


@pytest.mark.parametrize("n0", [2, 10, 200])
def test_nelson_matejcik_constant_of_two_systems_is_students(n0):
    assert nelson_matejcik_constant(2, 0.95, n0) == pytest.approx(stats.t.ppf(0.95, n0 - 1))


@pytest.mark.parametrize(("k", "n0"), [(3, 2), (5, 6), (30, 10)])
def test_nelson_matejcik_constant_is_the_quantile_of_the_largest_student(k, n0):
    rng, runs, freedom = np.random.default_rng(1), 100_000, (k - 1) * (n0 - 1)
    z = rng.standard_normal((runs, k))
    largest = (z[:, 1:].max(axis=1) - z[:, 0]) / np.sqrt(2 * rng.chisquare(freedom, runs) / freedom)
    covered = np.mean(largest <= nelson_matejcik_constant(k, 0.9, n0))
    assert covered == pytest.approx(0.9, abs=margin(0.9, runs))


@pytest.mark.parametrize(("k", "freedom"), [(2, 1), (3, 5), (30, 30), (30, 2000), (500, 500)])
def test_studentized_range_matches_scipy(k, freedom):
    q = studentized_range(k, 0.9, freedom)
    assert stats.studentized_range.cdf(q, k, freedom) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize("c", [1, 2, 3, 8])
def test_kn_constant_bounds_a_brownian_motions_error_exactly(c):
    k, n0 = 6, 10
    eta = kn_constant(k, 0.9, n0, c) / (2 * c * (n0 - 1))
    # Fabian's (1974) probability of leaving the triangle on the wrong side, averaged over S².
    x = special.chdtri(n0 - 1, (np.arange(200_000) + 0.5) / 200_000)
    wrong = sum(
        (-1) ** (i + 1) * (0.5 if i == c else 1) * np.exp(-eta * x * (2 * c - i) * i / c)
        for i in range(1, c + 1)
    )
    assert wrong.mean() == pytest.approx(0.1 / (k - 1), rel=1e-3)


@given(st.data(), st.sampled_from([1, 7, 60, 1000, 10**30]))
def test_alignment_probability_matches_exact_arithmetic(data, size):
    good, sampled = (data.draw(st.integers(0, min(size, 60))) for _ in range(2))
    least = data.draw(st.integers(0, 5))
    ways = sum(comb(good, i) * comb(size - good, sampled - i) for i in range(least, sampled + 1))
    exact = float(Fraction(ways, comb(size, sampled)))
    assert alignment_probability(size, good, sampled, least) == pytest.approx(exact, 1e-9, 0)


def test_alignment_probability_in_a_space_too_large_for_a_float():
    assert alignment_probability(10**400, 10**398, 100) == pytest.approx(1 - 0.99**100)


@pytest.mark.parametrize("digits", [1, 400])
def test_alignment_probability_refuses_more_good_designs_than_there_are(digits):
    with pytest.raises(ValueError, match="good must"):
        alignment_probability(10**digits, 10**digits + 1, 3)
