"""Data: as a request gives them, and as the service describes the stored ones."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, WithJsonSchema, model_validator

from saddlepath.data.given import is_reference
from saddlepath.language.files import from_base64, to_base64
from saddlepath.operations import digest
from schemas.models import Entry, FileText
from schemas.results import Notice
from schemas.values import Maybe, Name, RequestModel, expected, is_number, listed, refuse, refusing, unboxed

SEND_A_FILE = (
    'Send a file as its text, or as {"file": NAME, "base64": ...}. One of the model\'s own is {"file": PATH}.'
)
DATA_FORMATS = ("json", "csv", "xlsx")
_LONGEST_REFERENCE = 200


def _sheet(value: Any) -> Any:
    value = unboxed(value)
    if is_number(value) and value == int(value) and 1 <= value <= 10**6:
        return int(value)
    is_name = type(value) is str and 0 < len(value) <= 200
    return value if is_name else expected("a sheet's name, or its number counted from 1")


class DataFile(RequestModel):
    """One of the model's files or, with `base64`, a file that is sent here."""

    file: Maybe[Annotated[str, Field(min_length=1, max_length=300), BeforeValidator(unboxed)]] = Field(
        None, description="Its path from the folder of the .mod file. With `base64` it is only a name."
    )
    sheet: Maybe[Annotated[str | int, BeforeValidator(_sheet)]] = Field(
        None, description="Of a workbook: a name, or a number counted from 1."
    )
    range: Maybe[Name] = Field(None, description="The cells to read, such as `B1:H200`.")
    base64: Maybe[FileText] = Field(None, description="The bytes of the file.")

    @model_validator(mode="after")
    def _has_content(self) -> "DataFile":
        if self.base64 is not None:
            with refusing():
                self.base64 = to_base64(from_base64(self.base64, "base64"))
        elif self.file is None:
            refuse("Give 'file', 'base64' or both.", "file")
        return self


def _cell(value: Any, row: int) -> Any:
    """What a cell means is for the reader to say. JSON must carry it there, and has no NaN or infinity."""
    value = None if value in ([], {}) else unboxed(value)
    if type(value) is float and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if type(value) is int and abs(value) > 2**53:
        return float(value) if is_number(value) else "inf"
    if isinstance(value, list | dict):
        refuse("A cell is a number, a date, or null for a missing value.", f"[{row}]")
    return value


def _column(value: Any) -> Any:
    if isinstance(value, dict) and value:
        hint = (
            "From pandas, send frame.reset_index().to_dict('list'), or give the frame to the Python client."
        )
        refuse("A column is a list of values, with the dates in a column of their own.", hint=hint)
    cells = [None] if value is None else listed(value)
    if len(cells) == 1 and type(cells[0]) is list and cells[0]:  # a matrix of one row
        cells = cells[0]
    return [
        cell if type(cell) is float and math.isfinite(cell) else _cell(cell, row)
        for row, cell in enumerate(cells)
    ]


def _in_one_form(value: Any) -> Any:
    """R and MATLAB write a table as the list of its rows, and R leaves a missing value out of its row."""
    if type(value) is list and value and all(type(row) is dict for row in value) and len(value) > 1:
        names = dict.fromkeys(name for row in value for name in row)
        if len(names) * len(value) > 100 * sum(map(len, value)) + 10**6:
            refuse("These rows have hardly any names in common.")
        return {name: [row.get(name) for row in value] for name in names}
    if type(value) is list and len(value) > 1 and all(type(line) is str for line in value):
        return "\n".join(value)
    value = unboxed(value)
    if is_reference(value) and not (0 < len(value) <= _LONGEST_REFERENCE and {*value}.isdisjoint(",;\t/\\")):
        refuse("A string without line ends is the name or id of stored data.", hint=SEND_A_FILE)
    return value


def _kind_of_data(value: Any) -> str | None:
    if not isinstance(value, dict):
        return "<file>" if isinstance(value, DataFile) else "<text>" if isinstance(value, str) else None
    # A series may be called `file` or `range`, but it does not hold a name.
    firsts = (cell for name in DataFile.model_fields for cell in listed(value.get(name))[:1])
    only_options = value.keys() <= DataFile.model_fields.keys()
    names_a_file = isinstance(unboxed(value.get("file")), str) or "base64" in value
    return "<file>" if names_a_file or (only_options and str in map(type, firsts)) else "<columns>"


_Column = Annotated[
    list[Any],
    BeforeValidator(_column),
    WithJsonSchema({"type": "array", "items": {"type": ["number", "string", "null"]}}),
]
_Text = Annotated[str, Field(description="A table's text or, without line ends, the name of stored data.")]
Data = Annotated[
    Annotated[dict[str, _Column], Tag("<columns>")]
    | Annotated[DataFile, Tag("<file>")]
    | Annotated[_Text, Tag("<text>")],
    Discriminator(
        _kind_of_data,
        custom_error_type="expected",
        custom_error_message='columns as {name: [values]}, a table\'s text, {"file": ...} or a stored name',
    ),
    BeforeValidator(_in_one_form),
]


class DataToStore(RequestModel):
    data: Data


def data_id(columns: Mapping[str, Any]) -> str:
    """Of columns as the reader gives them, whatever file they came from. It must never change."""
    return digest(["data", columns])


class DataSummary(Entry):
    """Data that have been read and checked."""

    series: list[str]
    periods: int
    first: str | None = Field(description="The first date; null if the data have none.")
    last: str | None
    missing: dict[str, int] = Field(description="How many values a series lacks, if it lacks any.")
    warnings: list[Notice]


class StoredData(DataSummary):
    source: dict[str, list[float | str | None]] = Field(description="What a request's `data` would hold.")


class DataPage(BaseModel):
    data: list[Entry] = Field(description="Newest first, one for each version of a name.")
    total: int
    limit: int
    offset: int
