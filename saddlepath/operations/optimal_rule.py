"""The coefficients of a simple rule at which a weighted sum of variances is least."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.errors import Notice, select
from saddlepath.language.reader import for_rule
from saddlepath.operations import Checked, Operation, Result, Work, labels_and_warnings, with_nulls
from saddlepath.policy import rules
from saddlepath.policy.comparison import instruments_of, rows_holding
from saddlepath.policy.rules_loss import RuleLoss
from saddlepath.render.policy_tables import Policies, loss_table, policy_sheets
from saddlepath.statespace.simulation import impulse_responses, responses_in_words
from saddlepath.statespace.system import StateSpace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reporter:
    """Describes one policy after another in the same terms. It checks `irf` before any search begins."""

    def __init__(self, work: Work, loss: RuleLoss, policies: int) -> None:
        self._loss, self._options, description = loss, work.request["irf"], loss.model.description
        shocks, _ = select(self._options.get("shocks"), description.shocks, "shock", "irf.shocks")
        wanted = self._options.get("variables") or loss.weights.names
        variables, _ = select(wanted, description.declared, "variable", "irf.variables")
        work.check_size(policies * self._options["periods"] * len(shocks) * (len(variables) + 1), "irf")
        self.notices: list[Notice] = []

    def policy(self, system: StateSpace, rows: Sequence[int]) -> Result:
        """`rows` are those of the rule's equations."""
        weights, options, description = self._loss.weights, self._options, self._loss.model.description
        usual = {*weights.names, *instruments_of(description, rows)}
        variables = options.get("variables") or [name for name in description.declared if name in usual]
        moving = (system.covariance.diagonal() > 0) | (options["size"] == "unit")
        shocks = options.get("shocks") or [
            name for name, moves in zip(system.shocks, moving, strict=True) if moves
        ]
        found = impulse_responses(system, options["periods"], options["size"], shocks, variables)
        self.notices += found.notices
        covariance = weights.covariance(system)
        return {
            "loss": with_nulls(np.array([weights.loss(covariance)]), "loss")[0],
            "variances": Checked(
                zip(weights.names, with_nulls(covariance.diagonal(), "variances"), strict=True)
            ),
            "irf": found.by_name(),
        }

    def units(self) -> Result:
        asked, declared = self._loss.log_linear, self._loss.model.description.declared
        logged = [name for name in declared if (asked if isinstance(asked, bool) else name in asked)]
        return {
            "variables": "deviations from the steady state" + ", with 0.01 for 1% in logs" * bool(logged),
            "logged": logged,
            "irf": responses_in_words(self._options["size"]),
        }


def optimal_rule(work: Work) -> Result:
    model = for_rule(work.model(), work.request)
    free = rules.free_of(model.description, work.request)
    loss, notices = rules.rule_loss(model, work.request, free)
    reporter, rows = Reporter(work, loss, 2), rows_holding(model.description, free)
    found = rules.optimal_rule(loss, free, work.progress)
    start = reporter.policy(found.start_outcome.system, rows) if found.start_outcome else {}
    return {
        "parameters": found.parameters,
        **reporter.policy(found.outcome.system, rows),
        "at_bound": found.at_bound,
        "unbounded": found.unbounded,
        "at_edge": found.at_edge,
        "converged": found.converged,
        "start": {"parameters": found.start, **start},
        "evaluations": loss.evaluations,
        "units": reporter.units(),
        **labels_and_warnings(model, [*notices, *found.notices, *reporter.notices]),
    }


def policies_in(result: Result) -> Policies:
    return {"start": result["start"], "optimal_rule": result}


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.policy_figures import draw_policies

    solved = {name: policy for name, policy in policies_in(result).items() if "irf" in policy}
    return draw_policies("The best simple rule", solved, result)


FIELDS = ["free", "weights", "log_linear", "steady_state", "irf"]
OPERATION = Operation(
    optimal_rule,
    FIELDS,
    lambda result: loss_table(policies_in(result)),
    _figure,
    sheets=lambda result: policy_sheets(policies_in(result)),
)
