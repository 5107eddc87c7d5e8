"""Historical decompositions: what each shock, or each observed series, added to the smoothed variables."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from saddlepath.errors import InvalidRequest, Place, listing, positions
from saddlepath.forecasting.economy import Options
from saddlepath.forecasting.sample import Sample
from saddlepath.numerics import Array
from saddlepath.statespace.kalman import predict
from saddlepath.statespace.smoother import smooth

_FIELD = "decomposition.groups"


def parts_of(sample: Sample, options: Options) -> dict[str, list[int]]:
    """The groups, and then each shock or series that is in none, with the positions of their members."""
    by_shock = options.get("by", "shock") == "shock"
    names = sample.economy.space.shocks if by_shock else sample.window.series
    groups = options.get("groups") or {}
    if "shock_groups" in options:
        groups = _of_file(sample, options["shock_groups"], by_shock and not groups)
    kind = "shock" if by_shock else "observed variable"
    parts = {
        label: positions(dict.fromkeys(members), names, kind, _FIELD) for label, members in groups.items()
    }
    counts = Counter(position for members in parts.values() for position in members)
    if twice := [names[position] for position, count in counts.items() if count > 1]:
        detail = f"{listing(twice)} is in several groups, so the parts would not add up."
        raise InvalidRequest(detail, place=Place(field=_FIELD))
    alone = {name: [position] for position, name in enumerate(names) if position not in counts}
    if clash := [label for label in parts if label in alone]:
        detail = f"The group '{clash[0]}' has the name of a {kind} that is not in it."
        raise InvalidRequest(detail, place=Place(field=_FIELD))
    return dict(sorted(parts.items(), key=lambda part: min(part[1], default=0))) | alone


def _of_file(sample: Sample, name: str, applies: bool) -> Mapping[str, Sequence[str]]:
    blocks, field = sample.economy.setting.model.description.measurement.groups, "decomposition.shock_groups"
    if not applies:
        detail = "The file's shock_groups go with neither 'groups' nor a decomposition by observed series."
        raise InvalidRequest(detail, place=Place(field=field))
    positions([name], blocks, "shock_groups block", field)
    return blocks[name]


def decompose(
    sample: Sample, by: str, parts: Mapping[str, Sequence[int]], rows: Array, totals: Array, shocks: Array
) -> tuple[list[str], Array]:
    """The parts' names, and their values as [period, variable, part]. They add up to the smoothed values.

    Beside the `parts` there is the effect of the state before the sample, and that of any trend. The smoother
    gave the `totals`, as [period, variable], and the `shocks`, as [period, shock, 1].
    """
    gains, data, scale = sample.gains, sample.deviations[:, :, None], sample.scale
    count = len(sample.economy.space.shocks) if by == "shock" else len(sample.rows)
    members = np.zeros((count, len(parts)))
    for column, each in enumerate(parts.values()):
        members[list(each), column] = 1
    own: dict[str, Array] = {}
    if by == "shock":
        values = _carried_forward(sample, shocks * members, rows)
        own["initial"] = totals - values.sum(axis=2)
    else:
        values = smooth(gains, predict(gains, data * members), data * members, rows).variables
    if scale.slope[rows].any():
        own["trend"] = (
            scale.linear(np.zeros(values.shape[:2]), rows, sample.window.first_row) - scale.centre[rows]
        )
    values = np.dstack((values, *own.values()))
    values *= scale.worth(scale.centre[rows], values.sum(axis=2), rows)[:, :, None]
    return [*parts, *(f"({name})" if name in parts else name for name in own)], values


def _carried_forward(sample: Sample, shocks: Array, rows: Array) -> Array:
    """`shocks` is [period, shock, part]."""
    space = sample.economy.space
    values, C, state = space.D[rows] @ shocks, space.C[rows], np.zeros((len(space.A), shocks.shape[2]))
    for value, now in zip(values, shocks, strict=True):
        value += C.dot(state)
        state = space.A.dot(state) + space.B.dot(now)
    return values
