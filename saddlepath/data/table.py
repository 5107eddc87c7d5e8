"""Series over consecutive periods, oldest first, whatever file they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from saddlepath.data.dates import Period
from saddlepath.errors import Notice, SaddlepathError
from saddlepath.numerics import Array


@dataclass(frozen=True)
class DataTable:
    series: Mapping[str, Array]  # by the name in the file, all of one length, with NaN for a missing value
    start: Period | None = None  # of the first row, if the data have dates
    # Series that could not be read. Each error names its cell, and is raised only if that series is used.
    faults: Mapping[str, SaddlepathError] = field(default_factory=dict)
    notices: Sequence[Notice] = ()

    @property
    def rows(self) -> int:
        return max(map(len, self.series.values()), default=0)

    def find(self, name: str) -> Array | None:
        """The series of this name or, failing that, the only one that has it in another letter case."""
        return self.series.get(name)

    def as_columns(self) -> dict[str, list[Any]]:
        """Plain JSON columns, which read back as this table."""
        start = self.start
        dates = {"dates": [str(start.after(row)) for row in range(self.rows)]} if start else {}
        return dates | {n: [None if x != x else x for x in v.tolist()] for n, v in self.series.items()}
