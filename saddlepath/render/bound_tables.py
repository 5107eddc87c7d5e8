"""The table of paths under bounds."""

from collections.abc import Mapping, Sequence

from saddlepath.render.tables import Rows, path_table

_Series = Mapping[str, Sequence[float]]


def bound_table(paths: _Series, others: Mapping[str, _Series], binding: Mapping[str, Sequence[bool]]) -> Rows:
    """The paths, then 1 or 0 under `NAME (binding)`, then each kind of other paths under `NAME (kind)`."""
    columns = {**paths, **{f"{name} (binding)": list(map(int, each)) for name, each in binding.items()}}
    for kind, series in others.items():
        columns |= {f"{name} ({kind})": values for name, values in series.items()}
    return path_table(columns)
