"""A second public name for `saddlepath.client`."""

from saddlepath.client import (
    Calibration,
    Client,
    Filtered,
    Forecast,
    Job,
    Paths,
    Problem,
    Score,
    Solution,
    SteadyState,
    Sweep,
    Table,
)

__all__ = [
    "Calibration",
    "Client",
    "Filtered",
    "Forecast",
    "Job",
    "Paths",
    "Problem",
    "Score",
    "Solution",
    "SteadyState",
    "Sweep",
    "Table",
]
