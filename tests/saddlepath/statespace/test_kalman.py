"""The filter and the smoother against the joint normal distribution of the whole sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saddlepath.errors import InvalidRequest, SingularData
from saddlepath.statespace import likelihood
from saddlepath.statespace.kalman import gains_for, log_density, predict
from saddlepath.statespace.likelihood import log_likelihood
from saddlepath.statespace.observed import observe
from saddlepath.statespace.smoother import estimates, smooth
from saddlepath.statespace.system import StateSpace
from tests.saddlepath.statespace.stacked import Stacked

KINDS = pytest.mark.parametrize(
    ("unit_roots", "missing"), [(False, 0), (False, 0.25), (True, 0), (True, 0.25)]
)


def filtered(system, data):
    gains = gains_for(system, ~np.isnan(data))
    return gains, predict(gains, data[:, :, None])


def ordinary_likelihood(system, data, presample=0):
    gains, predictions = filtered(system, data)
    return sum(map(log_density, gains.periods[presample:], predictions.surprises[presample:]))


def cases(unit_roots, missing, count=40):
    for seed in range(count):
        case = Stacked(seed, unit_roots=unit_roots, missing=missing)
        # One series cannot show two separate random walks; that has a test of its own.
        if not (unit_roots and seed % 4 == 2 and len(case.series) == 1):
            yield case


@KINDS
def test_the_likelihood_is_that_of_the_stacked_gaussian_vector(unit_roots, missing):
    for case in cases(unit_roots, missing):
        expected = case.log_likelihood()
        assert ordinary_likelihood(case.system, case.data) == pytest.approx(expected, abs=1e-6)
        assert log_likelihood(case.system, case.data).value == pytest.approx(expected, abs=1e-6)
        after = expected - case.log_likelihood(9)
        assert log_likelihood(case.system, case.data, 9).value == pytest.approx(after, abs=1e-6)


@KINDS
def test_the_smoother_gives_the_conditional_means_and_deviations(unit_roots, missing):
    for case in cases(unit_roots, missing):
        gains, predictions = filtered(case.system, case.data)
        rows = np.arange(len(case.names))
        smoothed = smooth(gains, predictions, case.data[:, :, None], rows)
        mean, std = case.posterior(case.variables)
        assert_allclose(smoothed.variables[:, :, 0], mean, atol=1e-6)
        assert_allclose(smoothed.shocks[:, :, 0], case.posterior(case.shocks)[0], atol=1e-6)
        assert_allclose(estimates(gains, predictions, rows).smoothed_std, std, atol=1e-4)


@KINDS
def test_predictions_and_updates_see_only_the_data_so_far(unit_roots, missing):
    for case in cases(unit_roots, missing, 12):
        found = estimates(*filtered(case.system, case.data), np.arange(len(case.names)))
        for period, maps in enumerate(case.variables):
            views = (found.predicted, found.predicted_std), (found.updated, found.updated_std)
            for seen, (means, deviations) in enumerate(views, period):
                mean, std = case.posterior(maps, seen)
                assert_allclose(deviations[period], std, atol=1e-4)
                assert_allclose(means[period][std < np.inf], mean[std < np.inf], atol=1e-6)


@pytest.mark.parametrize("unit_roots", [False, True])
def test_the_fast_likelihood_equals_the_ordinary_one_on_long_samples(unit_roots):
    taken = 0
    for seed in range(24):
        system = Stacked(seed, 2, unit_roots).system
        rng, law = np.random.default_rng(seed), system.law
        state, data = np.zeros(len(law.A)), []
        for normals in rng.standard_normal((700, law.B.shape[1])):
            data.append(law.Z @ state + law.E @ normals)
            state = law.A @ state + law.B @ normals
        data = np.array(data)
        data[rng.integers(700, size=[0, 2, 300][seed % 3]), 0] = np.nan
        expected = ordinary_likelihood(system, data, seed * 12)
        assert log_likelihood(system, data, seed * 12).value == pytest.approx(expected, rel=1e-9)
        taken += likelihood._steady_filter(system, system.variance, 256) is not None
    assert taken >= 12


def system_of(A, B, C, D, series, start="auto"):
    A, B, C, D = (np.array(matrix, float) for matrix in (A, B, C, D))
    names, shocks = "xyz"[: len(C)], "eu"[: B.shape[1]]
    space = StateSpace(A, B, C, D, np.eye(len(shocks)), list(names), list(shocks))
    return observe(space, "ab"[: len(A)], list(series), np.zeros((len(series),) * 2), start)


def test_a_trend_whose_first_value_no_shock_moves_is_exactly_diffuse():
    # x = x(-1) + y(-1) and y = y(-1) + e, so the second differences of x are the shocks.
    system = system_of([[1, 1], [0, 1]], [[0], [1]], [[1, 1], [0, 1]], [[0], [1]], "x")
    data = np.array([3.0, 5.0, 6.5, 9.0, 10.0])
    expected = -0.5 * (5 * np.log(2 * np.pi) + np.square(np.diff(data, 2)).sum())
    assert log_likelihood(system, data[:, None]).value == pytest.approx(expected)
    with pytest.raises(InvalidRequest, match="too few"):
        log_likelihood(system, data[:1, None])


def test_a_unit_root_that_no_series_sees_adds_nothing_and_leaves_its_level_unknown():
    # y = 0.5 y(-1) + e is observed, and x = x(-1) + y is not.
    both = system_of([[1, 0.5], [0, 0.5]], [[1], [1]], [[1, 0.5], [0, 0.5]], [[1], [1]], "y")
    alone = system_of([[0.5]], [[1]], [[0.5]], [[1]], "x")
    data = np.random.default_rng(0).standard_normal((30, 1))
    assert log_likelihood(both, data).value == pytest.approx(log_likelihood(alone, data).value)
    gains, predictions = filtered(both, data)
    std = estimates(gains, predictions, np.arange(2)).smoothed_std
    assert np.isinf(std[:, 0]).all() and not std[:, 1].any()
    level = smooth(gains, predictions, data[:, :, None], np.arange(2)).variables[:, 0, 0]
    assert_allclose(np.diff(level), data[1:, 0])


def test_a_stationary_start_is_refused_for_a_unit_root():
    with pytest.raises(InvalidRequest, match="leaves x without a stationary"):
        system_of([[1]], [[1]], [[1]], [[1]], "x", "stationary")


def test_a_series_that_is_another_one_lagged_is_named():
    system = system_of(
        [[0.5, 0], [0, 0]], np.eye(2), [[0.5, 0], [1, 0], [0, 1]], [[1, 0], [0, 0], [0, 1]], "xy"
    )
    with pytest.raises(SingularData, match="ties x and y together"):
        log_likelihood(system, np.ones((20, 2)))
    # In every other period the two are free of one another.
    data = np.ones((20, 2))
    data[::2] = np.nan
    assert np.isfinite(log_likelihood(system, data).value)
