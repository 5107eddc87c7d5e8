"""The commands that solve, calibrate and sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from service.cli import arguments
from service.cli.commands.shared import data_field, invoke, over_draws, sample_fields
from service.cli.options import (
    AsInFile,
    AsJob,
    Bands,
    Csv,
    Data,
    DataInLogs,
    Define,
    Demean,
    Detach,
    First,
    HpFilter,
    Initial,
    Invocation,
    Json,
    Last,
    Log,
    Method,
    Model,
    Observed,
    Order,
    Output,
    Plot,
    Posterior,
    PosteriorDraws,
    Presample,
    Range,
    Request,
    Seed,
    Set,
    Sheet,
    Start,
    Url,
    Variables,
    Xlsx,
)

_QUANTITY = "mean(y), std(y), corr(y,c(-1)), cov(y,c), irf(y,e,4) or a steady-state expression"


def solve(
    model: Model,
    set_: Set = None,
    define: Define = None,
    order: Order = None,
    irf: Annotated[
        int | None, Option(metavar="PERIODS", help="The length of the responses; 0 for none.")
    ] = None,
    from_rest: Annotated[
        bool,
        Option("--from-rest", help="Start responses at the stochastic steady state, with no other shock."),
    ] = False,
    variables: Variables = None,
    log: Log = False,
    hp_filter: HpFilter = None,
    simulate: Annotated[int | None, Option(metavar="PERIODS", help="Simulate random shocks.")] = None,
    seed: Seed = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="auto, klein, blanchard_kahn or uhlig.")
    ] = None,
    linearization: Annotated[bool, Option("--linearization", help="Show the linearised equations.")] = False,
    posterior: Posterior = None,
    posterior_draws: PosteriorDraws = None,
    bands: Bands = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Find the policy functions, moments and responses.

    A .mod file gets what its first stoch_simul asks for, under the options given here.
    """
    chosen = arguments.names(variables)
    responses = {
        "periods": irf,
        "variables": chosen,
        "start": "stochastic_steady_state" if from_rest else None,
    }
    fields: dict[str, Any] = {
        "order": order,
        "derivatives": chosen if order and order > 1 else None,
        "method": method,
        "log_linear": log or None,
        "linearization": linearization or None,
        # A picture or a CSV file holds the responses if there are any, and otherwise the simulation.
        "irf": False if irf == 0 or (irf is None and simulate) else responses,
        "moments": {"hp_filter": hp_filter, "variables": chosen},
        "simulation": {"periods": simulate, "seed": seed, "variables": chosen if simulate else None},
        **over_draws(posterior, posterior_draws, bands),
    }
    output = Output(plot, csv, json, series=irf is not None or simulate is not None, xlsx=xlsx)
    invoke(Invocation("solve", model, set_, define, request, fields, url, job), output)


def steady_state(
    model: Model,
    set_: Set = None,
    define: Define = None,
    from_scratch: Annotated[bool, Option("--from-scratch", help="Ignore guesses and closed forms.")] = False,
    method: Method = None,
    seed: Seed = None,
    request: Request = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Find the steady state, with or without guesses."""
    fields = {"from_scratch": from_scratch or None, "method": method, "seed": seed}
    invoke(
        Invocation("steady-state", model, set_, define, request, fields, url, job),
        Output(None, csv, json, xlsx=xlsx),
    )


def perfect_foresight(
    model: Model,
    set_: Set = None,
    define: Define = None,
    periods: Annotated[int | None, Option(metavar="N", help="How many periods to simulate.")] = None,
    initial: Initial = None,
    exogenous: Annotated[
        list[str] | None, Option(metavar="NAME=A,B,C", help="The path of an exogenous variable. Repeatable.")
    ] = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Find transition paths under perfect foresight.

    What the options leave out comes from the .mod file's own experiment.
    """
    fields = {
        "periods": periods,
        "initial": arguments.by_name("--initial", "NAME=VALUE", initial, arguments.number),
        "exogenous": arguments.by_name("--exogenous", "NAME=A,B,C", exogenous, arguments.numbers),
    }
    invoke(
        Invocation("perfect-foresight", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, xlsx=xlsx),
    )


def _filtered(quantities: list[dict[str, Any]], hp_filter: float | None) -> list[dict[str, Any]] | None:
    if hp_filter is not None:
        moments = [each for each in quantities if each.keys() & {"std", "covariance", "correlation"}]
        if not moments:
            raise BadParameter("It applies to moments on the command line.", param_hint="--hp-filter")
        for moment in moments:
            moment["hp_filter"] = hp_filter
    return quantities or None


def calibrate(
    model: Model,
    free: Annotated[
        list[str] | None, Option(metavar="NAME=LOW:HIGH[:START]", help="A parameter to choose. Repeatable.")
    ] = None,
    target: Annotated[
        list[str] | None, Option(metavar="QUANTITY=VALUE", help=f"{_QUANTITY}. Repeatable.")
    ] = None,
    likelihood: Annotated[
        bool, Option("--likelihood", help="Maximise the likelihood of the data, in place of targets.")
    ] = False,
    data: Data = None,
    sheet: Sheet = None,
    range_: Range = None,
    observed: Observed = None,
    first: First = None,
    last: Last = None,
    demean: Demean = False,
    start: Start = None,
    data_in_logs: DataInLogs = False,
    as_in_file: AsInFile = False,
    presample: Presample = None,
    set_: Set = None,
    define: Define = None,
    order: Order = None,
    log: Log = False,
    hp_filter: HpFilter = None,
    method: Method = None,
    seed: Seed = None,
    request: Request = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    detach: Detach = False,
) -> None:
    """Choose parameters so that the model meets targets, or fits data."""
    fields: dict[str, Any] = {
        "free": arguments.by_name("--free", "NAME=LOW:HIGH[:START]", free, arguments.bounds),
        "targets": _filtered(
            arguments.each("--target", "QUANTITY=VALUE", target, arguments.target), hp_filter
        ),
        "objective": "log_likelihood" if likelihood else None,
        "order": order,
        "method": method,
        "seed": seed,
    }
    fields |= {"presample": presample} | sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    invoke(
        Invocation("calibrate", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(None, csv, json, xlsx=xlsx),
    )


def sweep(
    model: Model,
    grid: Annotated[
        list[str] | None, Option(metavar="NAME=FROM:TO:POINTS", help="An axis; or NAME=A,B,C. Repeatable.")
    ] = None,
    draws: Annotated[Path | None, Option(metavar="FILE", help="A CSV table of parameter sets.")] = None,
    report: Annotated[
        list[str] | None, Option(metavar="QUANTITY", help=f"log_likelihood, {_QUANTITY}. Repeatable.")
    ] = None,
    data: Data = None,
    sheet: Sheet = None,
    range_: Range = None,
    observed: Observed = None,
    first: First = None,
    last: Last = None,
    demean: Demean = False,
    start: Start = None,
    data_in_logs: DataInLogs = False,
    as_in_file: AsInFile = False,
    presample: Presample = None,
    set_: Set = None,
    define: Define = None,
    order: Order = None,
    log: Log = False,
    hp_filter: HpFilter = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    detach: Detach = False,
) -> None:
    """Solve at many parameter values, and map determinacy."""
    fields: dict[str, Any] = {
        "grid": arguments.by_name("--grid", "NAME=FROM:TO:POINTS or NAME=A,B,C", grid, arguments.axis),
        "report": _filtered(arguments.each("--report", "a quantity", report, arguments.quantity), hp_filter),
        "draws": draws,
        "order": order,
    }
    fields |= {"presample": presample} | sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    invoke(
        Invocation("sweep", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(plot, csv, json, xlsx=xlsx),
    )
