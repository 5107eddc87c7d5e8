"""The commands that compute: each spells its options as a request."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from saddlepath.estimation.plan import CHAINS, DRAWS, STARTS
from saddlepath.operations import NAMES
from service.cli import arguments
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
    Output,
    Plot,
    Posterior,
    PosteriorDraws,
    Presample,
    Range,
    Request,
    SaveDraws,
    Seed,
    Set,
    Sheet,
    Start,
    Url,
    Variables,
    Xlsx,
)

_QUANTITY = "std(y), corr(y,c(-1)), cov(y,c), irf(y,e,4) or a steady-state expression"


def _run(invocation: Invocation, output: Output) -> None:
    from service.cli.run import run  # loaded late, so that --help answers at once

    run(invocation, output)


def _over_draws(posterior: str | None, count: int | None, bands: str | None) -> dict[str, Any]:
    return {"posterior": posterior, "posterior_draws": count, "bands": arguments.shares(bands)}


def solve(
    model: Model,
    set_: Set = None,
    define: Define = None,
    irf: Annotated[
        int | None, Option(metavar="PERIODS", help="The length of the responses; 0 for none.")
    ] = None,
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
    fields: dict[str, Any] = {
        "method": method,
        "log_linear": log or None,
        "linearization": linearization or None,
        # A picture or a CSV file holds the responses if there are any, and otherwise the simulation.
        "irf": False if irf == 0 or (irf is None and simulate) else {"periods": irf, "variables": chosen},
        "moments": {"hp_filter": hp_filter, "variables": chosen},
        "simulation": {"periods": simulate, "seed": seed, "variables": chosen if simulate else None},
        **_over_draws(posterior, posterior_draws, bands),
    }
    output = Output(plot, csv, json, series=irf is not None or simulate is not None, xlsx=xlsx)
    _run(Invocation("solve", model, set_, define, request, fields, url, job), output)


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
    _run(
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
    _run(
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
        "method": method,
        "seed": seed,
    }
    fields |= {"presample": presample} | _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    _run(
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
    }
    fields |= {"presample": presample} | _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    _run(
        Invocation("sweep", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(plot, csv, json, xlsx=xlsx),
    )


def _data(data: str | None, sheet: str | None, cells: str | None) -> str | dict[str, Any] | None:
    if sheet is None and cells is None:
        return data
    if data is None:
        raise BadParameter("It needs --data.", param_hint="--range" if sheet is None else "--sheet")
    return {"file": Path(data), "sheet": sheet, "range": cells}


def _sample(
    data: str | dict[str, Any] | None,
    observed: str | None,
    first: str | None,
    last: str | None,
    demean: bool,
    start: str | None,
    log: bool,
    data_in_logs: bool,
    as_in_file: bool,
) -> dict[str, Any]:
    return {
        "data": data,
        "observed": arguments.names(observed),
        "first": arguments.row_or_date(first),
        "last": arguments.row_or_date(last),
        "demean": demean or None,
        "start": arguments.start(start),
        "log_linear": log or None,
        "data_in_logs": data_in_logs or None,
        "as_in_file": as_in_file or None,
    }


def filter_(
    model: Model,
    data: Data = None,
    sheet: Sheet = None,
    range_: Range = None,
    observed: Observed = None,
    first: First = None,
    last: Last = None,
    demean: Demean = False,
    start: Start = None,
    log: Log = False,
    data_in_logs: DataInLogs = False,
    as_in_file: AsInFile = False,
    presample: Presample = None,
    variables: Variables = None,
    decompose: Annotated[bool, Option("--decompose", help="Split each variable into its causes.")] = False,
    by: Annotated[
        str | None, Option(metavar="KIND", help="Decompose by shock, or by observed series.")
    ] = None,
    group: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="Shocks or series to show as one. Repeatable.")
    ] = None,
    shock_groups: Annotated[
        str | None, Option(metavar="NAME", help="Use this block of the file; default if it has no name.")
    ] = None,
    posterior: Posterior = None,
    posterior_draws: PosteriorDraws = None,
    bands: Bands = None,
    set_: Set = None,
    define: Define = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Estimate where the economy stands, and which shocks drove it.

    Without --data, a .mod file's first estimation or calib_smoother gives the data and the sample.
    """
    groups = arguments.by_name("--group", "NAME=A,B", group, arguments.some_names)
    parts = {"by": by, "groups": groups, "shock_groups": shock_groups}
    fields = _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "presample": presample,
        "variables": arguments.names(variables),
        "decomposition": parts if any(parts.values()) else decompose or None,
        **_over_draws(posterior, posterior_draws, bands),
    }
    _run(
        Invocation("filter", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, xlsx=xlsx),
    )


def forecast(
    model: Model,
    data: Data = None,
    sheet: Sheet = None,
    range_: Range = None,
    observed: Observed = None,
    first: First = None,
    last: Last = None,
    demean: Demean = False,
    start: Start = None,
    log: Log = False,
    data_in_logs: DataInLogs = False,
    as_in_file: AsInFile = False,
    periods: Annotated[int | None, Option(metavar="N", help="How far ahead; 12 if left out.")] = None,
    variables: Variables = None,
    shock: Annotated[
        list[str] | None, Option(metavar="NAME=A,B,C", help="Impose a shock's values. Repeatable.")
    ] = None,
    condition: Annotated[
        list[str] | None,
        Option(metavar="NAME=A,,C", help="Hold a variable's levels; an empty place is free. Repeatable."),
    ] = None,
    annual: Annotated[
        list[str] | None, Option(metavar="NAME=YEAR:VALUE", help="Hold an annual average. Repeatable.")
    ] = None,
    controls: Annotated[
        str | None, Option(metavar="A,B", help="The shocks that meet the conditions; all if left out.")
    ] = None,
    anticipated: Annotated[
        bool, Option("--anticipated", help="Announce the shocks in the first period.")
    ] = False,
    year_on_year: Annotated[
        list[str] | None,
        Option(metavar="NAME=KIND", help="Give a rate; KIND is growth, annualised, log or level."),
    ] = None,
    bands: Bands = None,
    posterior: Posterior = None,
    posterior_draws: PosteriorDraws = None,
    uncertainty: Annotated[
        str | None, Option(metavar="KIND", help="all, or shocks to take the last state as known.")
    ] = None,
    initial: Initial = None,
    previous: Annotated[
        str | None, Option(metavar="FILE", help="The last round's data, or its request with its judgment.")
    ] = None,
    set_: Set = None,
    define: Define = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Forecast, with judgment and the revision since the last round.

    Without --data, it starts from the data of a .mod file's first estimation or calib_smoother, and failing
    that from --initial, histval or the steady state.
    """
    # Each vintage of a workbook is laid out like the last.
    alike = previous and data and Path(previous).suffix.lower() == Path(data).suffix.lower()
    fields = _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "periods": periods,
        "variables": arguments.names(variables),
        "shocks": arguments.by_name("--shock", "NAME=A,B,C", shock, arguments.path),
        "conditions": arguments.by_name("--condition", "NAME=A,,C", condition, arguments.path),
        "annual_conditions": arguments.by_year("--annual", annual),
        "controls": arguments.names(controls),
        "anticipated": anticipated or None,
        "year_on_year": arguments.by_name("--year-on-year", "NAME=KIND", year_on_year, str),
        **_over_draws(posterior, posterior_draws, bands),
        "uncertainty": uncertainty,
        "initial": arguments.by_name("--initial", "NAME=VALUE", initial, arguments.number),
        "previous": {"data": _data(previous, sheet, range_) if alike else previous},
    }
    _run(
        Invocation("forecast", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, xlsx=xlsx),
    )


def score(
    model: Model,
    data: Data = None,
    sheet: Sheet = None,
    range_: Range = None,
    observed: Observed = None,
    first: First = None,
    last: Last = None,
    demean: Demean = False,
    start: Start = None,
    log: Log = False,
    data_in_logs: DataInLogs = False,
    as_in_file: AsInFile = False,
    periods: Annotated[int | None, Option(metavar="N", help="The longest horizon; 8 if left out.")] = None,
    first_origin: Annotated[
        str | None, Option(metavar="DATE", help="The last period that the first forecast sees.")
    ] = None,
    lags: Annotated[int | None, Option(metavar="N", help="The order of the autoregression.")] = None,
    set_: Set = None,
    define: Define = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    job: AsJob = False,
) -> None:
    """Compare the model's past forecasts with a random walk and an autoregression.

    Without --data, a .mod file's first estimation or calib_smoother gives the data and the sample.
    """
    fields = _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "periods": periods,
        "first_origin": arguments.row_or_date(first_origin),
        "lags": lags,
    }
    _run(
        Invocation("score", model, set_, define, request, fields, url, job),
        Output(plot, csv, json, xlsx=xlsx),
    )


def estimate(
    model: Model,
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
    log: Log = False,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=SHAPE:MEAN:STD",
            help="Estimate these in place of the file's; :LOW:HIGH[:START] may follow. Or "
            "NAME=uniform:LOW:HIGH, or NAME=LOW:HIGH for maximum likelihood. Repeatable.",
        ),
    ] = None,
    sample: Annotated[bool, Option("--sample", help="Draw from the posterior, after the mode.")] = False,
    draws: Annotated[
        int | None,
        Option(metavar="N", help=f"Sample, and keep so many of each chain; {DRAWS:,} if left out."),
    ] = None,
    chains: Annotated[
        int | None, Option(metavar="N", help=f"Sample so many chains; {CHAINS} if left out.")
    ] = None,
    starts: Annotated[
        int | None, Option(metavar="N", help=f"Searches for the mode; {STARTS} if left out.")
    ] = None,
    seed: Seed = None,
    derived: Annotated[
        str | None,
        Option(
            metavar="RULE",
            help="recompute what the file derives from estimates, or hold it fixed as Dynare does.",
        ),
    ] = None,
    store_as: Annotated[
        str | None, Option(metavar="NAME", help="Sample, and store the posterior under this name.")
    ] = None,
    save_draws: SaveDraws = None,
    set_: Set = None,
    define: Define = None,
    request: Request = None,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    detach: Detach = False,
) -> None:
    """Estimate parameters from data: the mode, and draws from the posterior.

    Without --data, a .mod file's first estimation gives the data and the sample.
    """
    fields: dict[str, Any] = {
        "priors": arguments.by_name("--prior", "NAME=SHAPE:MEAN:STD", prior, arguments.prior),
        "method": "sample" if sample or save_draws else None,
        "draws": draws,
        "chains": chains,
        "starts": starts,
        "seed": seed,
        "derived": derived,
        "store_as": store_as,
    }
    fields |= {"presample": presample} | _sample(
        _data(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    _run(
        Invocation("estimate", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(plot, csv, json, xlsx=xlsx, draws=save_draws),
    )


_HAND_WRITTEN = {
    command.__name__.strip("_").replace("_", "-"): command
    for command in (
        solve,
        steady_state,
        perfect_foresight,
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
        _run(
            Invocation(name, model, *shared, *where),
            Output(given.get("plot"), given.get("csv"), given["json"], xlsx=given.get("xlsx")),
        )

    keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    parameters = [keyword("model", annotation=Model)]
    parameters += [keyword(option, default=None, annotation=kind) for option, kind in options.items()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__doc__ = f"{operation.summary}."
    return command
