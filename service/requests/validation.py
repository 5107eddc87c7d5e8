"""Pydantic's verdict on a request, as one problem that names the field and what was expected."""

import json
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from saddlepath.errors import counted, did_you_mean, listing
from schemas.models import JsonModel, ModFile, SteadyStateHelp
from schemas.operations.solve import IrfOptions, MomentOptions, SimulationOptions
from schemas.problems import ProblemError
from schemas.requests import SteadyStateOptions
from schemas.systems import FORMS

_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "an object, as {{name: value}}",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "string_type": "a string",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "at most {le}",
    "literal_error": "{expected}",
    "string_too_long": "at most {max_length} characters",
    "string_too_short": "a name",
    "too_short": "at least one item",
}

_INSIDE = {
    "model": {*JsonModel.model_fields, *ModFile.model_fields},
    "system": {name for form in FORMS.values() for name in form.model_fields},
    "irf": set(IrfOptions.model_fields),
    "moments": set(MomentOptions.model_fields),
    "simulation": set(SimulationOptions.model_fields),
    "steady_state": set(SteadyStateOptions.model_fields),
}


def invalid_request(error: ValidationError) -> ProblemError:
    first = error.errors(include_url=False)[0]
    kind, given, context = first["type"], first["input"], first.get("ctx", {})
    field, hint = _path(first["loc"]), None
    if kind == "unknown_field":
        name = context["name"][:100]
        field = _path([field, name])
        detail, hint = f"There is no field '{field}'.", field_hint(name, context["known"])
    elif kind == "missing":
        detail = f"The field '{field}' is missing."
    elif kind == "refused":
        field, hint = _path([field, context["field"]]), context["hint"] or None
        detail = f"{field}: {context['detail']}" if field else context["detail"]
    else:
        wanted = _EXPECTED[kind].format(**context) if kind in _EXPECTED else first["msg"]
        detail = f"{field or 'The body'}: expected {wanted}, but found {_described(given)}."
        if kind == "literal_error" and isinstance(given, str):
            hint = did_you_mean(given, context["expected"].split("'")[1::2])
        elif field == "system" and isinstance(given, dict) and "form" not in given:
            field, detail = "system.form", "The field 'system.form' is missing."
            hint = f"The forms are: {listing(FORMS)}."
        elif kind in ("float_type", "int_type") and isinstance(given, str):
            hint = "Write a number without quotes, with a decimal point."
    return ProblemError(422, "invalid_request", detail, hint, field=field or None)


def _path(location: Sequence[str | int]) -> str:
    """`model.equations[2]`. The members of a union are tagged `<like this>`, and are left out."""
    steps = [f"[{step}]" if isinstance(step, int) else step[:200] for step in location]
    return "".join(
        step if step[0] == "[" else f".{step}" for step in steps if step and step[0] != "<"
    ).lstrip(".")


def _described(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {counted(len(value), 'item')}"
    if isinstance(value, dict):
        form = value.get("form")
        return f"the form '{form[:40]}'" if isinstance(form, str) else "an object"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."


def field_hint(name: str, known: Sequence[str]) -> str:
    fields = f"The fields are: {listing(known, 30)}."
    if name == "order" and "data" in known:
        return "Operations with data are always of first order: leave it out."
    if name == "pruning" and "order" in known:
        return "Above first order, paths and moments are always pruned: leave it out."
    if name == "name" and "equations" in known:
        return "A model gets its name when it is stored: POST /v1/models?name=NAME."
    if name in SteadyStateHelp.model_fields and {"model", "equations", "from_scratch"} & {*known}:
        return f"'{name}' belongs inside the model's own 'steady_state'."
    if "form" in known and name in _INSIDE["system"]:
        forms = (form for form, schema in FORMS.items() if name in schema.model_fields)
        return f"'{name}' goes with another form: {', '.join(forms)}. {fields}"
    if "model" in known and (homes := [part for part in known if name in _INSIDE.get(part, ())]):
        return f"'{name}' belongs inside the {' or '.join(homes)}. {fields}"
    return did_you_mean(name, known) or fields
