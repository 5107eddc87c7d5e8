"""Runs each kind of piece in `plan`, and joins their results. All that passes between them is JSON data."""

import base64
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.errors import InvalidRequest, Notice, Place, listing
from saddlepath.estimation.mode import Mode, highest_mode, slices
from saddlepath.estimation.plan import is_sampled, sample_size
from saddlepath.estimation.posterior import Posterior
from saddlepath.estimation.sampler import Chain, Normal, approximations, warm_up_steps
from saddlepath.estimation.search import Found, first_search, later_search, leads_from
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import Climb

Result = dict[str, Any]

# Quantiles and diagnostics take at most so many draws and numbers, so that memory does not grow with a chain.
_MOST_DRAWS, _MOST_NUMBERS = 100_000, 2_000_000
# For every so many draws, one more point is evaluated for the marginal density.
_DRAWS_PER_BRIDGE, _FEWEST_BRIDGES = 25, 50
_CURVE = 41


@dataclass(frozen=True)
class Piece:
    posterior: Posterior
    request: Mapping[str, Any]
    earlier: Sequence[Result]
    progress: Callable[[float], None]
    checkpoint: Any
    save: Callable[[Callable[[], Any]], None]

    def run(self) -> Result:
        kind = self.request["piece"]["kind"]
        if self.earlier:
            self.posterior.take_over(self.earlier[0]["shared"])
        self.posterior.count_from(self.checkpoint and self.checkpoint["counts"])
        runs = {
            "search": self._search,
            "mode": self._mode,
            "warm_up": self._warm_up,
            "segment": self._segment,
        }
        result = runs[kind]()
        return {"kind": kind, **result, "shared": self.posterior.shared(), "counts": self.posterior.counts()}

    def _search(self) -> Result:
        posterior, request = self.posterior, self.request
        unshaped = [each.name for each in posterior.parameters.each if not each.shape]
        if unshaped and is_sampled(request):
            detail = f"There is no posterior to draw from, since there is no prior for {listing(unshaped)}."
            hint = "Give it a shape, such as 'uniform', or ask for the method 'mode'."
            raise InvalidRequest(detail, hint=hint, place=Place(field="method"))
        number, seed, leads = request["piece"]["number"], request["seed"], []
        if self.earlier:
            first = self.earlier[0]
            found = later_search(posterior, number, seed, _climb_of(first), first["leads"], self.progress)
        else:
            found = first_search(posterior, seed, self.progress)
            leads = leads_from(posterior, found) if request["starts"] > 1 else []
        if found is None:
            return {}
        point, value, covariance, outcome = found.climb
        climb = [point.tolist(), value, covariance.tolist(), outcome]
        return {"climb": climb, "steady_state": found.point.steady.values.tolist(), "leads": leads}

    def _mode(self) -> Result:
        posterior, searches = self.posterior, []
        for result in self.earlier:
            if "climb" in result:
                posterior.steady_state, climb = np.array(result["steady_state"]), _climb_of(result)
                if point := posterior.at(posterior.parameters.values(climb.point)):
                    searches.append(Found(point, climb))
        best, mode = highest_mode(posterior, searches, np.random.default_rng([self.request["seed"], 2]))
        posterior.steady_state = mode.point.steady.values
        self.progress(0.5)
        result = {"described": _described(posterior, mode), "notices": _notices_at(posterior, mode)}
        if is_sampled(self.request):
            result["curves"], result["columns"] = _prior_curves(posterior, mode), posterior.columns
            result["approximations"] = approximations(posterior, [best, *mode.others], mode.std)
        return result

    def _chain(self) -> Chain:
        modes, number = self.earlier[0]["approximations"], self.request["piece"]["chain"]
        return Chain(self.posterior, modes, self.request["seed"], number)

    def _warm_up(self) -> Result:
        chain, total = self._chain(), warm_up_steps(len(self.posterior.parameters))
        state = self.checkpoint["state"] if self.checkpoint else chain.started()
        for state in chain.warm_up(state):  # noqa: B020
            self.progress(state["step"] / total)
            self.save(lambda state=state: {"state": state, "counts": self.posterior.counts()})  # type: ignore[misc]
        return {"state": state | {"accepted": 0, "seen": None}}

    def _segment(self) -> Result:
        piece, chain, size = self.request["piece"], self._chain(), len(self.posterior.parameters)
        state = (self.checkpoint or self.earlier[1])["state"]
        fit, width = Normal.of(state["fit"]), len(state["row"]) + 1
        # Each row ends with the log of the posterior over the fitted normal.
        rows, done = np.empty((piece["count"], width)), 0
        if self.checkpoint:
            saved = _unpacked(self.checkpoint["rows"], width)
            rows[: (done := len(saved))] = saved

        def saved_state() -> Result:
            return {"state": state, "rows": _packed(rows[:done]), "counts": self.posterior.counts()}

        for state, block in chain.sample(state, len(rows) - done):  # noqa: B020, B007
            ratios = chain.log_ratios(fit, block.coordinates, block.values)
            rows[done : (done := done + len(ratios))] = np.column_stack((block.rows, ratios))
            self.progress(done / len(rows))
            self.save(saved_state)
        every = thinning(self.request, size)
        means = rows[:, :size].mean(axis=0)
        return {
            "chain": piece["chain"],
            "state": state,
            "count": len(rows),
            "means": means.tolist(),
            "squares": np.square(rows[:, :size] - means).sum(axis=0).tolist(),
            "thinning": every,
            "thinned": _packed(rows[-piece["first"] % every :: every, [*range(size), -1]]),
            "bridge": chain.bridge_draws(
                state, max(len(rows) // (_DRAWS_PER_BRIDGE * every), _FEWEST_BRIDGES)
            ),
            "attachment": rows[:, :-1].astype("<f8").tobytes(),
        }


def thinning(request: Mapping[str, Any], parameters: int) -> int:
    return math.ceil(math.prod(sample_size(request)) / min(_MOST_DRAWS, _MOST_NUMBERS // parameters))


def _packed(rows: Array) -> str:
    return base64.b64encode(rows.astype("<f8").tobytes()).decode()


def _unpacked(text: str, width: int) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(-1, width)


def _climb_of(result: Result) -> Climb:
    point, value, covariance, outcome = result["climb"]
    return Climb(np.array(point), value, np.array(covariance), outcome)


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _described(posterior: Posterior, mode: Mode) -> Result:
    parameters, window, point = posterior.parameters, posterior.window, mode.point

    def named(values: Array) -> dict[str, float | None]:
        return dict(zip(parameters.names, map(_finite, values.tolist()), strict=True))

    numbers = ("mean", "std", "lower", "upper", "start")
    return {
        "priors": {
            each.name: {"shape": each.shape, **{field: _finite(getattr(each, field)) for field in numbers}}
            for each in parameters.each
        },
        "parameters": posterior.fixed,
        "derived": posterior.derived,
        "observed": list(window.series),
        "observations": len(window.values),
        "first_row": window.first_row,
        "dates": window.start and [window.label(0), window.label(len(window.values) - 1)],
        "mode": {
            "parameters": named(point.x),
            "std": named(mode.std),
            "log_posterior": point.log_posterior,
            "log_likelihood": point.log_likelihood,
            "log_prior": point.log_prior,
            "laplace": _finite(mode.laplace),
            "at_bound": mode.at_bound,
            "unidentified": mode.unidentified,
            "other_modes": [
                {"log_posterior": other.point.log_posterior, "parameters": named(other.point.x)}
                for other in mode.others
            ],
            "slices": slices(posterior, mode),
        },
    }


def _notices_at(posterior: Posterior, mode: Mode) -> list[dict[str, str]]:
    """With those of a request to the filter at the mode, whose likelihood must be the same."""
    value, _, notices = posterior.likelihood.checked(mode.point.setting)
    if abs(value - mode.point.log_likelihood) > 1e-4:
        message = (
            "At the mode, a new search finds another steady state, whose log likelihood is "
            f"{value:.6g} and not "
            f"{mode.point.log_likelihood:.6g}. Other operations will take that one: give guesses, "
            "or a closed form."
        )
        notices.append(Notice("other_steady_state", message))
    return [vars(notice) for notice in (*posterior.notices, *mode.notices, *notices)]


def _prior_curves(posterior: Posterior, mode: Mode) -> Result:
    """Over the priors' mass, with more points where they are high, and around the mode."""
    parameters, curves = posterior.parameters, {}
    own = np.array(
        [parameters.values(parameters.quantiles(share)) for share in np.linspace(0.002, 0.998, _CURVE)]
    )
    around = mode.point.x + np.linspace(-5, 5, _CURVE)[:, None] * np.nan_to_num(mode.std)
    for each, values in zip(parameters.each, np.concatenate((own, around)).T, strict=True):
        values = np.append(values, np.linspace(values.min(), values.max(), _CURVE))
        inside = np.unique(values[(each.lower < values) & (values < each.upper)]).tolist()
        if density := each.density:
            curves[each.name] = {"values": inside, "density": [math.exp(density(x)) for x in inside]}
    return curves


def join(results: Sequence[Result]) -> tuple[Result, list[Notice]]:
    mode = next(result for result in results if result["kind"] == "mode")
    failures = sum((Counter(result["counts"]["failures"]) for result in results), Counter[str]())
    result, notices = dict(mode["described"]), [Notice(**notice) for notice in mode["notices"]]
    if segments := [each for each in results if each["kind"] == "segment"]:
        result["posterior"], more = _sampled(mode, segments)
        notices += [*more, *_failure_notices([each["counts"] for each in segments])]
    result["evaluations"] = sum(each["counts"]["evaluations"] for each in results)
    return result | {"failures": dict(failures.most_common())}, notices


def _failure_notices(counts: Sequence[Result]) -> list[Notice]:
    """A point without a unique solution has no posterior. One where a computation failed may have some."""
    failures = sum((Counter(each["failures"]) for each in counts), Counter[str]())
    doubtful = {
        code: failures[code] for code in ("no_steady_state", "not_converged", "out_of_time") if failures[code]
    }
    if (share := sum(doubtful.values()) / sum(each["evaluations"] for each in counts)) < 0.01:
        return []
    message = (
        f"{share:.0%} of the proposals were rejected for {listing(doubtful)}. If the model does "
        "have a solution there, the posterior is cut short: a closed form for the steady state makes sure."
    )
    return [Notice("draws_failed", message)]


def _sampled(mode: Result, segments: Sequence[Result]) -> tuple[Result, list[Notice]]:
    # It takes a second to load, and only this last step needs it.
    from saddlepath.estimation.summary import bridge_sampling, summarise

    names, last = list(mode["described"]["priors"]), {each["chain"]: each["state"] for each in segments}
    counts, means = (
        np.array([each["count"] for each in segments]),
        np.array([each["means"] for each in segments]),
    )
    mean, draws = counts @ means / counts.sum(), int(counts.sum()) // len(last)
    squares = np.sum([each["squares"] for each in segments], axis=0) + counts @ np.square(means - mean)
    thinned = np.concatenate([_unpacked(each["thinned"], len(names) + 1) for each in segments])
    summary, notices = summarise(names, thinned[:, :-1].reshape(len(last), -1, len(names)))
    at_normal = np.array([ratio for each in segments for ratio in each["bridge"]], float)
    effective = float(np.median([value or 1.0 for value in summary["ess"].values()]))
    return {
        "mean": dict(zip(names, mean.tolist(), strict=True)),
        "std": dict(zip(names, np.sqrt(squares / (counts.sum() - 1)).tolist(), strict=True)),
        **summary,
        "log_marginal_density": bridge_sampling(
            thinned[:, -1], np.nan_to_num(at_normal, nan=-np.inf), effective
        ),
        "draws": draws,
        "chains": len(last),
        "warm_up": warm_up_steps(len(names)),
        "acceptance": [state["accepted"] / draws for state in last.values()],
        "thinning": segments[0]["thinning"],
        "columns": mode["columns"],
        "prior_density": mode["curves"],
    }, notices
