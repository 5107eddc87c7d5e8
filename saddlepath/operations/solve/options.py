"""A request with what its file's first run asks for, and warnings for what that asks in vain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from saddlepath.errors import Notice, listing
from saddlepath.model.description import Command, Description, SimpleRule
from saddlepath.operations import Work

Options = Mapping[str, Any]


def completed(work: Work, description: Description | None) -> tuple[Options, Sequence[Notice]]:
    """The request with what the file's first run and the format add to it."""
    request = work.request
    notices: Sequence[Notice] = ()
    if description and request["as_in_file"]:
        request = _as_in_file(request, description.command)
        notices = list(_order_notices(request, description.command))
    if description:
        notices = [*notices, *_unused_options(request, description)]
    if work.format != "json" and not request.keys() & {"irf", "simulation"}:
        request = {**request, "irf": {"periods": 40, "size": "std"}}
    return request, notices


def _as_in_file(request: Mapping[str, Any], command: Command) -> dict[str, Any]:
    """The request with the options of the file's stoch_simul. The user's own, in `given`, win."""
    variables, given = command.variables, request["given"]
    irf = {"periods": command.irf, "size": "std", "shocks": command.irf_shocks, "variables": variables}
    moments = {"lags": command.lags, "hp_filter": command.hp_filter, "variables": variables}
    simulation = {"periods": command.periods, "seed": 0, "variables": variables}
    completed = {**request, "log_linear": given.get("log_linear", command.log_linear)}
    for name, options, asked in (
        ("irf", irf, command.irf),
        ("moments", moments, command.moments),
        ("simulation", simulation, command.periods),
    ):
        written = given.get(name, {})
        if written is None:
            continue
        if asked:
            completed[name] = options | written
        elif name in given:
            completed[name] = (
                request[name] | {key: value for key, value in options.items() if value} | written
            )
    return completed


def _order_notices(request: Mapping[str, Any], command: Command) -> Iterator[Notice]:
    """Where the answer is not of the order, or the kind, that Dynare would give for the file."""
    order = request.get("order", 1)
    yield from (notice for notice in command.notices if order == 1 or notice.code != "first_order")
    if 1 < order < command.order:
        message = f"The file's stoch_simul asks for order {command.order}; this answer is of order {order}."
        yield Notice("option_skipped", message)
    if order > 1 and command.order > 1 and not command.pruning and request.keys() & {"moments", "simulation"}:
        message = "The file does not ask for pruning, but moments and paths here are always pruned. Without "
        yield Notice(
            "pruned", message + "it, Dynare's variances are of first order and its paths may explode."
        )


def _unused_options(request: Mapping[str, Any], description: Description) -> Iterator[Notice]:
    """Warnings for what the file asks and this solve does not apply."""
    command, experiment = description.command, description.experiment
    if not request["as_in_file"]:
        unfiltered = "moments" in request and not request["moments"].get("hp_filter")
        asked = {
            "loglinear": command.log_linear and not request["log_linear"],
            "hp_filter": command.hp_filter and unfiltered,
        }
        if names := [name for name, is_left in asked.items() if is_left]:
            message = f"The file's stoch_simul has {listing(names)}, which this request does not ask for. "
            yield Notice("option_skipped", message + "To follow the file, set 'as_in_file'.")
    if (rule := description.simple_rule) != SimpleRule() and not rule.place:
        yield Notice(
            "without_effect", "osr_params and optim_weights have an effect only on the optimal rule."
        )
    if experiment.history is not None and "simulation" not in request and not description.policy:
        yield Notice("without_effect", "histval has no effect here: it starts a simulation or a transition.")
    if planned := dict.fromkeys(shock.name for shock in experiment.shocks):
        message = f"The file's values by period for {listing(planned)} have no effect on a "
        yield Notice("without_effect", message + "stochastic solution. They apply under perfect foresight.")
