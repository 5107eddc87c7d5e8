"""A command for each operation."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from saddlepath.operations import NAMES
from service.cli import arguments
from service.cli.commands.policy import compare_policies, occbin, optimal_rule
from service.cli.commands.shared import invoke
from service.cli.commands.solving import calibrate, perfect_foresight, solve, steady_state, sweep
from service.cli.commands.with_data import estimate, filter_, forecast, score
from service.cli.options import (
    AsJob,
    Csv,
    Define,
    Detach,
    Invocation,
    Json,
    Model,
    Output,
    Plot,
    Request,
    Set,
    Url,
    Xlsx,
)

_HAND_WRITTEN = {
    command.__name__.strip("_").replace("_", "-"): command
    for command in (
        solve,
        steady_state,
        perfect_foresight,
        occbin,
        optimal_rule,
        compare_policies,
        calibrate,
        sweep,
        filter_,
        forecast,
        score,
        estimate,
    )
}


def commands() -> dict[str, Callable[..., None]]:
    """A command for each operation. One is written out above only to give it shorter options."""
    return _HAND_WRITTEN | {name: _from_declaration(name) for name in NAMES if name not in _HAND_WRITTEN}


def _from_declaration(name: str) -> Callable[..., None]:
    """A command with an option for each field of the request."""
    from schemas.operations import OPERATIONS

    operation = OPERATIONS[name]
    options: dict[str, Any] = {"set_": Set, "define": Define}
    fields = {}
    for field, info in operation.request.model_fields.items():
        if field not in ("model", "system", "parameters"):
            flag = f"--{field.replace('_', '-')}"
            fields[f"field_{field}"] = info.alias or field
            options[f"field_{field}"] = (
                Annotated[bool | None, Option(flag, help=info.description)]
                if info.default is False
                else Annotated[str | None, Option(flag, metavar="VALUE", help=info.description)]
            )
    options |= {"request": Request, "json": Json, "url": Url}
    options |= {"detach": Detach} if operation.always_job else {"job": AsJob}
    options |= {
        key: kind
        for key, kind, format in (("csv", Csv, "csv"), ("xlsx", Xlsx, "xlsx"), ("plot", Plot, "png"))
        if format in operation.formats
    }

    def command(model: str, **given: Any) -> None:
        values = {field: arguments.field_value(given[option]) for option, field in fields.items()}
        shared = given["set_"], given["define"], given["request"], values, given["url"]
        where = bool(given.get("job")), bool(given.get("detach")), operation.always_job
        invoke(
            Invocation(name, model, *shared, *where),
            Output(given.get("plot"), given.get("csv"), given["json"], xlsx=given.get("xlsx")),
        )

    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    parameters = [keyword("model", annotation=Model)]
    parameters += [keyword(option, default=None, annotation=kind) for option, kind in options.items()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__doc__ = f"{operation.summary}."
    return command
