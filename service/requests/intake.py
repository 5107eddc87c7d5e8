"""Turns the bytes and the query of a request into checked plain data. No numerical library is loaded here."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from saddlepath.data.given import is_reference, model_file_in
from saddlepath.errors import (
    InvalidRequest,
    Limits,
    Notice,
    Place,
    SaddlepathError,
    Unreadable,
    did_you_mean,
    listing,
)
from saddlepath.language.files import DATA_SUFFIXES, check_count, is_zip, to_base64, unzipped
from saddlepath.language.text import decode, encoding_notices, parse_json
from saddlepath.render import MEDIA_TYPES
from schemas.data import DATA_FORMATS, DataToStore
from schemas.models import Source
from schemas.operations import OPERATIONS, Declaration
from schemas.posteriors import JobToStore, ResultToStore
from schemas.problems import ProblemError
from schemas.values import RequestModel, unboxed
from service.requests.draws import read_draws
from service.requests.keys import declared_order
from service.requests.validation import invalid_request
from workers.tasks import DECLARED_ORDER, DESCRIBE_DATA, DESCRIBE_POSTERIOR, as_problem

_SOURCE: TypeAdapter[RequestModel] = TypeAdapter(Source)
_FILE_OPTIONS = {"irf", "moments", "simulation", "log_linear"}
_JSON_START = re.compile(r"\s*(?:\{|\[\s*(?:[\[\]{\"0-9]|$))")
_SUFFIX = "|".join(map(re.escape, (".mod", ".zip", *DATA_SUFFIXES)))
_FILE_NAME = re.compile(rf"\s*@?[^\s;]{{1,300}}(?:{_SUFFIX})\s*")
_FORM_UPLOAD = re.compile(r"--\S+\s+content-(?:disposition|type):", re.IGNORECASE)
_QUOTED_OR_COMMENT = re.compile(
    r"""'[^']*'|"[^"]*"|\$[^$]*\$|/\*.*?(?:\*/|$)|(?P<comment>(?://|%).*)""",
)
_ACCEPTED = re.compile(r"\s*([^;\s]+)(?:.*;\s*q=([01](?:\.[0-9]*)?))?")


def check_query(query: Mapping[str, str], known: Iterable[str] = (), advice: str | None = None) -> None:
    """Refuses any parameter that is not `known`: to ignore `?beta=0.98` would give another model's answer.

    `advice` is for a name that resembles none of them.
    """
    known = list(known)
    for name in query:
        if name not in known:
            hint = did_you_mean(name, known) or advice or f"This route takes {listing(known) or 'none'}."
            detail = f"There is no query parameter '{name[:100]}'."
            raise ProblemError(422, "invalid_request", detail, hint, field=name[:100])


def read_page(query: Mapping[str, str], *filters: str) -> tuple[int, int]:
    """A list's `limit` and `offset`. Any other parameter must be one of `filters`."""
    check_query(query, ("limit", "offset", *filters))
    return _whole(query, "limit", 100, 1, 1000), _whole(query, "offset", 0, 0, 10**9)


def read_limit(query: Mapping[str, str]) -> int | None:
    """`limit`, for a route that takes no other parameter and by default gives all its rows."""
    check_query(query, ["limit"])
    return _whole(query, "limit", 0, 1, 10**9) if "limit" in query else None


def _whole(query: Mapping[str, str], name: str, default: int, least: int, most: int) -> int:
    text = query.get(name, str(default))
    if re.fullmatch("[0-9]{1,10}", text) and least <= int(text) <= most:
        return int(text)
    detail = f"{name}: expected a whole number from {least} to {most:,}."
    raise ProblemError(422, "invalid_request", detail, field=name)


@dataclasses.dataclass(frozen=True)
class ParsedRequest:
    request: dict[str, Any]  # without its model
    source: dict[str, Any] | None = None  # a model given in full
    reference: str | None = None  # or a stored one


def read_request(
    operation: str, body: bytes, query: Mapping[str, str], limits: Mapping[str, int]
) -> ParsedRequest:
    """`operation` is one of OPERATIONS, or else describes what is to be stored."""
    try:
        if operation == DESCRIBE_DATA:
            return _read_data_to_store(body, query)
        if operation == DESCRIBE_POSTERIOR:
            return _read_posterior_to_store(body, query)
        return _read_request(OPERATIONS.get(operation), body, query, limits)
    except ValidationError as error:
        raise invalid_request(error) from None
    except SaddlepathError as error:
        raise as_problem(error) from None


def _read_request(
    operation: Declaration | None, body: bytes, query: Mapping[str, str], limits: Mapping[str, int]
) -> ParsedRequest:
    takes_table = bool(operation and operation.takes_table_of_draws)
    mod_fields = operation.fields_for_mod_file if operation else {}
    known = ["format", *(("model", "report") if takes_table else () if operation else ("name",))]
    known += ["main"] if mod_fields is not None else []
    check_query(query, known, "Options and parameter values go in a JSON body.")
    notices: list[Notice] = []
    if mod_fields is not None and is_zip(body):
        data = {"model": unzipped(body, query.get("main"), _model_limits(limits), notices), **mod_fields}
    elif "main" in query:
        detail = "The query's 'main' names a file in a zip, and the body is not a zip."
        raise ProblemError(422, "invalid_request", detail, field="main")
    else:
        data = _read_body(body, query, mod_fields, limits["max_sweep_points"] if takes_table else None)
        notices = encoding_notices(body)
    on_reading = {"warnings": [*map(dataclasses.asdict, notices)]} if notices else {}
    if not operation:
        return _with_model(on_reading, _SOURCE.validate_python(_unwrapped(data, "model")), limits)
    checked = operation.request.model_validate(data)
    del data  # it may be as large as the two copies that follow
    request = checked.model_dump(exclude={"model"}, exclude_none=True) | on_reading
    if request.get("as_in_file"):
        # The file's own command fills in what is left out, so a default must not pass for a choice.
        request["given"] = checked.model_dump(include=_FILE_OPTIONS, exclude_unset=True)
    if operation.check_limits:
        operation.check_limits(request, limits)
    return _with_model(request, getattr(checked, "model"), limits)  # noqa: B009


def _read_data_to_store(body: bytes, query: Mapping[str, str]) -> ParsedRequest:
    """The body is JSON, or else the bytes of a file, which a worker will read."""
    check_query(query, ("name", "sheet", "range"))
    options = {name: query[name] for name in ("sheet", "range") if name in query}
    try:
        text = decode(body)
    except InvalidRequest:
        text = None
    if text is None or not _JSON_START.match(text):
        _check_is_content(body[:1000].decode("latin-1") if text is None else text)
        if text is not None and is_reference(text) and "=" not in text:
            hint = "curl -d drops a file's line ends: send it as --data-binary @FILE."
            raise Unreadable("The table is all on one line.", hint=hint)
        data = {"base64": to_base64(body), **options}
    else:
        data = parse_json(text)
        # As in a request, unless `data` is the name of the only column.
        if isinstance(data, dict) and isinstance(unboxed(data.get("data")), dict | str):
            data = _unwrapped(data, "data")
        if options:
            detail = f"The query's {listing(options)} can go only with a file's bytes; JSON holds its own."
            raise ProblemError(422, "invalid_request", detail, field=next(iter(options)))
    request = DataToStore.model_validate({"data": data}).model_dump(exclude_none=True)
    if is_reference(request["data"]) or model_file_in(request["data"]):
        hint = 'Send the bytes of the file as the body, or as {"file": NAME, "base64": ...}.'
        raise InvalidRequest(
            "The body names data, and does not hold them.", hint=hint, place=Place(field="data")
        )
    return ParsedRequest(request)


def _read_posterior_to_store(body: bytes, query: Mapping[str, str]) -> ParsedRequest:
    """The request is the `job`, or else an estimate's whole result."""
    check_query(query, ("name",))
    text = decode(body)
    _check_is_content(text)
    data = unboxed(parse_json(text))
    if not isinstance(data, dict) or not data.keys() & {"job", "mode"}:
        raise InvalidRequest('The body is neither {"job": ID} nor the result of an estimation.')
    schema = JobToStore if "job" in data else ResultToStore
    return ParsedRequest(schema.model_validate(data).model_dump(exclude_unset=True))


def _model_limits(limits: Mapping[str, int]) -> Limits:
    return Limits(**{field.name: limits[field.name] for field in dataclasses.fields(Limits)})


def choose_format(operation: str, accept: str | None, query: Mapping[str, str]) -> str:
    """`?format=` decides; then `Accept`; and JSON is the answer when neither names a format on offer."""
    stored = DATA_FORMATS if operation == DESCRIBE_DATA else ("json",)
    offered = OPERATIONS[operation].formats if operation in OPERATIONS else stored
    if (asked := query.get("format")) is not None:
        if asked.lower() not in offered:
            detail = f"There is no format '{asked[:40]}' for {operation.removeprefix('describe-')}."
            raise ProblemError(422, "invalid_request", detail, f"It has {listing(offered)}.", field="format")
        return asked.lower()
    if not accept or accept == "*/*":
        return "json"
    ranges = filter(None, map(_ACCEPTED.match, accept[:1000].lower().split(",")))
    quality = {match[1]: float(match[2] or 1) for match in ranges}

    def preference(name: str) -> tuple[float, int]:
        media_type = MEDIA_TYPES[name].partition(";")[0]
        patterns = [media_type, f"{media_type.partition('/')[0]}/*", "*/*"]
        if name == "xlsx":  # only a caller who names it can be expected to read it
            patterns = patterns[:1]
        matches = ((quality[each], -rank) for rank, each in enumerate(patterns) if each in quality)
        return next((match if match[0] else (0, -3) for match in matches), (0, -3))

    return max(offered, key=preference)


def _unwrapped(data: Any, field: str) -> Any:
    """What is stored may come as {"model": ...} or {"data": ...}, but nothing beside it would be kept."""
    if not isinstance(data, dict) or field not in data:
        return data
    if others := [name[:100] for name in data if name != field]:
        what = "a model is" if field == "model" else "data are"
        detail = f"Only {what} stored, and this body also has {listing(others)}."
        hint = f"Send '{field}' alone. Its name goes in the query: ?name=NAME."
        raise ProblemError(422, "invalid_request", detail, hint, field=others[0])
    return data[field]


def _read_body(
    body: bytes, query: Mapping[str, str], mod_fields: Mapping[str, Any] | None, most_draws: int | None
) -> Any:
    """The body may be a .mod file if there are `mod_fields`, and a table if there are `most_draws`."""
    try:
        text = decode(body)
    except InvalidRequest as error:
        hint = None
        if is_zip(body):
            hint = "Save a workbook as CSV first. " if most_draws else ""
            hint += "Store a zip of a model with POST /v1/models?name=NAME, and name it in the request."
        raise Unreadable(error.detail, hint=hint) from None
    if _JSON_START.match(text):
        if query.keys() & {"model", "report"}:
            detail = "The query's 'model' and 'report' go with a CSV body; a JSON body holds its own."
            raise ProblemError(422, "invalid_request", detail, field="model")
        data = unboxed(parse_json(text))
        if most_draws and isinstance(data, dict) and isinstance(table := unboxed(data.get("draws")), str):
            data["draws"] = read_draws(table, most_draws)
        return data
    _check_is_content(text)
    return _read_table(text, query, most_draws) if most_draws else _read_mod_file(text, mod_fields)


def _check_is_content(text: str) -> None:
    """Refuses the usual slips in sending a file."""
    if not text.strip() or _FILE_NAME.fullmatch(text):
        detail = "The body is the name of a file, not its content." if text.strip() else "The body is empty."
        raise Unreadable(detail, hint="With curl, send a file as --data-binary @FILE.")
    if _FORM_UPLOAD.match(text):
        hint = "Send the file's bytes alone: with curl, --data-binary @FILE in place of -F."
        raise Unreadable("The body is a multipart form.", hint=hint)
    if text.lstrip().startswith("'{"):
        hint = "Windows' cmd passes single quotes on. Put the JSON in a file, and send --data-binary @FILE."
        raise Unreadable("The body is JSON inside single quotes.", hint=hint)


def _read_table(text: str, query: Mapping[str, str], most_draws: int) -> dict[str, Any]:
    if "model" not in query:
        hint = "For a CSV table of draws, name a stored model: ?model=NAME."
        raise Unreadable("The body is not JSON.", hint=hint)
    try:
        report = parse_json(query.get("report", "[]"))
    except SaddlepathError:
        detail = 'report: expected a JSON list of quantities, such as [{"std": "y"}].'
        raise ProblemError(422, "invalid_request", detail, field="report") from None
    return {"model": query["model"], "draws": read_draws(text, most_draws), "report": report}


def _read_mod_file(text: str, fields: Mapping[str, Any] | None) -> dict[str, Any]:
    if fields is None:
        hint = 'A .mod file goes in the request as "model": {"mod": "..."}.'
        raise Unreadable("The body is not JSON.", hint=hint)
    if ";" not in text and "@#" not in text:
        advice = "JSON starts with '{', and has no comment before it." if "{" in text else None
        raise Unreadable("The body is neither a JSON object nor a .mod file.", hint=advice)
    if _lost_its_line_ends(text):
        hint = "curl -d drops a file's line ends: send it as --data-binary @FILE."
        raise Unreadable("The file is all on one line, so its first comment hides statements.", hint=hint)
    return {"model": {"mod": text}, **fields}


def _lost_its_line_ends(text: str) -> bool:
    """What stands before the comment may be a whole model, which would solve without its later values."""
    if "\n" in text or "\r" in text:
        return False
    comments = (match for match in _QUOTED_OR_COMMENT.finditer(text) if match["comment"])
    return any(";" in match["comment"] for match in comments)


def _with_model(
    request: dict[str, Any], model: RequestModel | str | None, limits: Mapping[str, int]
) -> ParsedRequest:
    if not isinstance(model, RequestModel):
        return ParsedRequest(request, reference=model)
    source = model.model_dump(exclude_defaults=True)
    if "files" in source:
        check_count(len(source["files"]), _model_limits(limits))
    if order := declared_order(source):
        request[DECLARED_ORDER] = order
    return ParsedRequest(request, source)
