"""What a cell of a table holds, in any locale, and where it stands. No numerical library is loaded here."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from saddlepath.data.dates import readings
from saddlepath.errors import InvalidRequest, LimitExceeded, Limits, Place

Cell = str | float | datetime.date  # text has no spaces around it, and an empty cell is ""

# The kinds of cell. Each is one letter, so that a row's kinds are a string that is quick to count in.
EMPTY, MISSING, NUMBER, DATE, FAULTY, TEXT = " -1d!t"

DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
LONGEST_NUMBER = 400
LIKE_A_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[0-9.,'’ ]*[0-9][.,]?)(?P<power>[eE][-+]?[0-9]+)?(?P<cent> ?%)?"
)
_GROUPED = re.compile(
    r"(?:[1-9][0-9]{0,2}(?P<mark>[.,'’ ])[0-9]{3}(?:(?P=mark)[0-9]{3})*)(?P<rest>[.,][0-9]*)?"
)
_UNGROUPED = re.compile(r"[0-9]*(?P<mark>[.,])?[0-9]*")
# Most numbers are of this kind, and need none of the slower patterns.
_SURELY_DECIMAL = re.compile(r"-?[0-9]+\.(?:[0-9]{4,}|[0-9]{1,2})|-?0\.[0-9]{3}")
_PLAIN_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

DASHES = frozenset(["-", "--", "—"])
_MISSING = DASHES | {
    *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "-nan", "null", "none", "missing", "nd", "n.d.", "n/d"),
    *(".", "..", "...", "…", ":", "#na", "#n/a", "#n/a n/a", "=na()"),
    *("#nv", "#n/d", "#n/b", "#n/v", "#saknas!", "#puuttuu!", "#н/д"),  # Excel's #N/A in other languages
}
# A spreadsheet's error, or a number with a flag, a currency or a slip of the finger.
_FAULTY = re.compile(
    r"#[^ ]*[!?]|#{3,}|Err:[0-9]+|=.*|[-+]Inf"
    r"|[-+(<>~$€£ ]*[0-9.,][-0-9.,' ]*\)? ?(?:[*†$€£]+|[a-zA-Z]|\([a-z]\))?"
)


class Written(NamedTuple):
    """A number as it is written."""

    digits: str  # with its sign, a decimal point and no thousands separators
    power: int
    mark: str | None  # its decimal mark
    could_be_thousands: bool  # as 1,234 or 1.234 could
    percent: bool

    def value(self, shift: int = 0) -> float:
        """The number times 10**shift, rounded once."""
        return float(f"{self.digits}e{self.power + shift}")


def written_number(text: str) -> Written | None:
    if len(text) < 30 and _SURELY_DECIMAL.fullmatch(text):
        return Written(text, 0, ".", False, False)
    if len(text) > LONGEST_NUMBER or not (number := LIKE_A_NUMBER.fullmatch(text)):
        return None
    digits, grouped = number["digits"], _GROUPED.fullmatch(number["digits"])
    simple = _UNGROUPED.fullmatch(digits)
    mark = simple["mark"] if simple else None
    if grouped and not simple and (grouped["rest"] or "x")[0] != grouped["mark"]:
        mark = {".": ",", ",": "."}.get(grouped["mark"], (grouped["rest"] or "")[:1] or None)
        digits = digits.replace(grouped["mark"], "")
    if not _UNGROUPED.fullmatch(digits):
        return None
    power, doubtful = int((number["power"] or "e0")[1:]), bool(simple and grouped and not number["power"])
    return Written(number["sign"] + digits.replace(",", "."), power, mark, doubtful, bool(number["cent"]))


def is_missing(text: str) -> bool:
    return not text or text.lower() in _MISSING


def kind_of(cell: Cell) -> str:
    if not isinstance(cell, str):
        return DATE if isinstance(cell, datetime.date) else MISSING if math.isnan(cell) else NUMBER
    if not cell:
        return EMPTY
    if len(cell) > LONGEST_NUMBER:
        return TEXT
    if _PLAIN_NUMBER.fullmatch(cell) or written_number(cell):
        return NUMBER
    if is_missing(cell):
        return MISSING
    return DATE if readings(cell) else FAULTY if _FAULTY.fullmatch(cell) else TEXT


def count_values(kinds: str) -> int:
    """How many of the cells are meant as data, readable or not."""
    return len(kinds) - kinds.count(EMPTY) - kinds.count(TEXT)


def column_letters(column: int) -> str:
    """A for 0, and AA for 26."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters.upper()[::-1])) - 1


@dataclass(frozen=True)
class Source:
    """Where data come from, for the messages about them, and how large they may be."""

    name: str  # such as "us.xlsx", or "the data"
    field: str
    limits: Limits

    @property
    def place(self) -> Place:
        return Place(field=self.field)

    def error(self, detail: str, hint: str | None = None) -> InvalidRequest:
        return InvalidRequest(detail, hint=hint, place=self.place)

    def damaged(self, kind: str) -> InvalidRequest:
        detail = f"The {kind} in {self.name} is damaged or cut short."
        return self.error(detail, "Save it again, or as CSV.")

    def check_cells(self, cells: int, remark: str = "") -> None:
        if cells > (most := self.limits.max_data_cells):
            detail = f"There are more than {most:,} cells in {self.name}{remark}."
            raise LimitExceeded("max_data_cells", detail, self.place)

    def check_unpacked(self, size: int) -> None:
        if size > (most := self.limits.max_unpacked_mb) * 2**20:
            detail = f"Once unpacked, {self.name} would take more than {most:,} MB."
            raise LimitExceeded("max_unpacked_mb", detail, self.place)


@dataclass(frozen=True)
class Grid:
    """The cells of a sheet or a text. A text's row is as long as it is written: a blank line has none."""

    rows: Sequence[Sequence[Cell]]
    source: Source
    corner: tuple[int, int] = (0, 0)  # the row and column of the first cell
    separator: str | None = None  # of a text; "" if it has one column

    def cell(self, row: int, column: int) -> str:
        return f"{column_letters(self.corner[1] + column)}{self.corner[0] + row + 1}"
