"""Models: as a request writes them, and as the service describes the stored ones."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, model_validator

from saddlepath.errors import check_bounds
from saddlepath.language.files import MOD_SUFFIXES, from_base64, name_and_files
from schemas.results import Notice
from schemas.values import (
    ByName,
    Expression,
    Flag,
    Items,
    Maybe,
    Name,
    Number,
    RequestModel,
    Scalar,
    SomeItems,
    Text,
    expected,
    listed,
    refuse,
    refusing,
    unboxed,
)


def _ends(value: Any) -> Any:
    if type(value) is not list or len(value) != 2:
        expected("[lower, upper], with null for an open end")
    lower, upper = map(unboxed, value)
    return [None if lower == "-Inf" else lower, None if upper == "Inf" else upper]  # as R writes them


Interval = Annotated[list[Maybe[Number]], Field(min_length=2, max_length=2), BeforeValidator(_ends)]


class SteadyStateHelp(RequestModel):
    """What is known of the steady state. Each part may cover only some variables."""

    guess: ByName[Expression] = Field(default_factory=dict, description="Where the search starts.")
    bounds: ByName[Interval] = Field(default_factory=dict, description="[lower, upper]; null is no bound.")
    closed_form: ByName[Expression] = Field(
        default_factory=dict, description="Exact values; they are checked."
    )

    @model_validator(mode="after")
    def _ordered(self) -> "SteadyStateHelp":
        for name, (lower, upper) in self.bounds.items():
            with refusing():
                check_bounds(lower, upper, None, f"bounds.{name}")
        return self


class NamedEquation(RequestModel):
    name: Maybe[Name] = Field(None, description="How messages refer to it.")
    equation: Text
    mcp: Maybe[Text] = Field(None, description="A bound such as 'i > 0', for perfect foresight.")


def _kind_of_equation(value: Any) -> str | None:
    value = unboxed(value)
    return (
        "<text>" if isinstance(value, str) else "<named>" if isinstance(value, dict | RequestModel) else None
    )


Equation = Annotated[
    Annotated[Text, Tag("<text>")] | Annotated[NamedEquation, Tag("<named>")],
    Discriminator(
        _kind_of_equation,
        custom_error_type="expected",
        custom_error_message='an equation in quotes, or {"name": ..., "equation": ...}',
    ),
]


class Policy(RequestModel):
    """A planner sets the instruments, and the model has one equation fewer than variables for each."""

    kind: Scalar[Literal["commitment", "discretion"]]
    objective: Text = Field(description="One period's loss or utility.")
    discount: Expression = Field(description="A number, or an expression of parameters.")
    instruments: Items[Name] = Field(
        default_factory=list, description="A closed form may take them as given."
    )
    constraints: Items[Text] = Field(
        default_factory=list, description="Bounds such as 'i > 0', for perfect foresight under commitment."
    )


class JsonModel(RequestModel):
    """Equations in Dynare's syntax and timing. A value may be an expression of parameters."""

    variables: SomeItems[Name]
    shocks: ByName[Expression] = Field(default_factory=dict, description="Standard deviations.")
    correlations: ByName[ByName[Expression]] = Field(default_factory=dict, description="Each pair once.")
    parameters: ByName[Maybe[Expression]] = Field(
        default_factory=dict, description="A parameter that is null takes its value from each request."
    )
    equations: SomeItems[Equation]
    steady_state: SteadyStateHelp = Field(default_factory=SteadyStateHelp)
    labels: ByName[Text] = Field(default_factory=dict, description="Long names, for tables and pictures.")
    policy: Maybe[Policy] = None


def _joined(value: Any) -> Any:
    """R's readLines and PowerShell's Get-Content give a file as the list of its lines."""
    lines = listed(value)
    return "\n".join(lines) if lines and all(type(line) is str for line in lines) else value


def _kind_of_define(value: Any) -> str | None:
    if type(value) is list:
        return "<list>"
    return {bool: "<flag>", int: "<number>", float: "<number>", str: "<text>"}.get(type(value))


FileText = Annotated[str, BeforeValidator(_joined, json_schema_input_type=str | list[str])]
_DefinedScalar = (
    Annotated[Flag, Tag("<flag>")] | Annotated[Number, Tag("<number>")] | Annotated[Text, Tag("<text>")]
)
_ONE_DEFINE = Discriminator(
    _kind_of_define,
    custom_error_type="expected",
    custom_error_message="a number, a string, true, false or a list of them",
)
Define = Annotated[
    _DefinedScalar | Annotated[Items[Annotated[_DefinedScalar, _ONE_DEFINE]], Tag("<list>")], _ONE_DEFINE
]


class ModFile(RequestModel):
    """A Dynare .mod file, with the files beside it."""

    mod: FileText = Field(description="The text of the file.")
    includes: ByName[FileText] = Field(
        default_factory=dict, description="The text of each @#include, by name."
    )
    defines: ByName[Define] = Field(default_factory=dict, description="Macro variables, as Dynare's -D sets.")
    name: Maybe[Text] = Field(None, description="The path of the .mod file among the `files`.")
    files: ByName[FileText] = Field(
        default_factory=dict, description="Data and includes: the bytes of each in base64, by its path."
    )

    @model_validator(mode="after")
    def _files_in_one_spelling(self) -> "ModFile":
        if self.name and not self.files and not self.name.lower().endswith(MOD_SUFFIXES):
            hint = "A model gets its name when it is stored: POST /v1/models?name=NAME."
            refuse("This is the name of the file, such as 'rbc.mod'.", "name", hint)
        if self.name is not None or self.files:
            files = ((path, from_base64(text, f"files.{path[:200]}")) for path, text in self.files.items())
            with refusing():
                tidied = name_and_files(self.name, files)
            self.name, self.files = tidied.get("name"), tidied.get("files", {})
        return self


def _kind_of_model(value: Any) -> str | None:
    value = unboxed(value)
    if isinstance(value, str):
        return "<stored>"
    if isinstance(value, dict):
        return "<mod>" if value.keys() & {"mod", "includes", "defines", "files"} else "<json>"
    return "<mod>" if isinstance(value, ModFile) else "<json>" if isinstance(value, JsonModel) else None


def _reference(value: Any) -> Any:
    value = unboxed(value)
    if ";" in value or (value.lower().endswith(".mod") and "/" in value.replace("\\", "/")):
        hint = 'To send a .mod file, put its text in an object: "model": {"mod": "..."}.'
        refuse("A string here is the name or id of a stored model.", hint=hint)
    return value


Reference = Annotated[
    str,
    Field(min_length=1, max_length=200, description="The id, `name` or `name@version` of a stored model."),
    BeforeValidator(_reference),
]
_Source = Annotated[JsonModel, Tag("<json>")] | Annotated[ModFile, Tag("<mod>")]
Source = Annotated[
    _Source,
    Discriminator(
        _kind_of_model, custom_error_type="expected", custom_error_message='a model object or {"mod": text}'
    ),
]
AnyModel = Annotated[
    _Source | Annotated[Reference, Tag("<stored>")],
    Discriminator(
        _kind_of_model,
        custom_error_type="expected",
        custom_error_message='a model object, {"mod": text} or the name of a stored model',
    ),
]


class Entry(BaseModel):
    """One version of a stored model or data set."""

    id: str = Field(description="A hash of the content.")
    name: str | None = None
    version: int | None = Field(None, description="Counted from 1 for each name.")
    created_by: str | None = Field(description="The name of the key that stored it.")
    created_at: str = Field(description="ISO 8601, in UTC.")


class ModelEntry(Entry):
    """One version of a stored model."""


class Step(BaseModel):
    """A command of a .mod file that computes, or a statement that could not be read."""

    command: str = Field(description="Dynare's word; empty for a fault that belongs to no command.")
    line: int | None
    file: str | None = Field(description="The included file that `line` refers to.")
    options: dict[str, str] = Field(description="As written. A flag has no text.")
    variables: list[str] = Field(description="The names that follow the command.")
    parameters: dict[str, float | None] = Field(
        description="Those that differ here from the model's `parameters`; null if not known before a run."
    )
    problem: Notice | None = Field(description="Why it could not be read, or why its values may be wrong.")


class Prior(BaseModel):
    """A line of `estimated_params`. A field is absent if the file leaves it out, and null if not finite."""

    shape: str | None = Field(description="null for maximum likelihood.")
    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    mean: float | None = None
    std: float | None = None
    third: float | None = Field(None, description="Dynare's third parameter: the lower end of the support.")
    fourth: float | None = Field(None, description="Dynare's fourth parameter: the upper end of the support.")
    jump_scale: float | None = None


class ModelSummary(ModelEntry):
    """A model that has been read and checked."""

    variables: list[str]
    shocks: list[str]
    parameters: dict[str, float | None] = Field(description="null where the model gives no value.")
    labels: dict[str, str] = Field(description="Long names.")
    # These three are absent only if the model was stored without them, and cannot be read just now.
    steps: list[Step] | None = Field(None, description="What the whole file asks for, in order.")
    observed: list[str] | None = Field(None, description="The file's `varobs`.")
    priors: dict[str, Prior] | None = Field(None, description="By `alpha`, `stderr e` or `corr e u`.")
    warnings: list[Notice]


class StoredModel(ModelSummary):
    source: dict[str, Any] = Field(description="What a request's `model` would hold.")


class ModelPage(BaseModel):
    models: list[ModelEntry] = Field(description="Newest first, one for each version of a name.")
    total: int
    limit: int
    offset: int
