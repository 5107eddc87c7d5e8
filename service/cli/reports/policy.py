"""Prints what a planner attains, the best simple rule, and policies side by side."""

from saddlepath.errors import counted, listing
from service.cli.reports.layout import Json, by_period
from service.cli.terminal import Cell, heading, say, table

_OBJECTIVE = {
    "steady_state": "one period, in the steady state",
    "mean": "one period, on average",
    "unconditional": "discounted sum, on average",
    "conditional": "discounted sum, from the initial state",
    "conditional_zero_multipliers": "the same, with no earlier promises",
}


def report_planner(policy: Json) -> None:
    instruments = f"; sets {listing(policy['instruments'])}" if policy["instruments"] else ""
    heading(
        "THE PLANNER'S OBJECTIVE", f"under {policy['kind']}; discount {policy['discount']:.6g}{instruments}"
    )
    shown = list(_OBJECTIVE)[: None if policy["kind"] == "commitment" else -1]
    table(["", ""], ([_OBJECTIVE[name], policy["objective"][name]] for name in shown))


def report_optimal_rule(result: Json, series: bool) -> None:
    remarks = dict.fromkeys(result["unbounded"], "runs off to infinity")
    remarks |= {name: f"at its {side} bound" for name, side in result["at_bound"].items()}
    policies = {"start": result["start"], "best": result}
    heading("COEFFICIENTS")
    table(
        ["", *policies, ""], ([*row, remarks.get(str(row[0]), "")] for row in _rows(policies, "parameters"))
    )
    _losses(policies, ["loss"])
    say("")
    verdict = "ended" if result["converged"] else "STALLED"
    edge = ", at the edge of the rules with a unique stable solution" if result["at_edge"] else ""
    say(f"The search {verdict} after {counted(result['evaluations'], 'evaluation')}{edge}.")
    if series:
        _responses({"the best rule": result}, result["units"])


def report_comparison(result: Json, series: bool) -> None:
    policies = {name.replace("_", " "): policy for name, policy in result["policies"].items()}
    if rules := {name: policy for name, policy in policies.items() if "parameters" in policy}:
        heading("COEFFICIENTS")
        table(["", *rules], _rows(rules, "parameters"))
    _losses(policies, ["loss", "discounted_loss"] if result["discount"] < 1 else ["loss"])
    say("")
    say(f"The planner replaces {listing(result['rule'])}, and has a discount of {result['discount']:.6g}.")
    if series:
        _responses(policies, result["units"])


def _rows(policies: Json, part: str) -> list[list[Cell]]:
    parts = [policy.get(part, {}) for policy in policies.values()]
    return [[name, *(each.get(name) for each in parts)] for name in max(parts, key=len)]


def _losses(policies: Json, measures: list[str]) -> None:
    heading("LOSS")
    rows = [[f"variance of {name}", *values] for name, *values in _rows(policies, "variances")]
    rows += [[name.replace("_", " "), *(each.get(name) for each in policies.values())] for name in measures]
    table(["", *policies], rows)


def _responses(policies: Json, units: Json) -> None:
    for name, policy in policies.items():
        for shock, responses in policy["irf"].items():
            heading(f"RESPONSES TO {shock}", f"under {name}; {units['irf'].removeprefix('responses to ')}")
            by_period(responses)
