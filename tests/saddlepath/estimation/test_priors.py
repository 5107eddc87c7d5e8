"""Each prior is a density with the mean and the deviation that it was given."""

import math

import pytest
from scipy import integrate, stats

from saddlepath.estimation.priors import density
from tests.saddlepath.forecasting.asking import filtered, text, warnings


@pytest.mark.parametrize(
    "shape", ["beta", "gamma", "normal", "inv_gamma", "inv_gamma2", "uniform", "weibull"]
)
@pytest.mark.parametrize(("mean", "std"), [(0.5, 0.2), (0.1, 0.03), (0.8, 0.01)])
@pytest.mark.parametrize("support", [{}, {"third": -0.5, "fourth": 2.0}])
def test_a_prior_has_its_moments(shape, mean, std, support):
    found = density(shape, {"mean": mean, "std": std} | ({} if shape == "uniform" else support))
    lower, upper = max(found.lower, mean - 60 * std), min(found.upper, mean + 400 * std)
    points = [x for k in (-5, -2, 0, 2, 5, 20) if lower < (x := mean + k * std) < upper]

    def moment(power):
        return integrate.quad(
            lambda x: (x - mean) ** power * math.exp(found(x)), lower, upper, points=points
        )[0]

    assert [moment(0), moment(1), moment(2) ** 0.5] == pytest.approx([1, 0, std], abs=1e-5)


def test_an_inverse_gamma_may_have_an_infinite_deviation():
    found = density("inv_gamma", {"mean": 0.25, "std": math.inf})
    assert found(0.3) == pytest.approx(
        stats.invgamma.logpdf(0.09, 1, scale=0.25**2 / math.pi) + math.log(0.6)
    )


@pytest.mark.parametrize(
    ("line", "code", "words", "is_given"),
    [
        ("kappa, beta_pdf, 0.5, 0.6;", "prior_skipped", "no beta distribution", False),
        ("kappa, gamma_pdf, unset, 0.6;", "prior_skipped", "not known", False),
        ("kappa, 1, 2, gamma_pdf, 1, 1;", "prior_skipped", "wrong number of fields", False),
        ("kappa, uniform_pdf, , , 0.5, 1;", "outside_prior", "kappa = 0.08", False),
        ("kappa, 0.6, 0.5, 1, gamma_pdf, 0.6, 0.2;", "outside_prior", "beyond the bounds", True),
    ],
)
def test_a_faulty_prior_does_not_stop_the_filter(line, code, words, is_given):
    result = filtered(f"{text('nk.mod')} estimated_params; {line} end;", "nk.csv", likelihood_only=True)
    assert words in warnings(result)[code] and (result.get("log_prior") is not None) == is_given
