"""Dates, as economists write them. No numerical library is loaded here."""

from dataclasses import dataclass

_LETTERS = {2: "H", 4: "Q", 12: "M"}


@dataclass(frozen=True, order=True)
class Period:
    """A year, a half-year, a quarter or a month."""

    frequency: int  # periods in a year: 1, 2, 4 or 12
    count: int  # periods since the first of year 0

    @property
    def year(self) -> int:
        return self.count // self.frequency

    def after(self, periods: int) -> "Period":
        return Period(self.frequency, self.count + periods)

    def __str__(self) -> str:
        if self.frequency == 1:
            return str(self.year)
        digits = 2 if self.frequency == 12 else 1
        return f"{self.year}{_LETTERS[self.frequency]}{self.count % self.frequency + 1:0{digits}}"


def period_of(text: str, frequency: int, field: str) -> Period:
    """One date of a request, such as `first`, at the frequency of the data."""
    year, _, part = text.upper().partition(_LETTERS.get(frequency, "Y"))
    return Period(frequency, int(year) * frequency + int(part or 1) - 1)
