"""Prints an estimate: its priors, mode and posterior, and how far to trust them."""

from saddlepath.errors import counted, listing
from service.cli.reports.layout import Json
from service.cli.terminal import Cell, heading, say, table

_LEAST_IN_FOUR_DECIMALS = 5e-3


def report_estimate(result: Json) -> None:
    heading("SAMPLE")
    span = " to ".join(result["dates"] or ()) or f"from row {result['first_row']}"
    say(f"{counted(result['observations'], 'period')}, {span}. Observed: {listing(result['observed'], 40)}.")
    _mode(result)
    if posterior := result.get("posterior"):
        _posterior(result, posterior)
    say("")
    failures = listing((f"{count:,} {cause}" for cause, count in result["failures"].items()), 20)
    without = f" Points without a likelihood: {failures}." if failures else ""
    say(f"The model was solved {result['evaluations']:,} times.{without}")


def _decimals(mode: Json) -> int | None:
    """Small parameters would lose their digits in four decimals."""
    sizes = (max(abs(value), mode["std"][name] or 0) for name, value in mode["parameters"].items())
    return 4 if all(size >= _LEAST_IN_FOUR_DECIMALS or not size for size in sizes) else None


def _mode(result: Json) -> None:
    mode, priors = result["mode"], result["priors"]
    remarks = dict.fromkeys(mode["unidentified"], "not identified")
    for name, side in mode["at_bound"].items():
        remarks[name] = "at the edge of the solvable region" if side == "edge" else f"at its {side} bound"
    has_priors = any(prior["shape"] for prior in priors.values())

    def of_prior(prior: Json) -> list[Cell]:
        std = float("inf") if prior["shape"] and prior["std"] is None else prior["std"]
        return [prior["shape"] or "-", prior["mean"], std] if has_priors else []

    heading("POSTERIOR MODE" if has_priors else "MAXIMUM LIKELIHOOD")
    columns = ["prior", "prior mean", "prior std.", "mode"] if has_priors else ["estimate"]
    rows = (
        [name, *of_prior(prior), mode["parameters"][name], mode["std"][name], remarks.get(name, "")]
        for name, prior in priors.items()
    )
    table(["", *columns, "std. dev.", ""], rows, _decimals(mode))
    say("")
    posterior = f"Log posterior: {mode['log_posterior']:.3f}. " if has_priors else ""
    say(f"{posterior}Log likelihood: {mode['log_likelihood']:.3f}.")
    if mode["laplace"] is not None:
        say(f"Log marginal density, by Laplace: {mode['laplace']:.3f}.")
    if others := mode["other_modes"]:
        say(f"Lower modes, at: {listing(format(other['log_posterior'], '.3f') for other in others)}.")


def _posterior(result: Json, posterior: Json) -> None:
    heading("POSTERIOR", f"{counted(posterior['chains'], 'chain')} of {posterior['draws']:,} draws")
    rows = (
        [
            name,
            posterior["mean"][name],
            posterior["std"][name],
            *posterior["interval"][name],
            None if (r_hat := posterior["r_hat"][name]) is None else f"{r_hat:.3f}",
            None if (ess := posterior["ess"][name]) is None else round(ess),
        ]
        for name in result["priors"]
    )
    table(["", "mean", "std. dev.", "90% from", "to", "R-hat", "ESS"], rows, _decimals(result["mode"]))
    say("")
    if (density := posterior["log_marginal_density"]) is not None:
        say(f"Log marginal density, from the draws: {density:.3f}.")
    verdict = "The chains have converged" if posterior["converged"] else "The chains have NOT converged"
    say(f"{verdict}. Acceptance: {listing((f'{share:.0%}' for share in posterior['acceptance']), 32)}.")
