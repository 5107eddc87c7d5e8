"""The commands on policy and on constraints."""

from typing import Annotated, Any

from typer import Option

from service.cli import arguments
from service.cli.commands.shared import invoke
from service.cli.options import (
    AsJob,
    Csv,
    Define,
    Detach,
    Invocation,
    Json,
    Log,
    Model,
    Output,
    Plot,
    Request,
    Set,
    Url,
    Xlsx,
)

_FREE = "NAME[=LOW:HIGH[:START]]"
Free = Annotated[
    list[str] | None,
    Option(
        metavar=_FREE, help="A parameter to choose, in place of osr_params. A bound may be empty. Repeatable."
    ),
]
Weight = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE", help='A weight on a variance, or as "y pi=0.5" on a covariance. Repeatable.'
    ),
]
Irf = Annotated[int | None, Option(metavar="PERIODS", help="The length of the responses, which are printed.")]
Shown = Annotated[str | None, Option(metavar="A,B", help="The variables whose responses are shown.")]
Shocks = Annotated[str | None, Option(metavar="A,B", help="The shocks whose responses are shown.")]


def _rule_fields(
    free: list[str] | None,
    weight: list[str] | None,
    log: bool,
    irf: int | None,
    variables: str | None,
    shocks: str | None,
) -> dict[str, Any]:
    entries = arguments.by_name(
        "--free", _FREE, (text if "=" in text else f"{text}=:" for text in free or ()), arguments.open_bounds
    )
    return {
        # An empty object would count as an option that was not given. The service reads an empty list as one.
        "free": {name: entry or [] for name, entry in entries.items()},
        "weights": arguments.by_name("--weight", "NAME=VALUE", weight, arguments.number),
        "log_linear": log or None,
        "irf": {"periods": irf, "variables": arguments.names(variables), "shocks": arguments.names(shocks)},
    }


def optimal_rule(
    model: Model,
    free: Free = None,
    weight: Weight = None,
    set_: Set = None,
    define: Define = None,
    log: Log = False,
    irf: Irf = None,
    variables: Shown = None,
    shocks: Shocks = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    detach: Detach = False,
) -> None:
    """Choose a rule's coefficients to minimise a weighted sum of variances.

    What the options leave out comes from the .mod file's osr_params and optim_weights.
    """
    fields = _rule_fields(free, weight, log, irf, variables, shocks)
    invoke(
        Invocation("optimal-rule", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(plot, csv, json, series=irf is not None, xlsx=xlsx),
    )


def compare_policies(
    model: Model,
    rule: Annotated[
        list[str] | None, Option(metavar="NAME", help="The rule's equation, by name or number. Repeatable.")
    ] = None,
    discount: Annotated[
        str | None, Option(metavar="VALUE", help="The planner's, such as beta or 0.99; 1 if left out.")
    ] = None,
    free: Free = None,
    weight: Weight = None,
    set_: Set = None,
    define: Define = None,
    log: Log = False,
    irf: Irf = None,
    variables: Shown = None,
    shocks: Shocks = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Compare the model's rule with the best simple rule, discretion and commitment.

    What the options leave out comes from the .mod file's osr_params and optim_weights.
    """
    fields = _rule_fields(free, weight, log, irf, variables, shocks)
    fields |= {"rule": list(map(arguments.row_or_date, rule)) if rule else None, "discount": discount}
    invoke(
        Invocation("compare-policies", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, series=irf is not None, xlsx=xlsx),
    )


def occbin(
    model: Model,
    set_: Set = None,
    define: Define = None,
    periods: Annotated[int | None, Option(metavar="N", help="How many periods to simulate.")] = None,
    surprise: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,B,C", help="A shock's values from the first period. Repeatable."),
    ] = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Simulate surprises under constraints that bind now and then.

    What the options leave out comes from the .mod file. Other constraints go in --request.
    """
    fields = {
        "periods": periods,
        "surprises": arguments.by_name("--surprise", "NAME=A,B,C", surprise, arguments.numbers),
    }
    invoke(
        Invocation("occbin", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, xlsx=xlsx),
    )
