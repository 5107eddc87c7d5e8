"""POST /v1/compare-policies."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.operations import Declaration
from schemas.operations.optimal_rule import OptimalRuleRequest, ResponseUnits
from schemas.results import Result, ResultModel, Series
from schemas.values import Expression, Maybe, SomeItems, either, is_number

EquationNamed = Annotated[
    str | float,
    either(
        "an equation's name, or its number counted from 1",
        lambda value: type(value) is str,
        lambda value: is_number(value) and value.is_integer(),
    ),
]


class ComparePoliciesRequest(OptimalRuleRequest):
    rule: Maybe[SomeItems[EquationNamed]] = Field(
        None,
        description="The equations that a planner replaces; else the one that holds the free parameters.",
    )
    discount: Maybe[Expression] = Field(
        None, description="The planner's: a number or an expression of parameters. 1 if left out."
    )


class Regime(ResultModel):
    parameters: dict[str, float] | None = Field(None, description="Under a rule: the free ones.")
    loss: float | None = Field(description="From unconditional variances. Null if one is infinite.")
    discounted_loss: float | None = Field(
        description="The planner's measure: the discounted mean loss, from a start at the steady state."
    )
    variances: dict[str, float | None]
    irf: dict[str, Series]


class ComparePoliciesResult(Result):
    policies: dict[Literal["rule", "optimal_rule", "discretion", "commitment"], Regime] = Field(
        description="One that cannot be had is left out, and a warning says why."
    )
    rule: list[str] = Field(description="The equations that the planner replaced.")
    discount: float
    units: ResponseUnits


OPERATION = Declaration(
    "Compare the model's rule with the best simple rule, discretion and commitment",
    ComparePoliciesRequest,
    ComparePoliciesResult,
    mod_example="taylor_rule.mod",
    ordered_fields=("free",),
)
