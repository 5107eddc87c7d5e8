"""The arguments of `load()`'s methods, checked and spelled as the service would spell the same request.

The library has no pydantic, so the fields are listed again here. A test holds the two lists equal.
"""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

from saddlepath.data.given import as_request_data, is_reference
from saddlepath.errors import HIGHEST_ORDER, InvalidRequest, Notice, Place, listing
from saddlepath.estimation.plan import STARTS
from saddlepath.language import json_fields
from saddlepath.language.json_fields import Check, check_known, expected, maybe, number, text

_MOST_BANDS, _MOST_LAGS, _MOST_CHAINS = 20, 24, 32


def _plain(value: Any) -> Any:
    """A numpy array or scalar, a pandas Series, a tuple or a range, as a list or a plain scalar."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _items(check: Check) -> Check:
    return lambda value, field: json_fields.items(check)(_plain(value), field)


def _by_name(check: Check) -> Check:
    """It takes anything with items, such as a Series or a DataFrame. Years may be numbers."""

    def checked(value: Any, field: str) -> Any:
        if hasattr(value, "items"):
            pairs = list(value.items())
            if len(value := {str(name): entry for name, entry in pairs}) < len(pairs):
                raise expected("each name only once", field)
        return json_fields.by_name(check)(value, field)

    return checked


def _section(checks: Mapping[str, Check], defaults: Mapping[str, Any]) -> Check:
    """None and an empty list or mapping leave a field out, unless it has a default to replace."""

    def checked(value: Any, field: str) -> dict[str, Any]:
        given = _by_name(lambda entry, _: entry)(value, field)
        check_known(given, checks, field)
        found = {
            name: checks[name](entry, f"{field}.{name}".lstrip("."))
            for name, entry in given.items()
            if entry is not None
        }
        kept = {
            name: entry for name, entry in found.items() if name in defaults or entry not in (None, [], {})
        }
        return {**defaults, **kept}

    return checked


def _flag(value: Any, field: str) -> bool:
    return json_fields.flag(_plain(value), field)


def _whole(least: int, most: int = 10**9) -> Check:
    def checked(value: Any, field: str) -> int:
        if not (found := number(value, field)).is_integer() or not least <= found <= most:
            raise expected(f"a whole number from {least} to {most:,}", field)
        return int(found)

    return checked


def _one_of(*words: str) -> Check:
    def checked(value: Any, field: str) -> str:
        if not isinstance(value, str) or value not in words:
            raise expected(f"one of {listing(map(repr, words))}", field)
        return value

    return checked


def _number_or_free(value: Any, field: str) -> float | None:
    value = _plain(value)
    return None if value is None or (isinstance(value, float) and math.isnan(value)) else number(value, field)


def _bands(value: Any, field: str) -> list[float]:
    shares: list[float] = _items(number)(value, field)
    if len(shares) > _MOST_BANDS or not all(0 < share < 1 for share in shares):
        raise expected(f"at most {_MOST_BANDS} shares between 0 and 1, such as 0.9", field)
    return shares


def _row_or_date(value: Any, field: str) -> int | str:
    if isinstance(value, str) or hasattr(value, "year"):  # a date, or a pandas Period or Timestamp
        return str(value).removesuffix(" 00:00:00")
    try:
        return int(_whole(1)(value, field))
    except InvalidRequest:
        raise expected("a date such as '2020Q1', or a row number counted from 1", field) from None


def _start(value: Any, field: str) -> Any:
    if isinstance(value, str) and value in ("auto", "stationary", "diffuse"):
        return value
    has_variance = isinstance(value, Mapping) and list(value) == ["variance"]
    if has_variance and (variance := number(value["variance"], f"{field}.variance")) > 0:
        return {"variance": variance}
    raise expected("""'auto', 'stationary', 'diffuse' or {"variance": a positive number}""", field)


def _data(value: Any, field: str) -> Any:
    """A string that names a file is one, whatever its ending: here there is no stored data for it to name."""
    data = as_request_data(
        {"file": value} if is_reference(value) and os.path.isfile(value) else value, None, field
    )
    if is_reference(data):
        hint = "Stored data are on a service: use saddlepath.Client for them."
        raise InvalidRequest(f"There is no file '{data[:100]}'.", hint=hint, place=Place(field=field))
    if isinstance(data, list) or not data:
        raise expected("a path, a DataFrame, columns as {name: values}, or the text of a table", field)
    if isinstance(data, dict) and any(isinstance(data.get(name), str) for name in ("file", "base64")):
        return _FILE(data, field)
    return data


def _name_or_number(value: Any, field: str) -> Any:
    return value if isinstance(value, str) else _whole(1)(value, field)


def _logged(value: Any, field: str) -> Any:
    return (_flag if isinstance(_plain(value), bool) else _NAMES)(value, field)


def _decomposition(value: Any, field: str) -> Any:
    return None if value is False else _DECOMPOSITION(None if value is True else value, field)


def _posterior(value: Any, field: str) -> Any:
    value = getattr(value, "raw", value)
    if isinstance(value, str):
        detail = f"'{value[:100]}' would name a job or a stored posterior, and only a service has those."
        hint = "Pass the result of estimate() itself, or use saddlepath.Client."
        raise InvalidRequest(detail, hint=hint, place=Place(field=field))
    if not isinstance(value, dict):
        raise expected("the result of an estimate", field)
    return value


def _deviation(value: Any, field: str) -> float | str:
    if (value := _plain(value)) in ("inf", math.inf):
        return "inf"
    if (found := number(value, field)) <= 0:
        raise expected("a positive number", field)
    return found


def _size(value: Any, field: str) -> float | str:
    return _one_of("std", "unit")(value, field) if isinstance(value, str) else number(value, field)


def _some_numbers(value: Any, field: str) -> Any:
    if not (found := _items(number)(value, field)):
        raise expected("at least one number", field)
    return found


def _expression(value: Any, field: str) -> float | str:
    return value if isinstance(value, str) else number(value, field)


def _constraint(value: Any, field: str) -> Any:
    if "bind" not in (found := _CONSTRAINT(value, field)):
        raise expected("an inequality such as 'i < 0'", f"{field}.bind")
    return found


def _store_as(_: Any, field: str) -> None:
    hint = "Use saddlepath.Client(url).estimate(...), or keep this result's `raw` as a JSON file."
    raise InvalidRequest("Only a service stores a posterior.", hint=hint, place=Place(field=field))


_NAMES, _NUMBERS, _PATHS = _items(text), _by_name(number), _by_name(_items(_number_or_free))
_FILE = _section({"file": text, "sheet": _name_or_number, "range": text, "base64": text}, {})
_DECOMPOSITION = _section(
    {
        "variables": _NAMES,
        "by": _one_of("shock", "observed"),
        "groups": _by_name(_NAMES),
        "shock_groups": text,
    },
    {"by": "shock"},
)
_STEADY_STATE = {"method": "auto", "from_scratch": False, "seed": 0}
_SAMPLE: dict[str, Check] = {
    "data": _data,
    "observed": _NAMES,
    "first": _row_or_date,
    "last": _row_or_date,
    "demean": _flag,
    "start": _start,
}
_JUDGMENT: dict[str, Check] = {
    "shocks": _PATHS,
    "conditions": _PATHS,
    "annual_conditions": _by_name(_NUMBERS),
    "controls": _NAMES,
    "anticipated": _flag,
}
_FIRST_ORDER: dict[str, Check] = {
    "log_linear": _logged,
    "steady_state": _section(
        {"method": _one_of("auto", "hybrid"), "from_scratch": _flag, "seed": _whole(0, 2**53)},
        _STEADY_STATE,
    ),
}
_ON_DATA = _SAMPLE | _FIRST_ORDER | {"presample": _whole(0), "data_in_logs": _flag, "as_in_file": _flag}
_OVER_DRAWS: dict[str, Check] = {"posterior": _posterior, "posterior_draws": _whole(1), "bands": _bands}
_PRIOR = _section(
    dict.fromkeys(("mean", "lower", "upper", "start", "third", "fourth"), number)
    | {
        "shape": _one_of("beta", "gamma", "normal", "inv_gamma", "inv_gamma2", "uniform", "weibull"),
        "std": _deviation,
    },
    {},
)
_IRF: dict[str, Check] = {"periods": _whole(1), "size": _size, "shocks": _NAMES, "variables": _NAMES}
_RULE_IRF = {"periods": 20, "size": "std"}
_BOUNDS = _section(dict.fromkeys(("lower", "upper", "start"), number), {})
_RULE = _FIRST_ORDER | {"free": _by_name(_BOUNDS), "weights": _NUMBERS, "irf": _section(_IRF, _RULE_IRF)}
_CONSTRAINT = _section({"bind": text, "relax": text, "equations": _by_name(text)}, {"equations": {}})
_FIELDS: dict[str, dict[str, Check]] = {
    "filter": _ON_DATA
    | _OVER_DRAWS
    | {"variables": _NAMES, "decomposition": _decomposition, "likelihood_only": _flag},
    "forecast": _ON_DATA
    | _JUDGMENT
    | _OVER_DRAWS
    | {
        "periods": _whole(1),
        "variables": _NAMES,
        "uncertainty": _one_of("all", "shocks"),
        "initial": _NUMBERS,
        "periods_per_year": _whole(1),
        "year_on_year": _by_name(_one_of("growth", "annualised", "log", "level")),
        "previous": maybe(_section(_SAMPLE | _JUDGMENT | {"parameters": _NUMBERS}, {"anticipated": False})),
    },
    "score": _ON_DATA | {"periods": _whole(1), "first_origin": _row_or_date, "lags": _whole(1, _MOST_LAGS)},
    "estimate": _ON_DATA
    | {
        "priors": _by_name(_PRIOR),
        "method": _one_of("mode", "sample"),
        "draws": _whole(100),
        "chains": _whole(1, _MOST_CHAINS),
        "starts": _whole(1, _MOST_CHAINS),
        "seed": _whole(0, 2**53),
        "derived": _one_of("recompute", "fixed"),
        "store_as": _store_as,
    },
    # As far as `responses` asks for it.
    "solve": _FIRST_ORDER | _OVER_DRAWS | {"irf": _section(_IRF, {"periods": 40, "size": "std"})},
    "perfect-foresight": {
        "periods": _whole(1),
        "initial": _NUMBERS,
        "exogenous": _by_name(_some_numbers),
        "exogenous_beyond": _one_of("hold_last", "steady_state"),
    },
    "occbin": {
        "periods": _whole(1),
        "surprises": _by_name(_items(number)),
        "constraints": _by_name(_constraint),
    },
    "optimal-rule": _RULE,
    "compare-policies": _RULE | {"rule": _items(_name_or_number), "discount": _expression},
}
_USUAL = {"steady_state": _STEADY_STATE, "as_in_file": False}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "filter": _USUAL | {"likelihood_only": False},
    "forecast": _USUAL | {"anticipated": False, "bands": [0.68, 0.9], "uncertainty": "all"},
    "score": _USUAL | {"periods": 8, "lags": 1},
    "estimate": _USUAL | {"starts": STARTS, "seed": 0, "derived": "recompute"},
    "solve": _USUAL | {"method": "auto", "log_linear": False, "linearization": False},
    "perfect-foresight": {},
    "occbin": {},
    "optimal-rule": {"steady_state": _STEADY_STATE, "irf": _RULE_IRF},
    "compare-policies": {"steady_state": _STEADY_STATE, "irf": _RULE_IRF},
}


_OF_A_SOLVE = {"order": _whole(1, HIGHEST_ORDER), "irf.start": _one_of("mean", "stochastic_steady_state")}


def checked_argument(field: str, value: Any) -> Any:
    """One of `solve`, or of its result's methods, which build no request."""
    return _OF_A_SOLVE[field](value, field)


def checked_request(operation: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The request without its model."""
    # The loaded model reads the parameters, as for a solve.
    checks = {"parameters": _by_name(lambda value, _: value), **_FIELDS[operation]}
    request: dict[str, Any] = _section(checks, _DEFAULTS[operation])(given, "")
    for name in ("draws", "chains") if request.get("method") == "mode" else ():
        if name in request:
            raise InvalidRequest(f"{name}: it goes with the method 'sample'.", place=Place(field=name))
    return request


def unused_indexes(given: Mapping[str, Any], dates: list[str] | None, field: str = "") -> Iterator[Notice]:
    """A path counts from the first forecast period, even if it is a Series whose index says otherwise."""
    for kind in ("shocks", "conditions"):
        for name, path in given[kind].items() if hasattr(given.get(kind), "items") else ():
            if hasattr(getattr(path, "index", None), "equals"):
                labels = [str(label) for label in path.index]
                counts = [[str(first + step) for step in range(len(labels))] for first in (0, 1)]
                if labels not in (*counts, (dates or [])[: len(labels)]):
                    message = (
                        f"The index of {field}{kind}.{name}, which starts at {labels[0]}, has no effect: "
                        f"its values count from the first forecast period{f', {dates[0]}' if dates else ''}."
                    )
                    yield Notice("without_effect", message)
    if isinstance(given.get("previous"), Mapping):
        yield from unused_indexes(given["previous"], None, "previous.")
