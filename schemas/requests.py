"""The parts that several operations' requests share."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from saddlepath.calibration import QUANTITY_KINDS
from saddlepath.errors import HIGHEST_ORDER
from schemas.models import AnyModel
from schemas.systems import System
from schemas.values import (
    ByName,
    Flag,
    Items,
    Lag,
    Maybe,
    Name,
    Number,
    Period,
    Positive,
    PositiveCount,
    RequestModel,
    Scalar,
    Seed,
    Text,
    either,
    expected,
    is_number,
    listed,
    refuse,
    unboxed,
)

Overrides = Annotated[
    ByName[Number],
    Field(
        default_factory=dict,
        description="They replace the model's own values; `stderr e` is the standard deviation of shock e.",
    ),
]
ShockSize = Annotated[
    Literal["std", "unit"] | float,
    either(
        "'std', 'unit' or a number of standard deviations", is_number, lambda size: size in ("std", "unit")
    ),
]

_GOES_WITH = {
    "lag": ("covariance", "correlation"),
    "hp_filter": ("std", "covariance", "correlation"),
    **dict.fromkeys(("shock", "period", "size"), ("irf",)),
}


def _flag_or_names(value: Any) -> Any:
    if type(unboxed(value)) is bool:
        return unboxed(value)
    names = [unboxed(name) for name in listed(value)]
    return (
        names if all(type(name) is str for name in names) else expected("true, false or a list of variables")
    )


AllOrSome = Annotated[bool | list[str], BeforeValidator(_flag_or_names)]
LogLinear = Annotated[AllOrSome, Field(description="Take all variables, or those listed, as log deviations.")]


Order = Annotated[
    PositiveCount, Field(le=HIGHEST_ORDER, description="Of the approximation. Above 1 the system is pruned.")
]
Coverage = Annotated[float, Field(gt=0, lt=1), BeforeValidator(unboxed)]
Bands = Annotated[Items[Coverage], Field(max_length=20)]
PosteriorGiven = Annotated[
    Maybe[
        Annotated[
            Name | dict[str, Any],
            either(
                "a job's id, the name of a stored posterior, or an estimate's result",
                lambda value: type(value) is dict or (type(value) is str and 0 < len(value) <= 200),
            ),
        ]
    ],
    Field(description="An estimate with draws: its job's id, its stored name, or its whole result."),
]
PosteriorDraws = Annotated[
    Maybe[PositiveCount], Field(description="How many of the posterior's draws to use; 200 if left out.")
]


class SteadyStateOptions(RequestModel):
    method: Scalar[Literal["auto", "hybrid"]] = "auto"
    from_scratch: Flag = Field(False, description="Search as if the model had no guesses and no closed form.")
    seed: Seed = 0


class ModelRequest(RequestModel):
    model: AnyModel
    parameters: Overrides


class ModelOrSystemRequest(RequestModel):
    model_only: ClassVar[tuple[str, ...]] = ()
    system_only: ClassVar[tuple[str, ...]] = ()

    model: AnyModel | None = None
    system: System | None = None
    parameters: Overrides

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.model is None) == (self.system is None):
            refuse("Give either 'model' or 'system'.", "model")
        given, other = ("system", "model") if self.model is None else ("model", "system")
        for name in self.model_only if self.model is None else self.system_only:
            if getattr(self, name) != type(self).model_fields[name].get_default(call_default_factory=True):
                refuse(f"It applies to a {other}, and this request has a {given}.", name)
        return self


def _pair(value: Any) -> Any:
    return value if type(value) is list and len(value) == 2 else expected("a list of two variables")


Pair = Annotated[list[Name], Field(min_length=2, max_length=2), BeforeValidator(_pair)]


class Quantity(RequestModel):
    """One number that a model implies. Give exactly one of the first eight fields."""

    steady_state: Maybe[Text] = Field(None, description="An expression of variables and parameters.")
    mean: Maybe[Name] = Field(None, description="In levels. It is of second order, whatever the `order`.")
    risk_correction: Maybe[Name] = Field(None, description="What risk adds to it at the steady state.")
    std: Maybe[Name] = None
    covariance: Maybe[Pair] = Field(None, description="[a, b]: of a(t) with b(t - lag).")
    correlation: Maybe[Pair] = Field(None, description="[a, b]: of a(t) with b(t - lag).")
    irf: Maybe[Name] = Field(None, description="The variable that responds.")
    log_likelihood: Maybe[Scalar[Literal[True]]] = Field(
        None, description="Of the request's `data`, in a sweep."
    )
    lag: Maybe[Lag] = Field(None, description="With `covariance` or `correlation`; 0 if left out.")
    hp_filter: Maybe[Positive] = Field(None, description="With a moment: that of the HP cycles.")
    shock: Maybe[Name] = Field(None, description="With `irf`.")
    period: Maybe[Period] = Field(None, description="With `irf`; 0, the impact, if left out.")
    size: Maybe[ShockSize] = Field(None, description="With `irf`; one standard deviation if left out.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in QUANTITY_KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            refuse(f"A quantity has exactly one of: {', '.join(QUANTITY_KINDS)}.")
        for name, owners in _GOES_WITH.items():
            if kinds[0] not in owners and getattr(self, name) is not None:
                refuse(f"It goes with {' or '.join(owners)}, not with {kinds[0]}.", name)
        if self.irf is not None:
            if self.shock is None:
                refuse("A response needs the name of its shock.", "shock")
            self.period = self.period or 0
        elif self.covariance or self.correlation:
            self.lag = self.lag or 0
        return self


class SearchRequest(ModelRequest):
    log_linear: LogLinear = False
    order: Order = 1
    seed: Seed = 0
