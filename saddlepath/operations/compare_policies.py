"""The loss and the responses under the model's rule, the best simple rule, discretion and commitment."""

import math
from typing import TYPE_CHECKING

from saddlepath.errors import Notice, listing
from saddlepath.language.reader import for_rule
from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from saddlepath.operations.optimal_rule import FIELDS, Reporter
from saddlepath.policy.comparison import compare
from saddlepath.policy.rules import free_of, rule_loss
from saddlepath.render.policy_tables import loss_table, policy_sheets

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare_policies(work: Work) -> Result:
    model = for_rule(work.model(), work.request)
    free = free_of(model.description, work.request)
    loss, notices = rule_loss(model, work.request, free)
    reporter, weights = Reporter(work, loss, 4), loss.weights
    found, policies = compare(loss, free, work.request, work.progress), {}
    for name, (system, parameters) in found.regimes.items():
        discounted = weights.loss(weights.covariance(system, found.discount))
        policies[name] = reporter.policy(system, found.rows)
        policies[name]["discounted_loss"] = None if math.isnan(discounted) else discounted
        policies[name] |= {"parameters": parameters} if parameters else {}
    if endless := [name for name, policy in policies.items() if policy["loss"] is None]:
        message = (
            f"Under {listing(endless)}, a unit root leaves the unconditional loss without a finite value."
        )
        notices.append(Notice("nonstationary", message))
    return {
        "policies": policies,
        "rule": [model.description.equations[row].text for row in found.rows],
        "discount": found.discount,
        "units": reporter.units(),
        **labels_and_warnings(model, [*notices, *found.notices, *reporter.notices]),
    }


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.policy_figures import draw_policies

    return draw_policies("Policies compared", result["policies"], result)


OPERATION = Operation(
    compare_policies,
    [*FIELDS, "rule", "discount"],
    lambda result: loss_table(result["policies"]),
    _figure,
    sheets=lambda result: policy_sheets(result["policies"]),
)
