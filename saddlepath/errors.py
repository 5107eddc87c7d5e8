"""The failures and warnings that a user can meet, the limits on a model, and the wording of messages."""

import difflib
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any


@dataclass(frozen=True)
class Place:
    """Where in the user's input something is. Lines, columns and equations count from 1."""

    line: int | None = None
    column: int | None = None
    file: str | None = None
    equation: int | None = None
    field: str | None = None


NOWHERE = Place()


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result."""

    code: str
    message: str


def warn(notices: Iterable[Notice], depth: int = 1) -> None:
    """Issues the notices as Python warnings, from the line that is `depth` calls above the caller."""
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.message}", stacklevel=2 + depth)


class SaddlepathError(Exception):
    """A failure with a `code`, a `detail` that names the cause and, where there is a remedy, a `hint`."""

    code = "invalid_request"

    def __init__(self, detail: str, *, hint: str | None = None, place: Place = NOWHERE, **facts: Any) -> None:
        super().__init__(detail)
        self.detail, self.hint, self.place, self.facts = detail, hint, place, facts

    def __str__(self) -> str:
        return self.detail  # callers may add to it


class InvalidRequest(SaddlepathError):
    code = "invalid_request"


class Unreadable(SaddlepathError):
    code = "unreadable_body"


class InvalidModel(SaddlepathError):
    code = "invalid_model"


class Unsupported(SaddlepathError):
    code = "unsupported"


class NoSteadyState(SaddlepathError):
    code = "no_steady_state"


class MethodNotApplicable(SaddlepathError):
    code = "method_not_applicable"


class NotConverged(SaddlepathError):
    code = "not_converged"


class SingularData(SaddlepathError):
    code = "stochastic_singularity"


class ConditionsNotMet(SaddlepathError):
    code = "conditions_not_met"


class OutOfTime(SaddlepathError):
    code = "out_of_time"


class LimitExceeded(SaddlepathError):
    code = "limit_exceeded"

    def __init__(self, limit: str, detail: str, place: Place = NOWHERE) -> None:
        hint = f"The operator can raise the limit with SADDLEPATH_{limit.upper()}."
        super().__init__(detail, hint=hint, place=place, limit=limit)


class NoUniqueSolution(SaddlepathError):
    """Its code is the determinacy status: one of the four outcomes other than `unique`."""

    def __init__(self, code: str, detail: str, **details: Any) -> None:
        super().__init__(detail, **details)
        self.code = code


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """People shorten a name, lengthen it or mistype it, but seldom get its first letter wrong."""
    typed = name.lower()[:100]
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    alike = [each for each in by_lower_case if each[:1] == typed[:1]]
    close = (
        difflib.get_close_matches(typed, by_lower_case, n=1, cutoff=0.7)
        or difflib.get_close_matches(typed, alike, n=1, cutoff=0.5)
        or sorted((each for each in alike if len(typed) > 1 and each.startswith(typed)), key=len)
    )
    return f"Did you mean '{by_lower_case[close[0]]}'?" if close else None


def listing(items: Iterable[str], most: int = 8) -> str:
    """'a, b and c', cut short after `most`."""
    words = list(items)
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def spells_in(marked: Iterable[bool]) -> list[tuple[int, int]]:
    """The first and the last index of each run of true values."""
    runs = (list(run) for is_marked, run in groupby(enumerate(marked), itemgetter(1)) if is_marked)
    return [(run[0][0], run[-1][0]) for run in runs]


def list_spells(marked: Iterable[bool], first: int, most: int) -> str:
    """'3 to 7 and 12', where the first period has the number `first`."""
    spells = ((start + first, end + first) for start, end in spells_in(marked))
    return listing((str(end) if start == end else f"{start} to {end}" for start, end in spells), most)


def apart(first: float, second: float) -> tuple[str, str]:
    """Formats two numbers with enough digits to show where they differ."""
    digits = next((n for n in range(5, 16) if f"{first:.{n}g}" != f"{second:.{n}g}"), 16) + 1
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def megabytes(size: int) -> str:
    """In the settings' unit of 2**20 bytes, or in kB below one."""
    if size < 2**20:
        return f"{math.ceil(size / 2**10):,} kB"
    return f"{size / 2**20:,.0f} MB" if size >= 100 * 2**20 else f"{size / 2**20:.3g} MB"


def positions(names: Iterable[str], known: Iterable[str], kind: str, field: str) -> list[int]:
    """Where each of a request's names stands among the known ones."""
    index = {name: position for position, name in enumerate(known)}
    try:
        return [index[name] for name in names]
    except KeyError as error:
        name = error.args[0]
        hint = did_you_mean(name, index) or f"The {kind}s are: {listing(index, 20) or 'none'}."
        raise InvalidRequest(f"There is no {kind} '{name}'.", hint=hint, place=Place(field=field)) from None


def select(
    wanted: Sequence[str] | None, known: Sequence[str], kind: str, field: str
) -> tuple[list[str], list[int]]:
    """The names, each once and in the order asked (all of them by default), and their positions."""
    names = list(dict.fromkeys(known if wanted is None else wanted))
    return names, positions(names, known, kind, field)


def check_bounds(lower: float | None, upper: float | None, start: float | None, field: str) -> None:
    """A bound of None is open, and a start of None is not checked."""
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not low < high:
        detail = f"The lower bound {low:g} is not below the upper bound {high:g}."
        raise InvalidRequest(detail, place=Place(field=field))
    if start is not None and not low <= start <= high:
        detail = f"{start:g} lies outside the bounds {low:g} and {high:g}."
        raise InvalidRequest(detail, place=Place(field=f"{field}.start".lstrip(".")))


@dataclass(frozen=True)
class Limits:
    """Bounds on what one model and its data may ask of a worker."""

    max_equations: int = 5000
    max_nesting: int = 100
    max_lead_lag: int = 500
    max_macro_characters: int = 20_000_000
    max_macro_steps: int = 1_000_000
    max_answer_numbers: int = 20_000_000
    max_data_cells: int = 2_000_000
    max_unpacked_mb: int = 200
    max_model_files: int = 1000
    memory_limit_mb: int = 4096


DEFAULT_LIMITS = Limits()
HIGHEST_ORDER = 3
