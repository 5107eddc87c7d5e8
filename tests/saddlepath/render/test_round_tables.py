"""The tables of a round hold every number of the result, under its date."""

import pytest

from saddlepath.render.round_tables import filter_sheets, filter_table, forecast_sheets, forecast_table
from tests.saddlepath.render.results import filtered, forecast


def numbers(value):
    if isinstance(value, str) or value is None:
        return []
    if isinstance(value, int | float):
        return [value]
    return [
        number for each in (value.values() if isinstance(value, dict) else value) for number in numbers(each)
    ]


@pytest.mark.parametrize(
    "result, table, sheets",
    [
        (filtered(parts=["e", "u"]), filter_table, filter_sheets),
        (forecast(revision=True), forecast_table, forecast_sheets),
    ],
)
def test_every_number_is_there_once(result, table, sheets):
    assert sorted(numbers(table(result))) == sorted(numbers(result)) == sorted(numbers(sheets(result)))
    assert len({len(row) for row in table(result)}) == 1


def test_a_value_stands_under_its_date_or_else_its_period():
    dated, undated = forecast(revision=True), forecast(frequency=None)
    rows = {tuple(row[:4]): row[4] for row in forecast_table(dated)}
    assert rows["bands", "y", "lower_0.9", "2003Q2"] == dated["bands"]["0.9"]["lower"]["y"][1]
    assert rows["revision", "x", "judgment", "2004Q4"] == dated["revision"]["x"]["judgment"][7]
    assert rows["annual_growth_mean", "y", "", "2004"] == dated["annual"]["growth"]["mean"]["y"][1]
    rows = {tuple(row[:4]): row[4] for row in forecast_table(undated)}
    assert rows["mean", "x", "", 1] == undated["mean"]["x"][0]
    assert rows["history_smoothed", "x", "", 0] == undated["history"]["smoothed"]["x"][-1]
    assert [row[0] for row in filter_sheets(filtered(count=2, frequency=None))["smoothed"]] == [
        "period",
        5,
        6,
    ]


def test_a_workbook_carries_the_warnings():
    result = filtered() | {"warnings": [{"code": "data_scale", "message": "Look."}]}
    assert ["warning: data_scale", "Look."] in filter_sheets(result)["notes"]
