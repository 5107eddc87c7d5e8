"""The pictures of a round put the right numbers at the right dates, at any size."""

import numpy as np
import pytest
from matplotlib.text import Text

from saddlepath.errors import InvalidRequest
from saddlepath.render.pictures.figures import as_picture
from saddlepath.render.pictures.round_figures import draw_filter, draw_forecast
from tests.saddlepath.render.results import filtered, forecast


def texts(figure):
    return [text.get_text().strip() for text in figure.findobj(Text)]


def ticks(axes):
    return dict(zip((label.get_text() for label in axes.get_xticklabels()), axes.get_xticks(), strict=True))


@pytest.mark.parametrize(
    "frequency, count, label, position",
    [
        (4, 12, "2001", 3),
        (4, 3, "2000Q4", 2),
        (12, 10_000, "2200", 2399),
        (1, 30, "2010", 9),
        (None, 50, "20", 15),
    ],
)
def test_the_axis_puts_a_date_at_its_period(frequency, count, label, position):
    assert ticks(draw_filter(filtered(count=count, frequency=frequency)).axes[0])[label] == position


def test_observed_series_come_first_and_what_is_not_drawn_is_said():
    figure = draw_filter(filtered([f"v{number}" for number in range(30)]))
    assert figure.axes[0].get_title("left") == "v29"
    assert {"The first 24 of 30 variables are drawn.", "no band where the uncertainty is infinite"} <= set(
        texts(figure)
    )
    with pytest.raises(InvalidRequest, match="nothing to draw"):
        draw_filter(filtered() | {"smoothed": None})


def test_bars_add_up_when_the_smallest_parts_are_merged():
    result = filtered(["x"], parts=[f"e{number}" for number in range(11)])
    parts = result["decomposition"]["x"]
    for small in ("e0", "e4", "e5"):
        parts[small] = [value / 1000 for value in parts[small]]
    figure = draw_filter(result)
    assert {"others", "e10"} <= set(texts(figure)) and not {"e0", "e4", "e5"} & set(texts(figure))
    bars = np.array(
        [[bar.vertices[:2, 1] for bar in part.get_paths()] for part in figure.axes[0].collections]
    )
    bases, heights = bars[..., 0], bars[..., 1] - bars[..., 0]
    total = np.sum(list(parts.values()), axis=0)
    assert heights.sum(axis=0) == pytest.approx(total) == figure.axes[0].lines[0].get_ydata()
    assert (bases * heights >= 0).all()


@pytest.mark.parametrize("frequency, label, position", [(4, "2003", 12), (None, "0", 11)])
def test_the_forecast_its_condition_and_the_last_round_start_after_the_history(frequency, label, position):
    result = forecast(["y"], frequency=frequency, revision=True)
    axes = draw_forecast(result).axes[0]
    points = {tuple(point) for line in axes.lines for point in line.get_xydata()}
    assert {(12, result[part]["y"][0]) for part in ("mean", "previous_mean", "conditions")} <= points
    assert (11, result["history"]["data"]["y"][-1]) in points and ticks(axes)[label] == position


@pytest.mark.parametrize("count, past", [(1, 0), (1, 3), (10_000, 12)])
def test_any_length_and_nulls_can_be_drawn(count, past):
    result = forecast(count=count, past=past, revision=True)
    for fan, name in ((result, "x"), (result["year_on_year"], "y")):
        for series in (fan["std"], *(edge for band in fan["bands"].values() for edge in band.values())):
            series[name] = [None] * count
    result["year_on_year"]["mean"]["y"] = [None] * count
    assert as_picture(lambda: draw_forecast(result), "png").startswith(b"\x89PNG")


def test_a_users_text_stays_text():
    result = filtered(["_x"], parts=["$\\a$", "_<b>"]) | {"labels": {"_x": "$^$\x00</svg>"}}
    picture = as_picture(lambda: draw_filter(result), "svg").decode()
    assert "_x: $^$ &lt;/svg&gt;" in picture and "$\\a$" in picture and "_&lt;b&gt;" in picture
