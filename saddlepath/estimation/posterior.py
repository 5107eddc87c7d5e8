"""The likelihood and the posterior, as functions of parameter values that are called many thousand times."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from saddlepath.data.table import DataTable
from saddlepath.errors import InvalidModel, Notice, SaddlepathError, listing
from saddlepath.estimation.parameters import Parameters, correlations_at, derived_from, parameters_of
from saddlepath.estimation.priors import value_in_force
from saddlepath.forecasting.checks import accuracy_notices, scale_notices
from saddlepath.forecasting.economy import Economy, Options, economy_of
from saddlepath.forecasting.sample import sample_of, unchecked_sample
from saddlepath.forecasting.window import Window, presample_of, window_of
from saddlepath.model.description import meaning, std_name
from saddlepath.model.model import Model, Setting
from saddlepath.model.values import unrun_failure
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.solving import Solved, solve_model
from saddlepath.statespace.likelihood import log_likelihood
from saddlepath.statespace.system import state_space
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

# Newton's steps from a known steady state, so that a point which has none fails as fast as others succeed.
_NEARBY = SteadyOptions(quick=True, local=True)


class Likelihood:
    """Of one sample. The `model`, as it meets data, reads the table."""

    def __init__(self, model: Model, table: DataTable, options: Options) -> None:
        self._options, self.window = options, window_of(table, model.description, options)
        self._presample = presample_of(options, self.window)
        self.steady_options = SteadyOptions(**options.get("steady_state", {}))

    def solve(self, setting: Setting, steady: SteadyState) -> Solved:
        return solve_model(setting, steady, log_linear=self._options.get("log_linear", False), diagnose=False)

    def filtered(self, setting: Setting, steady: SteadyState, solved: Solved) -> tuple[float, Array, int]:
        """The log likelihood, the surprises, and how many unit roots take an observation each."""
        space, in_logs = state_space(solved.solution, setting.covariance), self._options.get("data_in_logs")
        with in_range():
            economy = Economy(setting, steady, solved, space, bool(in_logs), ())
            sample = unchecked_sample(economy, self.window, self._options)
            value, _, surprises = log_likelihood(sample.system, sample.deviations, self._presample)
        roots = sample.system.unit_roots
        return value, surprises[self._presample :].ravel(), len(roots.motion) if roots else 0

    def checked(self, setting: Setting) -> tuple[float, Economy, list[Notice]]:
        """As a request to the filter would find it: with the whole search, diagnoses and warnings."""
        economy = economy_of(setting, self._options)
        with in_range():
            sample = sample_of(economy, self.window, self._options)
            value, least_share, _ = log_likelihood(sample.system, sample.deviations, self._presample)
            notices = [
                *economy.notices,
                *sample.notices,
                *accuracy_notices(least_share),
                *scale_notices(sample),
            ]
        return value, economy, notices


class Point(NamedTuple):
    """A point that has a likelihood."""

    x: Array
    log_prior: float
    log_likelihood: float
    surprises: Array
    setting: Setting
    steady: SteadyState
    solved: Solved

    @property
    def log_posterior(self) -> float:
        return self.log_prior + self.log_likelihood


class Posterior:
    """It counts its `evaluations`, and by cause the `failures`: the points that have no likelihood."""

    def __init__(self, model: Model, table: DataTable, options: Options) -> None:
        description = model.description
        if description.unrun_statements and not options["parameters"]:
            raise unrun_failure(description.unrun_statements[0])
        self.parameters: Parameters
        self.parameters, self.fixed, self.notices = parameters_of(model, options)
        self.model, self.likelihood = model, Likelihood(model, table, options)
        self.derived = [n for n in derived_from(description, self.parameters.names) if n not in self.fixed]
        self.derived += self._derived_correlations()
        if self.derived:
            self._apply_rule(options["derived"])
        self._recomputed = [name for name in self.derived if name not in self.fixed]
        self.notices += self._unlike_dynare()
        self._ends: list[list[float | None]] = []
        self.evaluations, self.failures = 0, Counter[str]()
        self.last_failure: SaddlepathError | None = None
        # How many the first search starts with. A likelihood with another number is not comparable.
        self.unit_roots: int | None = None
        self.steady_state: Array | None = None  # from which Newton's steps start

    @property
    def window(self) -> Window:
        return self.likelihood.window

    def _derived_correlations(self) -> list[str]:
        """Those of the file's correlations that differ between two values of the estimated parameters."""
        description, parameters = self.model.description, self.parameters
        if not description.covariances and not description.measurement.covariances:
            return []
        points = (parameters.values(parameters.quantiles(share)).tolist() for share in (0.35, 0.6))
        one, other = (
            correlations_at(description, self.fixed | dict(zip(parameters.names, x, strict=True)))
            for x in points
        )
        given = set(map(meaning, [*parameters.names, *self.fixed]))
        return [name for name in one if abs(one[name] - other[name]) > 1e-12 and meaning(name) not in given]

    def _unlike_dynare(self) -> Iterator[Notice]:
        description, names = self.model.description, self.parameters.names
        moving = {*names, *self._recomputed}
        pairs = [
            f"{one} with {other}"
            for one, other in description.measurement.written_covariances
            if moving & {std_name(one), std_name(other)}
            and meaning(f"corr {one} {other}") not in map(meaning, names)
        ]
        if pairs:
            message = (
                f"The file gives the covariance of {listing(pairs)}, and a standard deviation in it is "
                "estimated. The correlation is held here, whereas Dynare holds the covariance."
            )
            yield Notice("correlation_held", message)
        if pinned := [name for name in names if name in description.set_by_closed_form]:
            message = (
                f"steady_state_model sets {listing(pinned)}, which is estimated. The estimate replaces that "
                "value here, whereas in Dynare it has no effect."
            )
            yield Notice("closed_form_replaced", message)

    def _apply_rule(self, rule: str) -> None:
        names = listing(self.derived, 20)
        if rule == "recompute":
            message = (
                f"The file derives {names} from estimated parameters, outside the model block. It "
                "is computed again at every point, which Dynare does not do: to get Dynare's numbers, set "
                "'derived' to 'fixed'."
            )
            self.notices.append(Notice("derived_recomputed", message))
            return
        sites = self.model.description.sites
        sited = [name for name in self.derived if name in sites]
        values = self.model.own_values(sited, {n: v for n, v in self.fixed.items() if n in sites})
        own = correlations_at(self.model.description, self.fixed)
        values |= {name: own[name] for name in self.derived if name not in sites}
        if unset := [name for name, value in values.items() if not math.isfinite(value)]:
            detail = (
                f"{listing(unset)} cannot be held fixed, since the file gives it no value before estimating."
            )
            raise InvalidModel(detail, hint="Pass its value under 'parameters'.", parameters=unset)
        self.fixed |= values

    @property
    def columns(self) -> list[str]:
        """Of the table of draws. With them all set, any operation follows this estimation's rule."""
        return [*self.parameters.names, *self._recomputed, *self.fixed]

    def row(self, point: Point) -> Array:
        derived = [value_in_force(point.setting, name) for name in self._recomputed]
        return np.concatenate((point.x, derived, list(self.fixed.values())))

    def setting(self, x: Array) -> Setting:
        return self.model.at(self.fixed | dict(zip(self.parameters.names, x.tolist(), strict=True)))

    def at(self, x: Array, near: Point | None = None, search: SteadyOptions = _NEARBY) -> Point | None:
        """`near` lends its steady state as a guess, and its solution if only the shocks' sizes differ."""
        if not math.isfinite(log_prior := self.parameters.log_prior(x)):
            return None
        self.evaluations += 1
        try:
            setting = self.setting(x)
            if near and _same_equations(setting, near.setting):
                steady, solved = near.steady, near.solved
            else:
                start = near.steady.values if near else self.steady_state
                fits = start is not None and len(start) == len(setting.guess)
                steady = find_steady_state(setting, search, start if fits else None)
                solved = self.likelihood.solve(setting, steady)
            value, surprises, unit_roots = self.likelihood.filtered(setting, steady, solved)
        except SaddlepathError as error:
            self.last_failure = error
            self.failures["unit_root" if error.place.field == "start" else error.code] += 1
            return None
        self.unit_roots = unit_roots if self.unit_roots is None else self.unit_roots
        if unit_roots != self.unit_roots or not math.isfinite(value):
            self.failures["unit_root" if math.isfinite(value) else "not_converged"] += 1
            return None
        return Point(x, log_prior, value, surprises, setting, steady, solved)

    def shared(self) -> dict[str, object]:
        """What later pieces must take over, so that all evaluate one function."""
        steady = None if self.steady_state is None else self.steady_state.tolist()
        return {"unit_roots": self.unit_roots, "steady_state": steady, "ends": self._ends}

    def take_over(self, shared: Mapping[str, Any]) -> None:
        self.unit_roots, self.steady_state = shared["unit_roots"], np.array(shared["steady_state"], float)
        self.reshape(shared["ends"])

    def reshape(self, ends: list[list[float | None]]) -> None:
        """Takes other coordinates; see `Parameters`."""
        self.parameters, self._ends = Parameters(self.parameters.each, ends), ends

    def count_from(self, counts: Mapping[str, Any] | None) -> None:
        self.evaluations = counts["evaluations"] if counts else 0
        self.failures = Counter(counts["failures"] if counts else {})

    def counts(self) -> dict[str, Any]:
        return {"evaluations": self.evaluations, "failures": dict(sorted(self.failures.items()))}


def _same_equations(one: Setting, other: Setting) -> bool:
    parts = ("parameters", "exogenous", "closed_form", "guess")
    return one.model is other.model and all(
        getattr(one, part).tobytes() == getattr(other, part).tobytes() for part in parts
    )
