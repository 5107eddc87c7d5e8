"""The results of a round, as `load()` and the client both give them."""

import math
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas
import pytest

import saddlepath
from saddlepath.errors import NotConverged
from saddlepath.results import Filtered, Forecast
from tests.data import simulate_gap_data
from tests.manual import EXAMPLES
from tests.saddlepath.render.results import filtered, forecast

MODEL, OCTOBER, JANUARY = (EXAMPLES / name for name in ("gap.mod", "gap_october.xlsx", "gap_january.xlsx"))


@pytest.fixture(scope="module")
def gap():
    return saddlepath.load(MODEL)


@pytest.mark.parametrize(
    "operation, fields",
    [
        ("filter", {"decomposition": {"shock_groups": "default"}, "parameters": {"stderr rate": 0.1}}),
        ("forecast", {"conditions": {"rate": (5, None, 5)}, "previous": {"data": OCTOBER}}),
        ("score", {}),
    ],
)
def test_load_gives_what_the_client_gives(gap, service, operation, fields):
    ours = getattr(gap, operation)(JANUARY, **fields)
    with saddlepath.Client(service.url) as client:
        theirs = getattr(client, operation)(MODEL, JANUARY, **fields)
    assert type(ours) is type(theirs) and ours.raw == theirs.raw
    assert ours.plot()._repr_png_().startswith(b"\x89PNG")


def test_tables_have_dates_and_a_frame_comes_back_as_data(gap):
    found = gap.filter(JANUARY, decomposition=True)
    assert math.isnan(found.data["2025Q4", "growth"]) and found.smoothed_std["2025Q4", "growth"] > 0
    assert found.decomposition["rate"].values.sum(axis=1) == pytest.approx(found.smoothed["rate"] - 3.5)
    assert gap.filter(found.data.to_pandas()).log_likelihood == found.log_likelihood
    ahead = gap.forecast(
        JANUARY, conditions={"rate": np.array([np.nan, 5])}, year_on_year={"growth": "growth"}
    )
    assert ahead.bands[0.9][0]["2026Q2", "rate"] == ahead.mean["2026Q2", "rate"] == pytest.approx(5)
    assert ahead.annual_growth.mean["2027", "growth"] == pytest.approx(
        ahead.year_on_year.mean["growth"][4:8].mean()
    )
    assert gap.score(JANUARY).rmse["rate"].rows == tuple(range(1, 9))
    with pytest.raises(AttributeError, match="needs previous"):
        ahead.revision  # noqa: B018


def test_null_is_infinite_where_the_api_says_so():
    assert Filtered(filtered()).smoothed_std["x"][0] == math.inf
    assert Filtered(filtered() | {"log_prior": None}).log_prior == -math.inf
    result = forecast()
    result["bands"]["0.9"]["lower"]["x"][0] = None
    assert Forecast(result).bands[0.9][0]["x"][0] == -math.inf


def test_warnings_are_issued_at_the_callers_line_and_kept(gap, service):
    path = pandas.Series([5.0], pandas.period_range("2026Q3", periods=1, freq="Q"))
    with saddlepath.Client(service.url) as client:
        for call in (gap.forecast, lambda *data, **fields: client.forecast(MODEL, *data, **fields)):
            with pytest.warns(UserWarning, match="starts at 2026Q3") as issued:
                found = call(JANUARY, conditions={"rate": path})
            assert issued[0].filename == __file__ and found.warnings[0].code == "without_effect"


def test_an_overflow_is_an_error(gap):
    with pytest.raises(NotConverged):
        gap.forecast(shocks={"e_cost": [9e307] * 12})


def test_a_zip_or_a_folder_brings_the_data_that_its_model_names(tmp_path):
    (tmp_path / "m.mod").write_text(
        f"{MODEL.read_text().partition('stoch_simul')[0]}calib_smoother(datafile='{OCTOBER.name}');"
    )
    shutil.copy(OCTOBER, tmp_path)
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        for name in ("m.mod", OCTOBER.name):
            archive.write(tmp_path / name, f"round/{name}")
    for name in ("m.mod", "m.zip"):
        assert saddlepath.load(tmp_path / name).filter(as_in_file=True).dates[-1] == "2025Q3"


def test_load_needs_nothing_of_the_service():
    call = f"saddlepath.load({str(MODEL)!r}).forecast({str(JANUARY)!r})"
    check = "assert not {'httpx', 'pydantic', 'schemas', 'matplotlib', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", f"import sys, saddlepath; {call}; {check}"], check=True)


@pytest.mark.filterwarnings("ignore:skipped")
def test_the_examples_data_are_those_of_their_script(gap, tmp_path):
    simulate_gap_data.write(tmp_path)
    for path in tmp_path.glob("*.json"):
        assert path.read_text() == (EXAMPLES / path.name).read_text()
    for path in (OCTOBER, JANUARY):
        assert gap.filter(tmp_path / path.name).raw == gap.filter(path).raw
