"""Made-up results of any size, held to the schemas."""

import numpy as np

from saddlepath.data.dates import Period
from schemas.operations import OPERATIONS


def _dates(frequency, first, count):
    return frequency and [str(Period(frequency, 2000 * frequency + first + step)) for step in range(count)]


def _walks(names, count, seed):
    steps = np.random.default_rng(seed).normal(size=(len(names), count))
    return dict(zip(names, (steps.cumsum(axis=1) / count**0.5).tolist(), strict=True))


def _checked(operation, names, result):
    result = {
        "steady_state": dict.fromkeys(names, 0.0),
        "units": "levels",
        "labels": {},
        "warnings": [],
    } | result
    OPERATIONS[operation].result.model_validate(result)
    return result


def filtered(names=("x", "y"), count=12, frequency=4, parts=()):
    """The last variable is observed, with its last value missing, and the first has an infinite variance."""
    smoothed = _walks(names, count, 0)
    result = {
        "dates": _dates(frequency, 1, count),
        "log_likelihood": -1.5,
        "observations": count,
        "first_row": 5,
        "observed": [names[-1]],
        "start": "diffuse",
        "data": {names[-1]: [*smoothed[names[-1]][:-1], None]},
        "smoothed": smoothed,
        "smoothed_std": {name: [None if name == names[0] else 0.2] * count for name in names},
        "shocks": _walks(["e"], count, 1),
    }
    if parts:
        stacks = {name: _walks([*parts, "initial"], count, seed) for seed, name in enumerate(names)}
        result |= {"decomposition": stacks, "decomposed_by": "shock"}
    return _checked("filter", names, result)


def _fan(names, count, seed):
    mean, std = _walks(names, count, seed), np.sqrt(1 + np.arange(count)) / 5
    bands = {
        share: {
            side: {name: (np.array(mean[name]) + sign * reach * std).tolist() for name in names}
            for side, sign in (("lower", -1), ("upper", 1))
        }
        for share, reach in (("0.9", 1.64), ("0.68", 0.99))
    }
    return {"mean": mean, "std": dict.fromkeys(names, std.tolist()), "bands": bands}


def forecast(names=("x", "y"), count=8, frequency=4, past=12, revision=False):
    """The last variable is observed, has a condition, and is given year on year."""
    result = _fan(names, count, 2) | {
        "dates": _dates(frequency, past, count),
        "shocks": _walks(["e"], count, 3),
        "year_on_year": _fan(names[-1:], count, 4),
    }
    result["conditions"] = {names[-1]: [result["mean"][names[-1]][0], *[None] * (count - 1)]}
    if past:
        smoothed = _walks(names, past, 5)
        data = {names[-1]: smoothed[names[-1]]}
        result["history"] = {"dates": _dates(frequency, 0, past), "smoothed": smoothed, "data": data}
    if frequency and (years := count // frequency):
        first = 2000 + past // frequency
        result["annual"] = _fan(names, years, 6) | {
            "years": [str(first + year) for year in range(years)],
            "growth": _fan(names[-1:], years, 7),
        }
    if revision:
        causes = ["revised_data", "new_data", "judgment", "parameters"]
        result["revision"] = {name: _walks(causes, count, seed) for seed, name in enumerate(names)}
        result["previous_mean"] = {
            name: (result["mean"][name] - np.sum(list(parts.values()), axis=0)).tolist()
            for name, parts in result["revision"].items()
        }
    return _checked("forecast", names, result)
