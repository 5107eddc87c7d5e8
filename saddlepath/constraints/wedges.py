"""How the reference regime answers surprises, and wedges in its equations that are known ahead.

With the stable rule y = P y(-1) + Q e of A E y(+1) + B y + C y(-1) + D e + z = 0, a wedge z that is known j
periods ahead adds F^j G z to y, where G = -inv(A P + B) and F = G A. The response in period t to a wedge in
period s is then that in t-1 to one in s-1, plus P^t F^s G.
"""

import numpy as np

from saddlepath.constraints.regimes import Regimes
from saddlepath.errors import LimitExceeded, NotConverged
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.numerics.scaling import USUAL_MOVE
from saddlepath.perturbation.canonical import by_klein, solve_canonical
from saddlepath.perturbation.check import complete_rule
from saddlepath.perturbation.solution import THRESHOLD
from saddlepath.solving import solve_model
from saddlepath.steady.finder import SteadyState
from saddlepath.steady.units import unusual_units

# A path is followed until this share of a state is left, or else for so many periods.
_FADED, _FURTHEST = 1e-8, 4096


class Reference:
    """The solved reference regime. Its *outcomes* are the deviations of all names, and then of the states."""

    def __init__(self, setting: Setting, steady: SteadyState, regimes: Regimes) -> None:
        description, dynamic, structure = setting.model.description, setting.model.dynamic, regimes.structure
        self.regimes, self._most = regimes, setting.model.limits.max_answer_numbers
        self.steady = np.concatenate((steady.values, setting.exogenous))
        self.constants = np.concatenate((self.steady, setting.parameters))
        coefficients = dynamic.coefficients(steady.values, setting.exogenous, setting.parameters)
        written, partition, found = coefficients[: len(dynamic.terms)], structure.sparsity.partition, None
        n_shocks, size = len(description.shocks), len(regimes.names)
        if np.isfinite(coefficients).all():
            units = unusual_units(setting, steady.values, written, np.full(n_shocks, USUAL_MOVE))
            sizes = np.array([units.get(name, 1.0) for name in structure.sparsity.names]) if units else None
            values = structure.coefficients(np.append(coefficients, np.ones(len(regimes.rows))))
            threshold = description.threshold or THRESHOLD
            found = solve_canonical(structure.sparsity, values, "auto", by_klein, threshold, sizes)
        if found is None or found.policy is None or found.system is None:
            solve_model(setting, steady)  # for its diagnosis
            raise NotConverged("The regime in which no constraint binds could not be solved.")
        self.notices = found.notices
        self.slopes, self.intercepts = regimes.linearized(written, self.steady, self.constants)

        scales, n_lagged = found.system.units, partition.n_lagged
        canonical = np.arange(partition.size)
        # An exogenous name has a row of zeros, which stands last.
        rows = np.concatenate(
            (structure.shown_rows, np.full(size - dynamic.size, partition.size), canonical[partition.lagged])
        )

        def outcomes(matrix: Array) -> Array:
            return np.vstack((matrix, np.zeros(matrix.shape[1]))).take(rows, axis=0)

        self._law, self.impact, today = np.split(outcomes(found.response), [n_lagged, n_lagged + n_shocks], 1)
        self.impact[dynamic.size : dynamic.size + n_shocks] = np.eye(n_shocks)
        self._led = canonical[partition.led]
        anticipation = complete_rule(found.system, found.policy).anticipation
        anticipation = anticipation * scales[: partition.size, None] / scales[self._led]
        self._anticipation, self._led_anticipation = outcomes(anticipation), anticipation[self._led]
        # Each wedge is measured so that it moves some variable by that variable's unit.
        self.units = np.append(scales[: partition.size], 0.0)[rows[:size]]
        of_wedges = found.response[:, n_lagged + n_shocks :]
        largest = np.abs(of_wedges / scales[: partition.size, None]).max(axis=0)
        self._today, self._led_today = today / largest, of_wedges[self._led] / largest

        self._transition = np.ascontiguousarray(self._law[size:])
        self._power, self._ahead = self._transition, self._law[regimes.watched][None]
        of_states = scales[partition.lagged]
        while len(self._ahead) < _FURTHEST and (np.abs(self._power) @ of_states > _FADED * of_states).any():
            self._double()
        self.memory = len(self._ahead)  # the periods after which a state is forgotten
        self._responses = np.zeros((0, 0, 0, 0))

    def ahead(self, state: Array, periods: int) -> Array:
        """The watched variables [period, variable] that follow a state, with no shock and no wedge."""
        while len(self._ahead) < periods:
            self._double()
        law = self._ahead[:periods]
        flat: Array = law.reshape(periods * law.shape[1], law.shape[2]) @ state
        return flat.reshape(periods, law.shape[1], *state.shape[1:])

    def watched(self, first: Array, periods: int) -> Array:
        """The same from the outcomes of a first period, which is included."""
        later = self.ahead(first[len(self.regimes.names) :], periods - 1)
        return np.concatenate((first[self.regimes.watched][None], later))

    def first_period(self, state: Array, shocks: Array) -> Array:
        return np.asarray(self._law @ state + self.impact @ shocks)

    def responses(self, periods: int, horizon: int) -> Array:
        """The watched window for each wedge of the first `periods`: [s, wedge, t, variable]."""
        regimes, known = self.regimes, self._responses
        length = regimes.lags + horizon + regimes.leads
        if len(known) >= periods and known.shape[2] == length:
            return known
        periods = min(max(2 * periods, 16), horizon)
        shape = (periods, len(regimes.rows), length, len(regimes.watched))
        if np.prod(shape) > self._most:
            detail = f"Looking {horizon} periods ahead at spells this long needs over {self._most} numbers."
            raise LimitExceeded("max_answer_numbers", detail)
        led = [self._led_today]
        for _ in range(periods - 2):
            led.append(self._led_anticipation.dot(led[-1]))
        news = np.hstack((self._today, self._anticipation @ np.hstack(led)))
        responses = np.zeros(shape)
        firsts = self.watched(news, length - regimes.lags)
        responses[:, :, regimes.lags :] = firsts.transpose(2, 0, 1).reshape(*shape[:2], -1, shape[3])
        for period in range(1, periods):
            responses[period, :, 1:] += responses[period - 1, :, :-1]
        self._responses = responses
        return responses

    def follow(self, state: Array, impulses: Array, wedges: Array | None = None) -> Array:
        """The outcomes [period, outcome] from a state, under `impulses` on them and foreseen `wedges`."""
        outcomes, size = impulses, len(self.regimes.names)
        if wedges is not None and len(wedges):
            led = wedges @ self._led_today.T
            for period in range(len(wedges) - 2, 0, -1):
                led[period] += self._led_anticipation.dot(led[period + 1])
            outcomes[: len(wedges)] += wedges @ self._today.T
            outcomes[: len(wedges) - 1] += led[1:] @ self._anticipation.T
        states = np.vstack((state, outcomes[:-1, size:]))
        for period in range(1, len(states)):
            states[period] += self._transition.dot(states[period - 1])
        outcomes += states @ self._law.T
        return outcomes

    def _double(self) -> None:
        self._ahead = np.concatenate((self._ahead, self._ahead @ self._power))
        self._power = self._power @ self._power
