"""The tables of an estimate: a row for each parameter, and the facts about the whole."""

from typing import Any

from saddlepath.render.round_tables import Result, Sheets
from saddlepath.render.tables import Rows, header

_OF_A_PRIOR = ("shape", "mean", "std", "lower", "upper")


def estimate_columns(result: Result) -> dict[str, dict[str, Any]]:
    """By column, and then by parameter."""
    priors, mode = result["priors"], result["mode"]
    columns = {f"prior_{part}": {name: priors[name][part] for name in priors} for part in _OF_A_PRIOR}
    columns |= {"mode": mode["parameters"], "mode_std": mode["std"], "at_bound": mode["at_bound"]}
    if posterior := result.get("posterior"):
        columns |= {part: posterior[part] for part in ("mean", "std", "median")}
        for side, column in enumerate(("lower_0.9", "upper_0.9")):
            columns[column] = {name: ends[side] for name, ends in posterior["interval"].items()}
        columns |= {part: posterior[part] for part in ("r_hat", "ess")}
    return {column: {name: values.get(name) for name in priors} for column, values in columns.items()}


def estimate_table(result: Result) -> Rows:
    columns = estimate_columns(result)
    yield ["parameter", *columns]
    yield from ([name, *(values[name] for values in columns.values())] for name in result["priors"])


def estimate_sheets(result: Result) -> Sheets:
    mode, posterior = result["mode"], result.get("posterior") or {}
    facts = {name: mode[name] for name in ("log_posterior", "log_likelihood", "log_prior", "laplace")}
    of_draws = ("log_marginal_density", "converged", "chains", "draws", "warm_up")
    facts |= {name: posterior[name] for name in of_draws if posterior}
    facts |= {name: result[name] for name in ("observations", "first_row", "evaluations")}
    facts |= dict(zip(("first", "last"), result["dates"] or (), strict=False))
    lists = {
        "observed": result["observed"],
        "unidentified": mode["unidentified"],
        "derived": result["derived"],
    }
    facts |= {name: ", ".join(names) for name, names in lists.items() if names}
    facts |= {f"failures: {cause}": count for cause, count in result["failures"].items()}
    sheets: Sheets = {"parameters": estimate_table(result), "notes": [["note", "value"], *facts.items()]}
    if result["parameters"]:
        sheets["held"] = [["parameter", "value"], *result["parameters"].items()]
    if others := mode["other_modes"]:
        rows = ([each["log_posterior"], *map(each["parameters"].get, result["priors"])] for each in others)
        sheets["other_modes"] = [header(["log_posterior"], result["priors"]), *rows]
    if posterior:
        draws = posterior["subsample"]
        sheets["subsample"] = [list(draws), *zip(*draws.values(), strict=True)]
    return sheets
