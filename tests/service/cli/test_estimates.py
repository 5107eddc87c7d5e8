"""An estimate from the command line and from `load()`, and what is done with it."""

import json

import numpy as np
import pytest
import typer
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import saddlepath
from saddlepath.client import Estimate
from saddlepath.errors import InvalidRequest
from service.cli import arguments, terminal
from service.cli.main import app

MODEL = """var y; varexo e; parameters mu (long_name='$mean$ <b>'); mu = 0;
model(linear); y = mu + e; end; shocks; var e; stderr 1; end; varobs y;"""
Y = [0.5, 1.5, 0.8, 2.2, 1.0, -0.3, 1.9, 0.4]
PRIORS = {"mu": {"shape": "normal", "mean": 0, "std": 1}}
MEAN, VARIANCE = sum(Y) / 9, 1 / 9  # of the posterior, which is normal


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("estimates")
    (folder / "m.mod").write_text(MODEL)
    (folder / "y.csv").write_text("\n".join(["y", *map(str, Y)]))
    return folder


@pytest.fixture(scope="module")
def estimate(folder):
    shares = []
    found = saddlepath.load(folder / "m.mod").estimate(
        {"y": Y}, priors=PRIORS, draws=600, chains=1, starts=1, progress=shares.append
    )
    assert shares == sorted(shares) and 0.9 < shares[-1] <= 1
    (folder / "posterior.json").write_text(json.dumps(found.raw))
    return found


@pytest.fixture(autouse=True)
def in_that_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.delenv("SADDLEPATH_URL", raising=False)


def run(line, status=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def test_load_estimates_and_forecasts_over_the_posterior(estimate):
    assert estimate.mode["mu"] == pytest.approx(MEAN, abs=1e-4)
    assert estimate.summary["mu", "mode_std"] == pytest.approx(VARIANCE**0.5, rel=1e-3)
    assert estimate.draws["mu"].shape == (600,)
    assert estimate.draws["mu"].mean() == pytest.approx(estimate.mean["mu"])
    model = saddlepath.load("m.mod")
    forecast = model.forecast({"y": Y}, posterior=estimate, periods=1)
    assert forecast.std[1, "y"] ** 2 == pytest.approx(1 + VARIANCE, abs=0.04)
    assert model.filter({"y": Y}, posterior=estimate, posterior_draws=5).bands[0.9][0]["y"] == pytest.approx(
        Y
    )
    responses = model.responses(estimate, periods=2, posterior_draws=5)
    for each in (responses.irf_median, *responses.irf_bands[0.9]):
        np.testing.assert_allclose(each["e"]["y"], [1, 0], atol=1e-12)
    with pytest.raises(InvalidRequest, match="Only a service stores"):
        model.estimate({"y": Y}, priors=PRIORS, store_as="kept")
    with pytest.raises(AttributeError, match="subsample"):
        _ = Estimate(estimate.raw).draws


def test_each_kind_of_panel_is_drawn_and_a_label_stays_text(estimate):
    assert [axes.get_title("left") for axes in estimate.plot().axes] == ["mu: $mean$ <b>", "mu", "mu"]
    assert len(estimate.plot("traces", ["mu"]).axes) == 1
    with pytest.raises(InvalidRequest, match="no picture 'trace'"):
        estimate.plot("trace")


def test_the_command_reports_and_writes_what_load_gives(estimate, folder):
    options = "--prior mu=normal:0:1 --draws 600 --chains 1 --starts 1 --save-draws d.csv --xlsx e.xlsx"
    assert f"mu  {estimate.mean['mu']:.4f}" in run(f"estimate m.mod --data y.csv {options}")
    np.testing.assert_array_equal(np.loadtxt(folder / "d.csv", skiprows=1), estimate.draws["mu"])
    assert {"parameters", "notes", "subsample"} <= set(CalamineWorkbook.from_path("e.xlsx").sheet_names)
    swept = json.loads(run("sweep m.mod --draws d.csv --data y.csv --report log_likelihood --json"))
    squares = np.square(np.subtract.outer(estimate.draws["mu"], Y)).sum(axis=1)
    np.testing.assert_allclose(np.ravel(swept["values"]), -4 * np.log(2 * np.pi) - squares / 2)
    assert "overwrite the data" in run("estimate m.mod --data y.csv --save-draws y.csv", 2)


def test_the_reports_show_the_bands(estimate):
    over = "--posterior posterior.json --posterior-draws 5 --bands 0.5"
    assert "medians, with the 50% band" in run(f"solve m.mod --irf 2 {over}")
    assert "lower 0.5" in run(f"filter m.mod --data y.csv {over}")
    assert "Over 5 draws of the posterior." in run(f"forecast m.mod --data y.csv {over}")
    assert "needs a 'posterior'" in run("solve m.mod --bands 0.5", 1)
    highest = -4 * np.log(2 * np.pi) - 4 * np.var(Y)
    assert f"likelihood {highest:.6f}" in run("calibrate m.mod --data y.csv --likelihood --free mu=-3:3")


def test_a_prior_is_spelt_with_colons():
    beta = {"shape": "beta", "mean": 0.5, "std": 0.2, "upper": 0.9}
    assert arguments.prior("beta_pdf:0.5:0.2::0.9") == beta
    assert arguments.prior("inv_gamma:1:Inf")["std"] == "inf"
    assert arguments.prior("uniform:-1:1") == {"shape": "uniform", "lower": -1, "upper": 1}
    assert arguments.prior("0::2") == {"shape": None, "lower": 0, "start": 2}
    for text in ("beta:0.5", "0.5", "uniform:0:1:2:3", "normal:0,5:1"):
        with pytest.raises(typer.BadParameter):
            arguments.each("--prior", "a prior", [text], arguments.prior)


def test_the_time_left_is_rounded_up():
    assert list(map(terminal.time_left, (None, 0.2, 130))) == ["", "about 1 s left", "about 3 min left"]
