"""Draws against posteriors that are known in closed form or by quadrature."""

import dataclasses

import numpy as np
import orjson
import pytest
from scipy import special, stats

from saddlepath.estimation import pieces, plan
from saddlepath.operations import operation_named
from tests.saddlepath.estimation.estimating import NOISE, estimate, model
from tests.saddlepath.forecasting.asking import warnings, work_of

Y = {"y": 1 + NOISE[:8]}


def check_against_quadrature(result, grid, log_kernel):
    """To four Monte Carlo errors."""
    (name,), posterior = result["priors"], result["posterior"]
    weights = np.exp(log_kernel) * (grid[1] - grid[0])
    mean = weights @ grid / weights.sum()
    std = np.sqrt(weights @ (grid - mean) ** 2 / weights.sum())
    error = 4 * std / np.sqrt(posterior["ess"][name])
    assert posterior["converged"] and posterior["ess"][name] > 300
    assert (posterior["mean"][name], posterior["std"][name]) == pytest.approx((mean, std), abs=error)
    low, high = posterior["interval"][name]
    assert weights[(low <= grid) & (grid <= high)].sum() / weights.sum() == pytest.approx(0.9, abs=0.03)
    assert posterior["log_marginal_density"] == pytest.approx(np.log(weights.sum()), abs=0.15)


def test_a_mean_and_a_deviation_have_their_conjugate_posterior():
    # With a flat prior on the mean, the variance has an inverse gamma posterior and the mean a Student t.
    y = Y["y"]
    priors = {
        "mu": {"shape": "uniform", "lower": -50, "upper": 50},
        "stderr e": {"shape": "inv_gamma", "mean": 1, "std": "inf"},
    }
    result = estimate(model("y = mu + e", mu=0), Y, priors=priors, draws=2500, starts=1)
    shape, scale = 1 + 3.5, 1 / np.pi + 4 * y.var()
    mu, deviation = result["draws"][::10].T
    assert stats.kstest(deviation**2, stats.invgamma(shape, scale=scale).cdf).pvalue > 0.01
    assert stats.kstest(mu, stats.t(2 * shape, y.mean(), np.sqrt(scale / shape / 8)).cdf).pvalue > 0.01
    exact = np.log(special.gamma(shape) / scale**shape / np.pi / 100 / np.sqrt(8) / (2 * np.pi) ** 3.5)
    assert result["posterior"]["log_marginal_density"] == pytest.approx(exact, abs=0.1)
    assert result["posterior"]["mean"]["mu"] == pytest.approx(result["draws"][:, 0].mean())
    assert result["posterior"]["std"]["mu"] == pytest.approx(result["draws"][:, 0].std(ddof=1))


def test_chains_jump_between_modes_in_the_right_proportion():
    y, grid = 4 + NOISE[:20], np.linspace(-4, 4, 8001)
    priors = {"a": {"shape": "normal", "mean": 1, "std": 2}}
    result = estimate(model("y = a^2 + e", a=0), {"y": y}, priors=priors, draws=2500)
    kernel = stats.norm.logpdf(y, grid[:, None] ** 2).sum(axis=1) + stats.norm.logpdf(grid, 1, 2)
    share = np.exp(kernel)[grid > 0].sum() / np.exp(kernel).sum()
    assert (result["draws"] > 0).mean() == pytest.approx(share, abs=0.05)
    exact = special.logsumexp(kernel, b=grid[1] - grid[0])
    assert result["posterior"]["log_marginal_density"] == pytest.approx(exact, abs=0.15)


def test_a_posterior_that_piles_up_at_a_bound():
    grid, priors = np.linspace(-6, 0.5, 6501), {"mu": {"shape": "normal", "mean": 0, "std": 1, "upper": 0.5}}
    result = estimate(model("y = mu + e", mu=0), Y, priors=priors, draws=2000, chains=1, starts=1)
    kernel = stats.norm.logpdf(Y["y"], grid[:, None]).sum(axis=1) + stats.norm.logpdf(grid)
    check_against_quadrature(result, grid, kernel)


def test_points_without_a_unique_solution_have_no_posterior_and_are_counted():
    grid, priors = np.linspace(-1, 1, 2001), {"b": {"shape": "normal", "mean": 0.5, "std": 0.7}}
    result = estimate(model("y = b*y(+1) + e", b=0), Y, priors=priors, draws=3000, chains=1, starts=1)
    check_against_quadrature(
        result, grid, stats.norm.logpdf(Y["y"]).sum() + stats.norm.logpdf(grid, 0.5, 0.7)
    )
    assert list(result["failures"]) == ["indeterminate"] and result["failures"]["indeterminate"] > 300


def test_too_few_draws_are_not_called_converged_and_many_are_thinned_only_for_the_diagnostics(monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_DRAWS", 40)
    priors = {"mu": {"shape": "normal", "mean": 0, "std": 1}}
    result = estimate(model("y = mu + e", mu=0), Y, priors=priors, draws=110, chains=1, starts=1)
    posterior = result["posterior"]
    assert not posterior["converged"] and "mu (R-hat" in warnings(result)["chains_not_converged"]
    assert (len(result["draws"]), posterior["thinning"]) == (110, 3)
    assert posterior["subsample"]["mu"] == result["draws"][::3, 0].tolist()


def test_a_piece_gives_the_same_result_from_any_of_its_checkpoints():
    work, results = work_of("estimate", "ar.mod", "ar.csv", draws=130, chains=1, starts=1), []
    run = operation_named("estimate").run
    for request in plan.pieces(work.request):
        saved = []
        piece = dataclasses.replace(work, request=request, earlier=[results[at] for at in request["after"]])
        results.append(
            run(dataclasses.replace(piece, save=lambda state, to=saved: to.append(orjson.dumps(state()))))
        )
        for checkpoint in saved[-3::2]:
            assert run(dataclasses.replace(piece, checkpoint=orjson.loads(checkpoint))) == results[-1]
        assert bool(saved) == (request["piece"]["kind"] in ("warm_up", "segment"))
