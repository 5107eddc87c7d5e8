"""A typed client of the HTTP API.

with Client("http://127.0.0.1:8000") as client:
    responses = client.solve("model.mod", irf={"periods": 20}).irf["e"]
"""

from saddlepath.client.client import Client, Job
from saddlepath.client.connection import Problem
from saddlepath.results import (
    Calibration,
    Comparison,
    Estimate,
    Filtered,
    Forecast,
    OccbinPaths,
    OptimalRule,
    Paths,
    Score,
    Solution,
    SteadyState,
    Sweep,
    Table,
)

__all__ = [
    "Calibration",
    "Client",
    "Comparison",
    "Estimate",
    "Filtered",
    "Forecast",
    "Job",
    "OccbinPaths",
    "OptimalRule",
    "Paths",
    "Problem",
    "Score",
    "Solution",
    "SteadyState",
    "Sweep",
    "Table",
]
