"""The pictures of the filter, the forecast and the score."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from saddlepath.render.panels import Panels, draw_panels


def draw_filter(result: Mapping[str, Any]) -> Figure:
    return draw_panels(Panels("Smoothed", "", {"": result["smoothed"]}, result["labels"], False))


def draw_forecast(result: Mapping[str, Any]) -> Figure:
    return draw_panels(Panels("Forecast", "", {"": result["mean"]}, result["labels"], False))


def draw_score(result: Mapping[str, Any]) -> Figure:
    return draw_panels(Panels("Forecast errors", "", result["rmse"], result["labels"], False))
