"""Turns the short spellings of the command line into fields of a request. The service checks the rest."""

import json
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import typer

Value = TypeVar("Value")

_CALL = re.compile(
    r"\s*(steady_state|mean|risk_correction|std|irf|cov|covariance|corr|correlation)\s*\((.*)\)\s*"
)
_NAME = r"\s*(\w+)\s*"
_ONE = re.compile(_NAME)
_IRF = re.compile(rf"{_NAME},{_NAME}(?:,\s*([0-9]{{1,9}})\s*)?")
_PAIR = re.compile(rf"{_NAME},{_NAME}(?:\(\s*([-+]?[0-9]{{1,9}})\s*\)\s*)?")
_QUANTITIES = "Write mean(y), std(y), corr(y, c(-1)), cov(y, c), irf(y, e, 4), or an expression such as c/y."


def each(option: str, form: str, texts: Iterable[str] | None, read: Callable[[str], Value]) -> list[Value]:
    values = []
    for text in texts or ():
        try:
            values.append(read(text))
        except ValueError as error:
            advice = f" {error}" if isinstance(error, _Advice) else ""
            raise typer.BadParameter(f"{text!r} is not {form}.{advice}", param_hint=option) from None
    return values


def by_name(
    option: str, form: str, texts: Iterable[str] | None, read: Callable[[str], Value]
) -> dict[str, Value]:
    named: dict[str, Value] = {}

    def assignment(text: str) -> None:
        name, value = (part.strip() for part in text.split("=", 1))
        if name in named:
            raise typer.BadParameter(f"{name!r} is given twice.", param_hint=option)
        named[name] = read(value)

    each(option, form, texts, assignment)
    return named


class _Advice(ValueError):
    """Its message is for the user."""


def number(text: str) -> float:
    if re.fullmatch(r"\s*[-+]?[0-9]+,[0-9]+\s*", text):
        raise _Advice("Write decimals with a point.")
    if not math.isfinite(value := float(text)):
        raise ValueError
    return value


def numbers(text: str) -> list[float]:
    return [number(part) for part in text.split(",")]


def path(text: str) -> list[float | None]:
    """A value for each period. An empty place leaves its period free."""
    values = [number(part) if part.strip() else None for part in text.split(",")]
    if all(value is None for value in values):
        raise ValueError
    return values


def by_year(option: str, texts: Iterable[str] | None) -> dict[str, dict[str, float]]:
    """A name may come again, with other years."""
    named: dict[str, dict[str, float]] = {}

    def assignment(text: str) -> None:
        name, values = (part.strip() for part in text.split("=", 1))
        for year, value in (pair.split(":") for pair in values.split(",")):
            if (year := year.strip()) in named.setdefault(name, {}):
                raise typer.BadParameter(f"{name!r} is given twice for {year!r}.", param_hint=option)
            named[name][year] = number(value)

    each(option, "NAME=YEAR:VALUE", texts, assignment)
    return named


def row_or_date(text: str | None) -> int | str | None:
    return int(text) if text and re.fullmatch(r"[0-9]{1,9}", text) else text


def start(text: str | None) -> str | dict[str, float] | None:
    if text is None or text in ("auto", "stationary", "diffuse"):
        return text
    return {"variance": each("--start", "auto, stationary, diffuse or a variance", [text], number)[0]}


def some_names(text: str) -> list[str]:
    if not (found := names(text)):
        raise ValueError
    return found


def names(text: str | None) -> list[str] | None:
    return text.replace(",", " ").split() if text else None


def macro_value(text: str) -> Any:
    """A number, true, false or a list; anything else is a string."""
    try:
        return json.loads(text)
    except ValueError:
        return text


def field_value(given: str | bool | None) -> Any:
    """JSON, or else text. Values with commas between them are a list."""
    if not isinstance(given, str):
        return given or None
    value = macro_value(given)
    return (
        [macro_value(part.strip()) for part in given.split(",")] if value == given and "," in given else value
    )


def bounds(text: str) -> dict[str, float]:
    lower, upper, *start = map(number, text.split(":"))
    return dict(zip(("lower", "upper", "start"), (lower, upper, *start), strict=len(start) > 1))


def open_bounds(text: str) -> dict[str, float]:
    """LOW:HIGH[:START], of which any may be left empty."""
    if len(parts := text.split(":")) not in (2, 3):
        raise ValueError
    return {
        name: number(part)
        for name, part in zip(("lower", "upper", "start"), parts, strict=False)
        if part.strip()
    }


def prior(text: str) -> dict[str, Any]:
    """SHAPE:MEAN:STD[:LOW:HIGH[:START]], uniform:LOW:HIGH[:START], or LOW:HIGH[:START] without a prior."""
    shape, *parts = (part.strip() for part in text.split(":"))
    if not shape[:1].isalpha():
        shape, parts = "", [shape, *parts]
    shape = shape.removesuffix("_pdf")
    fields = ("mean", "std", "lower", "upper", "start")[2 if shape in ("", "uniform") else 0 :]
    if not 2 <= len(parts) <= len(fields):
        raise _Advice("A uniform prior is uniform:LOW:HIGH, and maximum likelihood takes LOW:HIGH alone.")
    given = {field: part for field, part in zip(fields, parts, strict=False) if part}
    if not given:
        raise ValueError
    values = {
        name: "inf" if (name, part.lower()) == ("std", "inf") else number(part)
        for name, part in given.items()
    }
    return {"shape": shape or None, **values}


def shares(text: str | None) -> list[float] | None:
    return None if text is None else each("--bands", "a list of shares", [text], numbers)[0]


def axis(text: str) -> list[float] | dict[str, float]:
    if ":" not in text:
        return numbers(text)
    first, last, points = text.split(":")
    # MATLAB's ranges are first:step:last, which would be misread here.
    if not points.strip().isdecimal() or int(points) < 3:
        raise _Advice("The third number is how many points there are, 3 or more, and not the last value.")
    return {"from": number(first), "to": number(last), "points": int(points)}


def quantity(text: str) -> dict[str, Any]:
    """The spelling is that of the labels in the answers."""
    if text.strip() == "log_likelihood":
        return {"log_likelihood": True}
    call = _CALL.fullmatch(text)
    if not call or (call[1] == "steady_state" and ")" in call[2].partition("(")[0]):
        return {"steady_state": text}
    kind, inside = call.groups()
    if kind == "steady_state":
        return {"steady_state": inside}
    if kind in ("mean", "risk_correction", "std") and (match := _ONE.fullmatch(inside)):
        return {kind: match[1]}
    if kind == "irf" and (match := _IRF.fullmatch(inside)):
        return {"irf": match[1], "shock": match[2], "period": int(match[3] or 0)}
    if kind.startswith("co") and (match := _PAIR.fullmatch(inside)):
        field = "covariance" if kind.startswith("cov") else "correlation"
        return {field: [match[1], match[2]], "lag": -int(match[3] or 0)}
    raise _Advice(_QUANTITIES)


def target(text: str) -> dict[str, Any]:
    aim, value = text.rsplit("=", 1)
    return quantity(aim.strip()) | {"value": number(value)}
