"""filter, forecast and score: each option reaches its field, and no file is passed over or overwritten."""

import json
import shutil

import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

import saddlepath
from service.cli.main import app
from tests.manual import EXAMPLES

OCTOBER, JANUARY = "gap_october.xlsx", "gap_january.xlsx"


@pytest.fixture(autouse=True)
def in_a_folder_with_the_example(tmp_path, monkeypatch):
    for path in EXAMPLES.glob("gap*"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SADDLEPATH_URL", raising=False)


def run(line, status=0):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def answer(line):
    return json.loads(run(f"{line} --json").stdout)


@pytest.mark.parametrize(
    "operation, options, fields",
    [
        (
            "filter",
            "--sheet Quarterly --range A3:D83 --observed growth,rate --first 2010Q1 --last 70 "
            "--presample 2 --demean "
            "--start diffuse --variables gap --by observed --group all=growth,rate --set slope=0.1",
            {
                "observed": ["growth", "rate"],
                "first": "2010Q1",
                "last": 70,
                "presample": 2,
                "demean": True,
                "start": "diffuse",
                "variables": ["gap"],
                "decomposition": {"by": "observed", "groups": {"all": ["growth", "rate"]}},
                "parameters": {"slope": 0.1},
            },
        ),
        ("filter", "--decompose", {"decomposition": {}}),
        (
            "forecast",
            "--start 10 --periods 9 --shock e_cost=,0.5 --condition rate=5,,4.8 --annual rate=2027:4 "
            "--controls e_policy,e_demand --anticipated --year-on-year inflation=annualised --bands 0.5 "
            f"--uncertainty shocks --previous {OCTOBER}",
            {
                "start": {"variance": 10},
                "periods": 9,
                "shocks": {"e_cost": [None, 0.5]},
                "conditions": {"rate": [5, None, 4.8]},
                "annual_conditions": {"rate": {2027: 4}},
                "controls": ["e_policy", "e_demand"],
                "anticipated": True,
                "year_on_year": {"inflation": "annualised"},
                "bands": [0.5],
                "uncertainty": "shocks",
                "previous": {"data": OCTOBER},
            },
        ),
        (
            "score",
            "--periods 2 --first-origin 2020Q1 --lags 2",
            {"periods": 2, "first_origin": "2020Q1", "lags": 2},
        ),
    ],
)
def test_the_options_mean_what_the_fields_mean(operation, options, fields):
    line = f"{operation} gap.mod --data {JANUARY} {options}"
    assert answer(line) == getattr(saddlepath.load("gap.mod"), operation)(JANUARY, **fields).raw
    run(line)


def test_without_data_the_file_is_followed(tmp_path):
    assert answer("forecast gap.mod --initial gap=1")["mean"]["gap"][0] == pytest.approx(0.831715)
    with open("gap.mod", "a") as file:
        file.write(f"calib_smoother(datafile='{OCTOBER}', first_obs=5);\n")
    assert answer("filter gap.mod")["dates"][0] == "2007Q1"
    assert answer("forecast gap.mod")["dates"][0] == "2025Q4"
    assert answer(f"filter gap.mod --data {JANUARY}")["observations"] == 80
    assert answer(f"filter gap.mod --data {JANUARY} --as-in-file")["observations"] == 76
    assert answer("forecast gap.mod --initial gap=1")["dates"] is None


def test_the_last_rounds_request_gives_back_its_forecast(tmp_path):
    (tmp_path / "old").mkdir()
    shutil.move(OCTOBER, "old")
    request = {"data": OCTOBER, "shocks": {"e_cost": [1, 1]}, "parameters": {"slope": 0.1}, "periods": 13}
    (tmp_path / "old/round.json").write_text(json.dumps(request))
    then = answer("forecast gap.mod --request old/round.json")
    line = f"forecast gap.mod --data {JANUARY} --previous old/round.json"
    now = answer(line)
    assert now["previous_mean"]["rate"] == pytest.approx(then["mean"]["rate"][1:]) and not now["warnings"]
    assert "this round's 'first' and 'okun'" in run(f"{line} --set okun=0.2 --first 5").stderr
    (tmp_path / "old/round.json").write_text(json.dumps(request | {"condition": {}}))
    assert "There is no field 'previous.condition'" in run(line, 1).stderr


def test_options_add_to_a_request_but_replace_its_data():
    found = answer(f"filter gap.filter.json --decompose --data {OCTOBER} --sheet Quarterly")
    assert list(found["decomposition"]) == ["gap", "inflation"] and found["observations"] == 79


def test_stored_data_are_found_on_a_service(service):
    run(f"data add {JANUARY} --name rounds-of-gap --url {service.url}")
    assert answer(f"score gap.mod --data rounds-of-gap --url {service.url}") == answer(
        f"score gap.mod --data {JANUARY}"
    )


@pytest.mark.parametrize(
    "line, sheet", [(f"filter gap.mod --data {OCTOBER}", "smoothed"), ("solve gap.mod", None)]
)
def test_a_workbook_is_written(line, sheet):
    run(f"{line} --xlsx out.xlsx")
    workbook = CalamineWorkbook.from_path("out.xlsx")
    assert "gap" in workbook.get_sheet_by_name(sheet or workbook.sheet_names[0]).to_python()[0]


@pytest.mark.parametrize(
    "options, said",
    [
        (f"--data {OCTOBER} --xlsx ./{OCTOBER}", "would overwrite the data"),
        (
            f"--data {JANUARY} --previous {OCTOBER} --sheet Quarterly --xlsx {OCTOBER}",
            "would overwrite the data",
        ),
        ("--sheet Quarterly", "It needs --data."),
        ("--xlsx out.csv", "must end in .xlsx"),
        ("--condition rate=,", "is not NAME=A,,C"),
        ("--annual rate=2027:2 --annual rate=2027:3", "is given twice"),
        ("--start flat", "is not auto, stationary"),
    ],
)
def test_a_line_that_cannot_be_meant_is_refused(options, said):
    assert said in run(f"forecast gap.mod {options}", 2).stderr
