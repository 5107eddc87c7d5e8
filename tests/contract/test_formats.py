"""Results as CSV, PNG and SVG."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from service.requests.intake import choose_format
from tests.contract.calls import example, model, problem, result, send

MARKUP = r"$\frac{$ <b>&中"
LABELLED = model("x y", "x = 0.5*x(-1) + e", "y = -x", labels={"x": MARKUP, "y": "=1+1\x07", "e": "$a^$"})
SWEEP = {
    "model": example("new_keynesian.json")["model"],
    "grid": {"theta": [0.5, 1.5, 2, 2.5], "kappa": [0.1, 0.2]},
    "report": [{"steady_state": "-1 + theta"}],
}
DRAWN = {
    "responses": ("solve", example("growth.json"), "K: Capital"),
    "simulation": ("solve", {"model": LABELLED, "simulation": {"periods": 10_000}}, "Simulation"),
    "one period": ("solve", {"model": LABELLED, "irf": {"periods": 1}}, "period"),
    "paths": ("perfect-foresight", example("dornbusch_v1.perfect-foresight.json"), "p1"),
    "map": ("sweep", SWEEP, "indeterminate (2)"),
    "curve": ("sweep", SWEEP | {"grid": {"theta": [2, 0.5, 3]}}, "steady_state(-1 + theta)"),
    "dots": (
        "sweep",
        SWEEP | {"grid": None, "draws": {"theta": [2, 3], "rho": [0, 2]}},
        "no stable solution (1)",
    ),
    "one point": ("sweep", SWEEP | {"grid": {"theta": [2]}}, "unique solution (1)"),
}


def fetch(api, operation, body, format, media_type):
    response = send(api, operation, body, params={"format": format})
    assert response.status_code == 200, response.text
    assert response.headers["content-type"].partition(";")[0] == media_type
    return response.content


def table(api, operation, body):
    return list(csv.reader(io.StringIO(fetch(api, operation, body, "csv", "text/csv").decode("utf-8-sig"))))


def texts(api, operation, body):
    picture = ElementTree.fromstring(fetch(api, operation, body, "svg", "image/svg+xml"))
    return [text.text for text in picture.iter("{http://www.w3.org/2000/svg}text")]


def test_responses_as_csv_keep_every_digit(api):
    request = example("colombia.json")
    header, *rows = table(api, "solve", request)
    assert header == ["shock", "period", *request["model"]["variables"]]
    responses = result(api, "solve", request)["irf"]
    assert len(rows) == 4 * 40
    for shock, period, *values in rows:
        assert list(map(float, values)) == [path[int(period)] for path in responses[shock].values()]


def test_a_table_without_a_part_named_holds_responses(api):
    assert table(api, "solve", {"model": LABELLED})[:2] == [
        ["shock", "period", "x", "y"],
        ["e", "0", "0.01", "-0.01"],
    ]


def test_simulation_and_paths_as_csv(api):
    request = {"model": model("period", "period = 2*e"), "simulation": {"shocks": {"e": [1, -1]}}}
    assert table(api, "solve", request) == [
        ["(period)", "period", "e"],
        ["0", "2.0", "1.0"],
        ["1", "-2.0", "-1.0"],
    ]
    header, first, *_ = table(api, "perfect-foresight", example("dornbusch_v1.perfect-foresight.json"))
    assert header == ["period", "p1", "e", "p", "d", "i"] and float(first[1]) == pytest.approx(0.76)


def test_sweep_and_calibration_as_csv(api):
    rows = table(api, "sweep", SWEEP)
    assert rows[0] == ["theta", "kappa", "status", "steady_state(-1 + theta)"]
    assert (rows[1], rows[3]) == (["0.5", "0.1", "indeterminate", ""], ["1.5", "0.1", "unique", "0.5"])
    rows = table(api, "calibrate", example("growth.calibrate.json"))
    assert rows[1][:2] == ["parameter", "beta"] and rows[-1][:3] == ["target", "std(C)", "0.025"]


def test_a_spreadsheet_finds_no_formula(api):
    assert [row[2] for row in table(api, "steady-state", {"model": LABELLED})] == [
        "label",
        MARKUP,
        "'=1+1\x07",
    ]
    named = {"form": "klein", "x1": ["@a", " =b"], "shocks": ["-e"], "A0": [[1, 0], [0, 1]], "A2": [1, 1]}
    header, first, *_ = table(api, "solve", {"system": named})
    assert header[2:] == ["'@a", "' =b"] and first[0] == "'-e"


@pytest.mark.parametrize("kind", DRAWN)
def test_every_kind_of_picture(api, kind):
    operation, body, text = DRAWN[kind]
    assert text in texts(api, operation, body)


def test_labels_stay_text_in_a_picture(api):
    shown = texts(api, "solve", {"model": LABELLED})
    assert f"x: {MARKUP}" in shown and "y: =1+1" in shown and any(text.endswith("$a^$") for text in shown)


def test_the_map_colours_each_outcome_by_its_share(api):
    pixels = (imread(io.BytesIO(fetch(api, "sweep", SWEEP, "png", "image/png")))[..., :3] * 255).round()
    unique, indeterminate = (np.all(pixels == colour, axis=2) for colour in ((0, 114, 178), (240, 182, 77)))
    # Cells end midway between points: theta from 0 to 1, against 1 to 2.75.
    assert unique.sum() / indeterminate.sum() == pytest.approx(1.75, rel=0.03)
    assert np.nonzero(indeterminate)[1].mean() < np.nonzero(unique)[1].mean()


def test_a_large_model_says_what_is_not_drawn(api):
    names = [f"x{number}" for number in range(37)]
    large = model(" ".join(names), *(f"{name} = e" for name in names))
    assert "The first 36 of 37 variables are drawn." in texts(
        api, "solve", {"model": large, "irf": {"periods": 2}}
    )


def test_what_cannot_be_given_is_a_problem(api):
    assert (
        "json, csv and xlsx"
        in problem(api, "steady-state", {"model": LABELLED}, params={"format": "png"})["hint"]
    )
    still = {"model": model("x", "x = 1", shocks={})}
    assert "no shocks" in problem(api, "solve", still, params={"format": "svg"})["detail"]
    passive = example("new_keynesian.json", parameters={"theta": 0.8})
    assert problem(api, "solve", passive, headers={"Accept": "image/png"})["code"] == "indeterminate"


@pytest.mark.parametrize(
    ("accept", "format"),
    [
        (None, "json"),
        ("text/csv", "csv"),
        ("TEXT/CSV; charset=utf-8, */*", "csv"),
        ("image/*", "png"),
        ("image/png;q=0.5, image/svg+xml", "svg"),
        ("application/json, text/xml, application/xml, */*", "json"),
        ("text/html, image/gif, *; q=.2", "json"),
        ("text/csv;q=0", "json"),
        (";;,,q=", "json"),
    ],
)
def test_accept(accept, format):
    assert choose_format("solve", accept, {}) == format
    assert choose_format("solve", accept, {"format": "SVG"}) == "svg"


def test_a_table_names_its_warnings_in_a_header_also_from_the_cache(api):
    walk = {"model": model("p", "p = p(-1) + 0.37*e")}
    for cache in ("miss", "hit"):
        headers = send(api, "solve", walk, params={"format": "csv"}).headers
        assert (headers["x-cache"], headers["x-warnings"]) == (cache, "unit_root")
