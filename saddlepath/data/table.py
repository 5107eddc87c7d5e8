"""Series over consecutive periods, oldest first, whatever file they came from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from saddlepath.data.dates import Period
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError, listing
from saddlepath.numerics import Array


@dataclass(frozen=True)
class DataTable:
    series: Mapping[str, Array]  # by the name in the file, all of one length, with NaN for a missing value
    start: Period | None = None  # of the first row, if the data have dates
    # Series that could not be read. Each error names its cell, and is raised only if that series is used.
    faults: Mapping[str, SaddlepathError] = field(default_factory=dict)
    notices: Sequence[Notice] = ()
    # A MATLAB file's vectors of other lengths, as a table for each. Here they are among the faults.
    others: Sequence["DataTable"] = ()
    blamed: str = "data"  # the request's field
    spoiled: Sequence[str] = ()  # the faults that are series with a bad cell, and not columns of text

    @property
    def rows(self) -> int:
        return max(map(len, self.series.values()), default=0)

    def spelling(self, name: str) -> str | None:
        """The name of the series that `find` would give, or whose fault it would raise."""
        if name in self.series or name in self.faults:
            return name
        wanted = name.strip().casefold()
        alike = [known for known in (*self.series, *self.faults) if known.strip().casefold() == wanted]
        alike = [known for known in alike if known.strip() == name.strip()] or alike
        if len(alike) > 1:
            detail = f"The data have no series '{name}', but both {listing(map(repr, alike))}."
            hint = f"Rename the one that is meant to '{name}'."
            raise InvalidRequest(detail, hint=hint, place=Place(field=self.blamed))
        return alike[0] if alike else None

    def find(self, name: str) -> Array | None:
        """The series of this name or, failing that, the only one that has it in another letter case."""
        if (known := self.spelling(name)) is None:
            return None
        if known in self.faults:
            raise self.faults[known].with_traceback(None)
        return self.series[known]

    def holding(self, names: Iterable[str]) -> "DataTable":
        """The table in which to find these series. As in Dynare, only their own lengths need agree."""
        if not self.others:
            return self
        wanted = {known for known in map(self.spelling, names) if known}
        other = next((other for other in self.others if wanted and wanted <= other.series.keys()), None)
        return replace(other, notices=[*self.notices, *other.notices]) if other else self

    def as_columns(self) -> dict[str, list[Any]]:
        """Plain JSON columns, which read back as these series and dates. The faults are not among them."""
        start = self.start
        dates = {"dates": [str(start.after(row)) for row in range(self.rows)]} if start else {}
        return dates | {
            name: [None if value != value else value for value in values.tolist()]
            for name, values in self.series.items()
        }
