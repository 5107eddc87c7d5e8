"""The score against forecasts that are made one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

from saddlepath.errors import InvalidRequest
from tests.saddlepath.forecasting.asking import columns, forecast, score, warnings


@pytest.mark.parametrize(
    ("name", "series", "fields"),
    [
        ("nk", "inflation", {}),
        ("nk", "dy", {"demean": True}),
        ("potential", "gdp", {}),
        ("trends", "income", {}),
    ],
)
def test_each_forecast_sees_only_the_data_up_to_its_origin(name, series, fields):
    data, horizons = columns(f"{name}.csv", 40), 3
    values = np.append(data[series], [np.nan] * horizons)
    errors = {"model": [], "random_walk": [], "autoregression": []}
    for seen in range(30, 40):
        later = values[seen : seen + horizons]
        made = forecast(f"{name}.mod", data, last=seen, periods=horizons, **fields)["mean"][series]
        errors["model"].append(later - made)
        errors["random_walk"].append(later - values[seen - 1])
        errors["autoregression"].append(later - AutoReg(values[:seen], 2).fit().forecast(horizons))
    result = score(f"{name}.mod", data, first_origin=30, periods=horizons, lags=2, **fields)
    assert (result["origins"], result["count"][series]) == (10, [10, 9, 8])
    assert result["dates"] == data["dates"][29:39]
    for method, own in errors.items():
        assert_allclose(
            result["rmse"][series][method], np.sqrt(np.nanmean(np.square(own), axis=0)), rtol=1e-6
        )
        assert_allclose(result["mean_error"][series][method], np.nanmean(own, axis=0), atol=1e-6)


def test_a_quarterly_series_in_a_monthly_model_has_no_autoregression():
    result = score("monthly.mod", "monthly.csv", periods=3)
    own = result["rmse"]["gdp_quarter"]
    assert own["autoregression"] == [None] * 3 and own["model"][0] < own["random_walk"][0]
    assert "gdp_quarter" in warnings(result)["score_incomplete"]


@pytest.mark.parametrize(
    ("origin", "message"), [(1, "cannot forecast before 2001Q2"), (40, "No data follow")]
)
def test_an_origin_without_a_forecast_is_refused(origin, message):
    with pytest.raises(InvalidRequest, match=message):
        score("potential.mod", "potential.csv", first_origin=origin, last=40)
