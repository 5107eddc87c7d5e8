"""Arrays with names for their rows and columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from saddlepath.numerics import Array

Label = str | int


@dataclass(frozen=True, eq=False)
class Table:
    """`table["y"]` is a column and `table[row, "y"]` one number. Where the API has null, it has NaN."""

    values: Array
    rows: tuple[Label, ...]
    columns: tuple[Label, ...]

    @overload
    def __getitem__(self, key: Label) -> Array: ...
    @overload
    def __getitem__(self, key: tuple[Label, Label]) -> float: ...
    def __getitem__(self, key: Label | tuple[Label, Label]) -> Array | float:
        if isinstance(key, tuple):
            return float(self.values[_position(self.rows, key[0]), _position(self.columns, key[1])])
        return self.values[:, _position(self.columns, key)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_pandas(self) -> Any:
        """A DataFrame. Pandas must be installed."""
        import pandas

        return pandas.DataFrame(self.values, index=list(self.rows), columns=list(self.columns))


def _position(labels: tuple[Label, ...], label: Label) -> int:
    if label not in labels:
        raise KeyError(f"{label!r} is not among {list(labels[:20])}")
    return labels.index(label)


def from_rows(
    values: Sequence[Sequence[float | None]], rows: Iterable[Label], columns: Iterable[Label]
) -> Table:
    rows, columns = tuple(rows), tuple(columns)
    return Table(np.array(values, dtype=float).reshape(len(rows), len(columns)), rows, columns)


def from_series(series: Mapping[str, Sequence[float | None]], first: int = 0) -> Table:
    """A table with a column for each name and a row for each period."""
    return by_period(series, range(first, first + len(next(iter(series.values()), ()))))


def by_period(series: Mapping[str, Sequence[float | None]], periods: Iterable[Label]) -> Table:
    by_name = from_rows(list(series.values()), series, periods)
    return Table(by_name.values.T, by_name.columns, by_name.rows)


def from_nested(rows: Mapping[str, Mapping[str, float | None]]) -> Table:
    columns = list(next(iter(rows.values()), ()))
    return from_rows([[row[column] for column in columns] for row in rows.values()], rows, columns)


def by_shock(responses: Mapping[str, Mapping[str, Sequence[float | None]]]) -> dict[str, Table]:
    return {shock: from_series(series) for shock, series in responses.items()}


def flags(named: Mapping[str, Sequence[bool]]) -> dict[str, NDArray[np.bool_]]:
    return {name: np.array(values, bool) for name, values in named.items()}


def numbers(named: dict[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in named.items()}
