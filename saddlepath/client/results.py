"""The results, which `load()` shares with the client."""

from saddlepath.results import (
    RESULTS,
    Calibration,
    Filtered,
    Forecast,
    Paths,
    Result,
    Score,
    Solution,
    SteadyState,
    Sweep,
)

__all__ = [
    "RESULTS",
    "Calibration",
    "Filtered",
    "Forecast",
    "Paths",
    "Result",
    "Score",
    "Solution",
    "SteadyState",
    "Sweep",
]
