"""The options that several commands share, and what a command that computes was asked for."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

PICTURES = (".png", ".svg")
# These endings promise another format, so --csv refuses them. It accepts any other.
_NOT_CSV = (
    *PICTURES,
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers"),
    *(".mat", ".rds", ".rdata", ".dta", ".sav", ".wf1"),
    *(".parquet", ".feather", ".h5", ".npy", ".npz", ".pkl", ".json", ".xml", ".html", ".tsv", ".tex", ".m"),
    *(".pdf", ".docx", ".jpg", ".jpeg", ".eps", ".zip", ".gz", ".dyn"),
)

Model = Annotated[str, Argument(metavar="MODEL", help="A .mod or JSON file, or the name of a stored model.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Give a parameter another value. Repeatable."),
]
Define = Annotated[
    list[str] | None, Option("--define", "-D", metavar="NAME=VALUE", help="Set a macro variable. Repeatable.")
]
Request = Annotated[Path | None, Option(metavar="FILE", help="A JSON file with more fields of the request.")]
Method = Annotated[str | None, Option(metavar="NAME", help="auto or hybrid.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of whatever is random.")]
Json = Annotated[bool, Option("--json", help="Print the API's answer in place of tables.")]
Url = Annotated[
    str | None,
    Option(
        "--url", metavar="URL", envvar="SADDLEPATH_URL", help="Use this service. Its key is SADDLEPATH_KEY."
    ),
]
Log = Annotated[bool, Option("--log", help="Take every variable in log deviations.")]
HpFilter = Annotated[float | None, Option(metavar="LAMBDA", help="Take moments after the HP filter.")]
AsJob = Annotated[bool, Option("--job", help="With --url, run it as a job, which may take longer.")]
Detach = Annotated[bool, Option("--detach", help="Leave it to a running service, and print the job's id.")]
Variables = Annotated[str | None, Option(metavar="A,B", help="Report only these variables.")]
Initial = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="A value before the first period. Repeatable.")
]
DataDir = Annotated[Path | None, Option(metavar="FOLDER", help="Where stored models and jobs are kept.")]

# The data that a model meets, and how.
Data = Annotated[
    str | None,
    Option(metavar="FILE", help="A file of data, or the name of stored data."),
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet that holds the data.")]
Range = Annotated[str | None, Option("--range", metavar="B1:H200", help="The cells that hold the data.")]
Observed = Annotated[str | None, Option(metavar="A,B", help="The series to use, in place of varobs.")]
First = Annotated[str | None, Option(metavar="DATE", help="The first period: a date, or a row from 1.")]
Last = Annotated[str | None, Option(metavar="DATE", help="The last period, which is included.")]
Demean = Annotated[bool, Option("--demean", help="Take each series' mean in place of its steady state.")]
Start = Annotated[
    str | None, Option(metavar="KIND", help="auto, stationary, diffuse, or a variance such as 10.")
]
DataInLogs = Annotated[bool, Option("--data-in-logs", help="With --log: the data are logs already.")]
AsInFile = Annotated[
    bool, Option("--as-in-file", help="With --data too, take the rest from the file's estimation.")
]
Presample = Annotated[int | None, Option(metavar="N", help="Periods left out of the likelihood.")]

Posterior = Annotated[
    str | None,
    Option(metavar="NAME", help="Give bands over a posterior: its stored name, its job, or a .json file."),
]
PosteriorDraws = Annotated[int | None, Option(metavar="N", help="How many of its draws; 200 if left out.")]
Bands = Annotated[str | None, Option(metavar="0.68,0.9", help="What each band covers.")]


def _writable(path: Path | None) -> Path | None:
    """Checked before the work, which may be long."""
    if path and not path.parent.is_dir():
        raise BadParameter(f"There is no folder {str(path.parent)!r}.")
    if path and path.suffix.lower() == ".mod":
        raise BadParameter("It would overwrite a model: name the file to write.")
    return path


def _table(path: Path | None) -> Path | None:
    if path and path.suffix.lower() in _NOT_CSV:
        other = ", or use --xlsx" if path.suffix.lower() == ".xlsx" else ""
        raise BadParameter(
            f"It writes CSV text, which is no {path.suffix} file: end the name in .csv{other}."
        )
    return _writable(path)


def _workbook(path: Path | None) -> Path | None:
    if path and path.suffix.lower() != ".xlsx":
        raise BadParameter("The name must end in .xlsx.")
    return _writable(path)


def _picture(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in PICTURES:
        raise BadParameter("The name must end in .png or .svg.")
    return _writable(path)


Plot = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, callback=_picture, help="Draw a .png or .svg file.")
]
Csv = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, callback=_table, help="Write a CSV file.")
]
SaveDraws = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, callback=_table, help="Write every draw as CSV.")
]
Xlsx = Annotated[
    Path | None, Option(metavar="FILE", dir_okay=False, callback=_workbook, help="Write an Excel workbook.")
]


@dataclass(frozen=True)
class Output:
    plot: Path | None
    csv: Path | None
    json: bool
    series: bool = False  # print responses and simulations too, unless they go to a file
    xlsx: Path | None = None
    draws: Path | None = None  # of an estimate

    @property
    def files(self) -> dict[Path, str]:
        """The format of each file to write."""
        picture = self.plot.suffix[1:].lower() if self.plot else ""
        wanted = ((self.plot, picture), (self.csv, "csv"), (self.xlsx, "xlsx"), (self.draws, "draws"))
        return {path: format for path, format in wanted if path}


@dataclass(frozen=True)
class Invocation:
    operation: str
    model: str
    overrides: list[str] | None
    defines: list[str] | None
    request: Path | None
    fields: Mapping[str, Any]  # None, at any depth, stands for an option that was not given
    url: str | None
    as_job: bool
    detach: bool = False
    always_job: bool = False


Order = Annotated[int | None, Option(metavar="1|2|3", help="The order of the approximation; 1 by default.")]
