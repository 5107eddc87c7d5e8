"""The operations' answers, as numpy arrays with names. `raw` is the answer as JSON gives it."""

from saddlepath.results.base import Result
from saddlepath.results.policy import Comparison, OccbinPaths, OptimalRule
from saddlepath.results.solving import Calibration, Paths, Solution, SteadyState, Sweep
from saddlepath.results.tables import Table
from saddlepath.results.with_data import Estimate, Fan, Filtered, Forecast, Score

__all__ = [
    "RESULTS",
    "Calibration",
    "Comparison",
    "Estimate",
    "Fan",
    "Filtered",
    "Forecast",
    "OccbinPaths",
    "OptimalRule",
    "Paths",
    "Result",
    "Score",
    "Solution",
    "SteadyState",
    "Sweep",
    "Table",
]

RESULTS: dict[str, type[Result]] = {
    "solve": Solution,
    "steady-state": SteadyState,
    "perfect-foresight": Paths,
    "calibrate": Calibration,
    "sweep": Sweep,
    "filter": Filtered,
    "forecast": Forecast,
    "score": Score,
    "estimate": Estimate,
    "optimal-rule": OptimalRule,
    "compare-policies": Comparison,
    "occbin": OccbinPaths,
}
