"""The losses and the responses under several policies, as tables."""

from collections.abc import Mapping
from typing import Any

from saddlepath.render.tables import Rows, by_period, header

Policies = Mapping[str, Mapping[str, Any]]


def loss_table(policies: Policies) -> Rows:
    """A column for each policy. A cell is empty where a policy has no such number."""
    each = policies.values()
    yield ["kind", "name", *policies]
    for name in ("loss", "discounted_loss"):
        if any(name in policy for policy in each):
            yield ["loss", name, *(policy.get(name) for policy in each)]
    for kind, part in (("variance", "variances"), ("parameter", "parameters")):
        for name in dict.fromkeys(name for policy in each for name in policy.get(part, ())):
            yield [kind, name, *(policy.get(part, {}).get(name) for policy in each)]


def response_table(policies: Policies) -> Rows:
    responses = {name: policy["irf"] for name, policy in policies.items() if "irf" in policy}
    yield header(["policy", "shock", "period"], next(iter(next(iter(responses.values())).values()), ()))
    for name, by_shock in responses.items():
        for shock, series in by_shock.items():
            yield from ([name, shock, *row] for row in by_period(series))


def policy_sheets(policies: Policies) -> dict[str, Rows]:
    return {"losses": loss_table(policies), "responses": response_table(policies)}
