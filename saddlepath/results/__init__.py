"""The operations' answers, as numpy arrays with names. `raw` is the answer as JSON gives it."""

from saddlepath.results.base import Result
from saddlepath.results.solving import Calibration, Paths, Solution, SteadyState, Sweep
from saddlepath.results.tables import Table
from saddlepath.results.with_data import Estimate, Fan, Filtered, Forecast, Score

__all__ = [
    "RESULTS",
    "Calibration",
    "Estimate",
    "Fan",
    "Filtered",
    "Forecast",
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
}
