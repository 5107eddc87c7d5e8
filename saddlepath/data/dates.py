"""Dates, as economists write them. No numerical library is loaded here.

A label may have several readings: 2020:1 is a quarter or a month, and 01/04/2020 is in April or January.
In a column, the reading that gives consecutive periods is the right one.
"""

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from saddlepath.errors import InvalidRequest, Notice, Place, counted

Label = str | float | datetime.date

_LETTERS = {2: "H", 4: "Q", 12: "M"}
_UNITS = {1: "year", 2: "half-year", 4: "quarter", 12: "month"}
_SPELLINGS = "Write dates as 2020Q1, 2020M03, 2020 or 2020-03-31."

# A column with one of these names must hold dates. One with the others may as well hold a series.
DATE_NAME = re.compile(r"(observation.?|obs.?|sas|ref.?)?dates?|datum|fecha|time.?period", re.IGNORECASE)
YEAR_NAME = re.compile(r"years?|yr|jahr|ann[ée]e|anno|a[ñn]o|jaar|år|rok", re.IGNORECASE)
PERIOD_NAME = re.compile(
    r"p[ée]riod[eos]?|time(line|stamp)?|quarters?|qtr|months?|quartal|kwartaal|trimestre|monat|mois",
    re.IGNORECASE,
)

_FREQUENCIES = {"m": 12, "month": 12} | dict.fromkeys(("h", "s", "half"), 2)
_FREQUENCIES |= dict.fromkeys(("q", "qtr", "quarter", "quartal", "t", "trim", "trimestre", "k", "kw"), 4)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_MONTHS = {
    word: number
    for number, names in enumerate(
        (
            "january jan januar janv janvier ene enero gen gennaio janeiro januari",
            "february feb februar fev fevr fevrier febrero febbraio fevereiro februari",
            "march mar marz mrz mars marzo marco mrt maart",
            "april apr avr avril abr abril aprile",
            "may mai mayo mag maggio maio mei maj",
            "june jun juni juin junio giu giugno junho",
            "july jul juli juil juillet julio lug luglio julho",
            "august aug aout ago agosto augustus",
            "september sep sept septembre septiembre set settembre setembro",
            "october oct okt oktober octobre octubre ott ottobre out outubro",
            "november nov novembre noviembre novembro",
            "december dec dez dezember decembre dic diciembre dicembre dezembro",
        ),
        1,
    )
    for word in names.split()
}
_WORD = re.compile(r"[0-9]+|[a-z]+")
_WORDS = re.compile(r"'?[0-9a-z][0-9a-z ./:,_'-]*")
_ORDINAL = re.compile(r"(?<=[0-9])(?:st|nd|rd|th)\b")
_TIME = re.compile(
    r"(?<=[0-9]{2})[t ]\s*([0-9]{1,2}):[0-9]{2}(?::[0-9.]+)?\s*([ap]m|z|utc|[-+][0-9:]{2,5})?$"
)
_DECIMAL = re.compile(r"[0-9]{4,8}(?:[.,][0-9]+)?")
_SPREADSHEET_ZERO = datetime.date(1899, 12, 30).toordinal()
_MATLAB_ZERO = -366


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


class _Way(NamedTuple):
    """One way of reading labels. All of a column are read in the same way."""

    frequency: int  # 0 for days and months of the calendar, whose distance gives the frequency
    name: str = ""


class _Reading(NamedTuple):
    year: int
    part: int  # the half, quarter or month, from 1
    day: int = 0
    short: bool = False  # whether the year has two digits


_Readings = dict[_Way, _Reading]
_DAY_FIRST, _MONTH_FIRST = _Way(0, "day first"), _Way(0, "month first")
_LAST_RESORT = "last resort"


def readings(label: Label) -> _Readings:
    """Every way in which the label is a date. It is empty for anything else."""
    if isinstance(label, datetime.date):
        return _day(str(label.year), label.month, label.day)
    if not isinstance(label, str):
        return _of_number(label)
    if len(label) > 40:
        return {}
    text = label.strip().lower()
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    if _DECIMAL.fullmatch(text):
        return _of_number(float(text.replace(",", "."))) | _of_words(text)
    if time := _TIME.search(text):
        found = _of_words(text[: time.start()])
        # Midnight on the first of a month, east of Greenwich, is still the month before in UTC.
        shifted = time[2] in ("z", "utc") and int(time[1]) > 9 and ":59" not in time[0]
        return {} if shifted and any(each.day > 27 for each in found.values()) else found
    return _of_words(text)


def _of_words(text: str) -> _Readings:
    if not _WORDS.fullmatch(text):
        return {}
    words = _WORD.findall(_ORDINAL.sub("", text))
    shape = "".join("w" if word.isalpha() else "Y" if len(word) == 4 else "n" for word in words)
    numbers = [word for word in words if word.isdigit()]
    letters = next((word for word in words if word.isalpha()), "")
    if shape in ("Yn", "nY"):
        year, part = numbers if shape == "Yn" else numbers[::-1]
        return _numbered(year, part, iso="-" in text or "/" in text)
    if shape == "Ynn":
        return _day(numbers[0], int(numbers[1]), int(numbers[2]))
    if shape in ("nnY", "nnn"):
        first, second, year = int(numbers[0]), int(numbers[1]), numbers[2]
        found = _day(year, second, first, [_DAY_FIRST]) | _day(year, first, second, [_MONTH_FIRST])
        # Of 20-03-31, nothing but the other rows tells which number is the year.
        return found | (
            _day(numbers[0], second, int(year), [_Way(0, "year first")]) if shape == "nnn" else {}
        )
    if letters in _MONTHS:
        if shape in ("wY", "Yw", "wn"):
            return _day(numbers[0], _MONTHS[letters], None)
        if shape in ("nwY", "wnY", "nwn", "wnn", "Ywn"):
            day, year = numbers[::-1] if shape == "Ywn" else numbers
            return _day(year, _MONTHS[letters], int(day))
    if shape in ("Yw", "wY") and letters in _ROMAN:
        return _part(_Way(4), numbers[0], _ROMAN[letters])
    if shape == "Yww" and words[1] == "q" and words[2] in _ROMAN:
        return _part(_Way(4), numbers[0], _ROMAN[words[2]])
    if shape == "Yw" and letters in ("y", "a"):
        return _part(_Way(1), numbers[0], 1)
    if letters in _FREQUENCIES and shape in ("Ywn", "nwn", "wnY", "nwY", "wnn"):
        year_first = shape == "Ywn" or (shape == "nwn" and (len(numbers[0]) > 1 or len(numbers[1]) == 1))
        year, part = numbers if year_first or (shape == "nwn" and letters == "m") else numbers[::-1]
        return _part(_Way(_FREQUENCIES[letters]), year, int(part))
    return {}


def _part(way: _Way, year: str, part: int) -> _Readings:
    fits = 1 <= part <= (way.frequency or 12) and len(year) <= 5
    return {way: _Reading(int(year), part, short=len(year) == 2)} if fits else {}


def _numbered(year: str, part: str, iso: bool) -> _Readings:
    """A year and a number. 2020-03 is March, unless only quarters follow one another."""
    month_first = iso and len(part) == 2
    found = _part(_Way(12), year, int(part))
    for frequency in (2, 4):
        found |= _part(_Way(frequency, _LAST_RESORT if month_first else ""), year, int(part))
    for way in [_DAY_FIRST, _MONTH_FIRST] * iso + [_Way(0, _LAST_RESORT)]:
        if month_first or way.name == _LAST_RESORT:
            found |= _part(way, year, int(part))
    return found


def _day(
    year: str, month: int, day: int | None, ways: Sequence[_Way] = (_DAY_FIRST, _MONTH_FIRST)
) -> _Readings:
    try:
        datetime.date(int(year) + 2000 * (len(year) == 2), month, 1 if day is None else day)
    except (ValueError, OverflowError):
        return {}
    reading = _Reading(int(year), month, day or 0, len(year) == 2)
    return dict.fromkeys(ways, reading) if len(year) in (2, 4) else {}


def _of_number(number: float) -> _Readings:
    found: _Readings = {}
    if not 1000 <= number < 1e8:
        return found
    whole, digits = int(number), str(int(number))
    if whole < 10_000:
        for frequency in _UNITS:
            parts = (number - whole) * frequency
            # A month's fraction of the year is often rounded to two digits.
            if abs(parts - round(parts)) < (0.065 if frequency == 12 else 1e-6):
                found |= _part(_Way(frequency, "fraction" * (frequency > 1)), digits, round(parts) + 1)
        for scale, frequency in ((10, 2), (10, 4), (100, 4), (100, 12)):
            if math.isclose(parts := (number - whole) * scale, round(parts), abs_tol=1e-6):
                found |= _part(_Way(frequency, f"1/{scale}"), digits, round(parts))
    elif number == whole:
        if len(digits) == 8:
            return _day(digits[:4], int(digits[4:6]), int(digits[6:]))
        if len(digits) < 7 and 1900 <= int(digits[:4]) < 2200:
            found |= _numbered(digits[:4], digits[4:], iso=True)
        if whole < 80_000 or 650_000 < whole < 800_000:
            day = datetime.date.fromordinal(whole + (_SPREADSHEET_ZERO if whole < 80_000 else _MATLAB_ZERO))
            # A count from another origin, such as R's or Stata's, would fall on other days.
            if day.day in (1, 15) or (day + datetime.timedelta(1)).day == 1:
                found |= readings(day)
    return found


def is_part_of_year(label: Label) -> bool:
    """Whether it is a quarter or a month that needs a year beside it: Q1, II, Mar or 3."""
    return bool(readings(joined(2000, label)))


def joined(year: Label, part: Label) -> str:
    """One label from a column of years and a column of quarters or months."""
    return " ".join(map(shown, (year, part)))


def shown(label: Label) -> str:
    if isinstance(label, datetime.date):
        return label.isoformat()[:10]
    return label[:40] if isinstance(label, str) else f"{label:.12g}"


def period_of(text: str, frequency: int, field: str) -> Period:
    """One date of a request, such as `first`, at the frequency of the data."""
    found, place = readings(text), Place(field=field)
    example = (
        f"The data are by {_UNITS[frequency]}: write a date such as {Period(frequency, 2020 * frequency)}."
    )
    if not found:
        raise InvalidRequest(f"'{shown(text)}' is not a date.", hint=example, place=place)
    # A bare year is not taken for its first quarter, which as `last` would cut off the other three.
    bare_year = _Way(1) in found and shown(text).strip().isdigit()
    ways = [way for way in found if way.frequency in (0, frequency) and not (bare_year and frequency > 1)]
    # 2020:3 is a third quarter, and not the year in which some March lies.
    ways = [way for way in ways if way != _Way(0, _LAST_RESORT)]
    ways = [way for way in ways if way.name != _LAST_RESORT] or ways
    periods = sorted({_periods([found[way]], way, frequency)[0] for way in ways})
    if not periods:
        raise InvalidRequest(f"'{shown(text)}' is not a {_UNITS[frequency]}.", hint=example, place=place)
    if len(periods) > 1:
        detail = f"'{shown(text)}' could be {periods[0]} or {periods[1]}."
        raise InvalidRequest(detail, hint=example, place=place)
    return periods[0]


def _periods(found: Sequence[_Reading], way: _Way, frequency: int = 0) -> list[Period]:
    years = _years(found)
    if way.frequency:
        counts = [year * way.frequency + each.part - 1 for year, each in zip(years, found, strict=True)]
        return [Period(way.frequency, count) for count in counts]
    months = [year * 12 + each.part - 1 for year, each in zip(years, found, strict=True)]
    if not frequency:
        steps = Counter(abs(after - before) for before, after in pairwise(months))
        frequency = max((12, 4, 2, 1), key=lambda frequency: steps[12 // frequency])
    return [Period(frequency, month * frequency // 12) for month in months]


def _years(found: Sequence[_Reading]) -> list[int]:
    """Years of two digits run on over the turn of a century, and end between 1950 and 2049."""
    years = [each.year for each in found]
    if not any(each.short for each in found):
        return years
    full = [(row, each.year) for row, each in enumerate(found) if not each.short]
    if full and full[0][1] < 1000:  # Dynare counts undated quarters from 1Q1
        return years
    for row in range(1, len(years)):
        if found[row].short or not full or found[row - 1].short:
            years[row] = years[row - 1] + (years[row] - years[row - 1] + 50) % 100 - 50
    shift = full[0][1] - years[full[0][0]] if full else (2049 - max(years)) // 100 * 100
    return [year + shift if each.short else each.year for year, each in zip(years, found, strict=True)]


class Timeline(NamedTuple):
    start: Period  # the oldest
    newest_first: bool
    notices: Sequence[Notice] = ()


def regularity(labels: Sequence[Label]) -> float:
    """The share of the labels that follow on from the one before, in their best reading."""
    found = [each for each in map(readings, labels) if each]
    if len(found) < 2:
        return 0
    ways = Counter(way for each in found for way in each)
    sequences = (_periods([each[way] for each in found if way in each], way) for way in ways)
    return max(len(periods) - 1 - len(_breaks(periods)) for periods in sequences) / (len(labels) - 1)


def _breaks(periods: Sequence[Period]) -> list[int]:
    """The rows that do not follow the one before, in the direction in which most of them go."""
    steps = [after.count - before.count for before, after in pairwise(periods)]
    direction = -1 if sum(step < 0 for step in steps) > sum(step > 0 for step in steps) else 1
    return [row for row, step in enumerate(steps, 1) if step != direction]


def timeline_of(labels: Sequence[Label], where: Callable[[int], str], field: str) -> Timeline:
    """The consecutive periods that the labels stand for. `where` names the cell of each."""

    def error(row: int, fault: str, hint: str = _SPELLINGS) -> InvalidRequest:
        holds = f"holds '{shown(labels[row])}', which {fault}" if labels[row] != "" else "has no date"
        return InvalidRequest(f"{where(row)} {holds}.", hint=hint, place=Place(field=field))

    found = [readings(label) for label in labels]
    if not all(found):
        raise error(found.index({}), "is not a date")
    counts = Counter(way for each in found for way in each)
    ways = [way for way, count in counts.items() if count == len(found)]
    if not ways:
        usual = counts.most_common(1)[0][0]
        row = next(row for row, each in enumerate(found) if usual not in each)
        other = next(label for label, each in zip(labels, found, strict=True) if usual in each)
        raise error(row, f"is not a date of the same kind as '{shown(other)}'")
    sequences = {way: _periods([each[way] for each in found], way) for way in ways}
    breaks = {way: _breaks(periods) for way, periods in sequences.items()}
    best = min(ways, key=lambda way: (len(breaks[way]), way.name == _LAST_RESORT, way.name == "fraction"))
    periods = sequences[best]
    if breaks[best]:
        row = breaks[best][0]
        same_month = sum(a[best][:2] == b[best][:2] and a[best] != b[best] for a, b in pairwise(found))
        if 3 * same_month >= len(found) - 1:
            hint = "Average or add up the data by month, quarter or year."
            raise error(row, f"follows '{shown(labels[row - 1])}': the data are daily or weekly", hint)
        raise error(row, *_break(periods, row, shown(labels[row - 1]), where))
    if len(labels) == 1 and not best.frequency:
        raise error(0, "does not tell by itself whether the data are by month, quarter or year")
    for way in ways:
        unlikely = way.name == _LAST_RESORT or (way.name == "fraction" and best == _Way(1))
        if not breaks[way] and sequences[way] != periods and not unlikely:
            row = next(row for row, period in enumerate(periods) if period != sequences[way][row])
            raise error(row, f"could be {periods[row]} or {sequences[way][row]}: the other dates fit both")
    start, notices = min(periods[0], periods[-1]), []
    if start.year >= 1000 and all(each[best].short for each in found):
        message = f"The years have two digits, and were read as {start} to {max(periods[0], periods[-1])}."
        notices.append(Notice("dates_assumed", message))
    return Timeline(start, periods[0] != start, notices)


def _break(periods: Sequence[Period], row: int, before: str, where: Callable[[int], str]) -> tuple[str, str]:
    """What is wrong with a row that does not follow the one before, and the remedy."""
    period, previous = periods[row], periods[row - 1]
    if period in periods[:row]:
        first = where(periods.index(period))
        return f"repeats {period} from {first[0].lower()}{first[1:]}", "Keep one row for each period."
    low, high = sorted((previous, period))
    if high.count - low.count == 1 or low.after(1) in periods:
        return f"is out of order after '{before}'", "Sort the rows by date."
    lacking = high.count - low.count - 1
    gap = f"{low.after(1)} is" if lacking == 1 else f"{counted(lacking, _UNITS[low.frequency])} are"
    return (
        f"follows '{before}', so {gap} left out",
        "Give each period a row, with empty cells if it has no data.",
    )
