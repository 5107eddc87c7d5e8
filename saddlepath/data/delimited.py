"""The text of a table as a grid of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterator, Sequence

from saddlepath.data.cells import DECLARED_SEPARATOR, FAULTY, TEXT, Grid, Source, count_values, kind_of
from saddlepath.language.text import plain

_SEPARATORS = ("", "\t", ";", "|", ",", " ")  # in order of preference; "" is a table of one column
_SPACED = re.compile(r'"([^"]*)"|(\S+)')
_RULE = re.compile(r"(?=.*(?:---|===))[-=_+|: ]*")  # as under a header in Markdown
_DIGIT = re.compile(r"[0-9]")
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 80, 600


def read_text(text: str, source: Source) -> Grid:
    source.check_cells(text.count("\n"))
    lines = plain(text).rstrip(" \n").split("\n")
    if declared := DECLARED_SEPARATOR.fullmatch(lines[0].lstrip(" ")):
        lines[0] = ""
    sample = [line[:_SAMPLE_CHARACTERS] for line in lines[: 10 * _SAMPLE_LINES] if line.strip()][
        :_SAMPLE_LINES
    ]
    # A spreadsheet that took each line for one cell saves it in quotes.
    if sample[1:] and all(re.fullmatch(r'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"', line) for line in sample):
        lines, sample = ([line[1:-1].replace('""', '"') for line in each] for each in (lines, sample))
    separator = declared[1] if declared else _separator(sample)
    if separator == " ":
        most = source.limits.max_data_cells
        source.check_cells(len(text.split(maxsplit=most)) if len(text) > most else 0)
    elif separator and '"' not in text:
        source.check_cells(text.count(separator))
    rows: list[list[str]] = []
    width = 0
    try:
        for row in _rows(lines, separator):
            rows.append(row)
            source.check_cells(len(rows) * (width := max(width, len(row), 1)))
    except (csv.Error, ValueError):
        detail = f"Row {len(rows) + 1} of {source.name} has a quote that is never closed, or too long a cell."
        raise source.error(detail) from None
    grid = Grid(rows, source, separator=separator)
    if len(rows) < len(lines):
        _check_quotes(grid, separator)
    return grid


def _rows(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    kept = ("" if _RULE.fullmatch(line[:_SAMPLE_CHARACTERS]) else line.strip(" ") for line in lines)
    if separator == " ":
        return ([(quoted or bare).strip() for quoted, bare in _SPACED.findall(line)] for line in kept)
    if not separator:
        return ([line.strip().strip('"').strip()] if line.strip() else [] for line in kept)
    records = csv.reader((f"{line}\n" for line in kept), delimiter=separator, skipinitialspace=True)
    return ([cell.strip() for cell in record] for record in records)


def _separator(sample: Sequence[str]) -> str:
    """The one that gives the most numbers and dates, and leaves the fewest digits in other cells."""

    def split(line: str, separator: str) -> list[str]:
        return next(_rows([line], separator), [])

    def score(separator: str) -> int:
        total = uncut = 0
        for line in sample:
            cells = split(line, separator)
            kinds = [kind_of(cell) for cell in cells if _DIGIT.search(cell)]
            uncut += bool(kinds) * (1 if len(cells) == 1 else -1)
            # Words that spaces cut out of a title or a comment say nothing.
            if separator != " " or 2 * len(kinds) >= len(cells):
                total += len(kinds) - 2 * (kinds.count(TEXT) + kinds.count(FAULTY))
        return -len(sample) if separator == " " and uncut > 0 else total

    best = max(_SEPARATORS, key=score)
    # Splitting at all white space would lose the empty cells between tabs.
    tabbed = ["\t" in line for line in sample if sum(bool(_DIGIT.search(word)) for word in line.split()) > 1]
    if best == " " and 2 * sum(tabbed) > len(tabbed) and score("\t") > 0:
        return "\t"
    whole = "".join(kind_of(line.strip().strip('"')) for line in sample)
    if best in (",", " ") and 0 < (first := len(whole) - len(whole.lstrip(TEXT))) < len(whole):
        # Under a single name, 0,5 is one number.
        body = whole[first:].rstrip(TEXT)
        if len(split(sample[first - 1], best)) == 1 and 10 * (body.count(TEXT) + body.count(FAULTY)) <= len(
            body
        ):
            return ""
    return best


def _check_quotes(grid: Grid, separator: str) -> None:
    """A stray quote would take the rows after it into one cell."""
    for row, cells in enumerate(grid.rows):
        for column, cell in enumerate(cells):
            for line in str(cell).split("\n")[1:]:
                kinds = "".join(kind_of(part.strip(' "')) for part in line.split(separator))
                if separator in line and count_values(kinds) >= max(kinds.count(TEXT), 1):
                    detail = f"Cell {grid.cell(row, column)} of {grid.source.name} opens a quote that is "
                    raise grid.source.error(detail + "not closed before the next row.", "Close or remove it.")
