"""The commands that filter, forecast, score and estimate."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from saddlepath.estimation.plan import CHAINS, DRAWS, STARTS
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
    Initial,
    Invocation,
    Json,
    Last,
    Log,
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
    fields = sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "presample": presample,
        "variables": arguments.names(variables),
        "decomposition": parts if any(parts.values()) else decompose or None,
        **over_draws(posterior, posterior_draws, bands),
    }
    invoke(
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
    fields = sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "periods": periods,
        "variables": arguments.names(variables),
        "shocks": arguments.by_name("--shock", "NAME=A,B,C", shock, arguments.path),
        "conditions": arguments.by_name("--condition", "NAME=A,,C", condition, arguments.path),
        "annual_conditions": arguments.by_year("--annual", annual),
        "controls": arguments.names(controls),
        "anticipated": anticipated or None,
        "year_on_year": arguments.by_name("--year-on-year", "NAME=KIND", year_on_year, str),
        **over_draws(posterior, posterior_draws, bands),
        "uncertainty": uncertainty,
        "initial": arguments.by_name("--initial", "NAME=VALUE", initial, arguments.number),
        "previous": {"data": data_field(previous, sheet, range_) if alike else previous},
    }
    invoke(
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
    fields = sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    ) | {
        "periods": periods,
        "first_origin": arguments.row_or_date(first_origin),
        "lags": lags,
    }
    invoke(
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
    fields |= {"presample": presample} | sample_fields(
        data_field(data, sheet, range_), observed, first, last, demean, start, log, data_in_logs, as_in_file
    )
    invoke(
        Invocation("estimate", model, set_, define, request, fields, url, False, detach, always_job=True),
        Output(plot, csv, json, xlsx=xlsx, draws=save_draws),
    )
