"""Estimation beside Dynare: one evaluation of the posterior, the mode, effective draws, and two workers.

python -m benchmarks.estimation [FOLDER] [--rows posterior mode draws workers]

Every .mod file under FOLDER that has an estimation is measured, with the data beside it, as are two small
models of our own. The last three rows take Smets_Wouters_2007.mod, or without it the last of those.
"""

import argparse
import contextlib
import json
import math
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import dynare
from benchmarks.over_http import Client
from benchmarks.subject import median_seconds
from saddlepath.client.files import ModelInput
from saddlepath.errors import SaddlepathError
from saddlepath.estimation.posterior import Posterior
from saddlepath.estimation.summary import summarise
from saddlepath.forecasting.request import options_for_estimating
from saddlepath.language.reader import for_data, read_model
from saddlepath.numerics.climbing import curvature
from saddlepath.operations import Work
from saddlepath.operations.estimate import estimate
from tests.serving import start_service

OWN = Path(__file__).parent.parent / "tests" / "data" / "round"
ROWS = ("posterior", "mode", "draws", "workers")
DEFAULTS = {"parameters": {}, "as_in_file": True, "seed": 0, "starts": 8, "derived": "fixed"}
DRAWS, WALK = 20_000, 60_000


class Case:
    """A file's own estimation. Derived parameters stay fixed, so that the numbers are Dynare's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = ModelInput(path, operation="estimate").request({"as_in_file": True})["model"]
        self.model = read_model(self.source)
        options, _ = options_for_estimating(DEFAULTS, for_data(self.model).description)
        table = Work(options, lambda: self.model).table(options["data"])
        self.posterior = Posterior(for_data(self.model), table, options)
        self.start = np.array([each.start for each in self.posterior.parameters.each])
        value, economy, _ = self.posterior.likelihood.checked(self.posterior.setting(self.start))
        self.posterior.steady_state = economy.steady.values
        self.value = value + self.posterior.parameters.log_prior(self.start)

    def evaluation_seconds(self) -> float:
        rng = np.random.default_rng(0)
        return median_seconds(lambda: self.posterior.at(self.start * (1 - 1e-6 * rng.random())), 1.0)

    def estimate(self, **fields: Any) -> tuple[dict[str, Any], float]:
        started = time.perf_counter()
        return estimate(Work(DEFAULTS | fields, lambda: self.model)), time.perf_counter() - started

    def in_dynare(self, with_mode: bool) -> dict[str, float]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(shutil.copytree(self.path.parent, Path(scratch, "run")))
            shutil.copy(Path(__file__).parent / "octave" / "dynare_estimation.m", folder)
            if with_mode:
                (folder / "mode.txt").touch()
            script = f"try, pkg load io; end; dynare {self.path.name} nograph nolog"  # io reads workbooks
            saved = dynare.run_octave(script, folder, 1800)
        return {name: float(np.median(value)) for name, value in saved.items() if not name.startswith("_")}


@contextlib.contextmanager
def own_files() -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        for model, data in (("ar", "ar"), ("nk_priors", "nk_gaps")):
            columns = np.genfromtxt(OWN / f"{data}.csv", delimiter=",", names=True)
            vectors = (f"{n} = {columns[n].tolist()}';" for n in columns.dtype.names if n != "dates")
            Path(folder, f"{model}_data.m").write_text("\n".join(vectors).replace("nan", "NaN"))
            text = (OWN / f"{model}.mod").read_text().replace("corr e_g, e_u = 0.1;", "")
            Path(folder, f"{model}.mod").write_text(f"{text}\nestimation(datafile={model}_data);\n")
        yield sorted(Path(folder).glob("*.mod"))


def verdict(ratio: float, target: float) -> str:
    return f"{ratio:.1f} times (target {target:g}, {'met' if ratio >= target else 'MISSED'})"


def posteriors(cases: list[Case], main: Case, with_mode: bool) -> dict[str, float]:
    """Gives Dynare's times on the main case."""
    print(
        "\n| Model | Parameters | Ours, ms | Dynare, ms | Ratio | Log posteriors differ by "
        "|\n|---|---|---|---|---|---|"
    )
    ratios, found = {}, {}
    for case in cases:
        try:
            theirs = case.in_dynare(with_mode and case is main)
        except (FileNotFoundError, subprocess.TimeoutExpired):
            print(f"| {case.path.stem} | left out: Dynare does not reach its estimation |")
            continue
        ours, found = case.evaluation_seconds(), theirs if case is main else found
        ratios[case] = theirs["seconds"] / ours
        figures = f"{1e3 * ours:.2f} | {1e3 * theirs['seconds']:.1f} | {ratios[case]:.1f}"
        gap = abs(theirs["value"] - case.value)
        print(f"| {case.path.stem} | {len(case.start)} | {figures} | {gap:.0e} |", flush=True)
    mean = statistics.geometric_mean(ratios.values())
    print(
        f"\nOne evaluation: {verdict(ratios[main], 15)} on {main.path.stem}, and "
        f"{verdict(mean, 10)} in the mean."
    )
    return found


def mode(case: Case, theirs: dict[str, float]) -> None:
    print(
        f"\nDynare's mode is {theirs['mode_value']:.3f}, after {theirs['mode_seconds']:.0f} s with "
        "its Hessian."
    )
    for starts in (1, DEFAULTS["starts"]):
        result, seconds = case.estimate(starts=starts)
        others = [round(other["log_posterior"], 3) for other in result["mode"]["other_modes"]]
        print(
            f"Ours from {starts} start(s), on one core, is {result['mode']['log_posterior']:.3f} after "
            f"{seconds:.1f} s: {verdict(theirs['mode_seconds'] / seconds, 10)}. Other modes: {others}.",
            flush=True,
        )


def walk(case: Case, mode: dict[str, float]) -> tuple[float, float]:
    """The least effective draws for each step of Dynare's sampler, and its acceptance rate.

    It is a random walk shaped by the Hessian at the mode, with the best scale for a normal posterior. It runs
    on our evaluation, since Dynare's own would take an hour.
    """
    posterior, rng, x = case.posterior, np.random.default_rng(0), np.array(list(mode.values()))

    def log_posterior(x: np.ndarray) -> float:
        return point.log_posterior if (point := posterior.at(x)) else -math.inf

    value, draws = log_posterior(x), np.empty((WALK, len(x)))
    hessian = curvature(log_posterior, x, value, posterior.parameters.sizes).matrix
    root = 2.38 / math.sqrt(len(x)) * np.linalg.cholesky(np.linalg.inv(hessian))
    for draw in draws:
        proposal = x + root @ rng.standard_normal(len(x))
        if (reached := log_posterior(proposal)) - value > -rng.standard_exponential():
            x, value = proposal, reached
        draw[:] = x
    ess = summarise(list(mode), draws[None])[0]["ess"]
    return min(ess.values()) / WALK, float(np.diff(draws[:, 0]).astype(bool).mean())


def draws(case: Case, theirs: dict[str, float]) -> None:
    _, searching = case.estimate()
    result, seconds = case.estimate(draws=DRAWS, chains=2)
    posterior, seconds = result["posterior"], seconds - searching
    ours = min(posterior["ess"].values()) / seconds
    per_step, acceptance = walk(case, result["mode"]["parameters"])
    walking = per_step / theirs["seconds"]
    print(
        f"\nTwo chains of {DRAWS:,} draws take {seconds:.0f} s on one core, with their warm-up. The "
        "worst parameter "
        f"has {ours * seconds:.0f} effective draws, {ours:.2f} a second, and the highest R-hat is "
        f"{max(posterior['r_hat'].values()):.3f}.\nDynare's random walk accepts {acceptance:.0%}, needs "
        f"{1 / per_step:.0f} steps for one, and so makes {walking:.3f} a second: "
        f"{verdict(ours / walking, 15)}.",
        flush=True,
    )


def workers(case: Case) -> None:
    request, seconds = {**DEFAULTS, "model": case.source, "starts": 1, "draws": DRAWS // 2, "chains": 2}, []
    for count in (1, 2):
        with (
            tempfile.TemporaryDirectory() as folder,
            start_service(folder, job_workers=count, job_lease=None) as service,
        ):
            client, started = Client(service.client.base_url.port), time.perf_counter()
            job = json.loads(client.send("/v1/estimate", request))
            while job["status"] in ("queued", "running"):
                time.sleep(0.25)
                job = json.loads(client.send(f"/v1/jobs/{job['id']}"))
            seconds.append(time.perf_counter() - started)
            client.send(f"/v1/jobs/{job['id']}/result")
    print(
        f"\nA whole job of two chains of {DRAWS // 2:,} draws takes {seconds[0]:.0f} s on one worker and "
        f"{seconds[1]:.0f} s on two: {verdict(seconds[0] / seconds[1], 1.8)}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="searched for .mod files with an estimation")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="the work to measure")
    options = parser.parse_args()
    if options.rows != ["workers"] and not dynare.is_installed():
        parser.error("these rows need Octave and Dynare; DYNARE_PATH names the folder that holds dynare.m")
    files = sorted(options.folder.rglob("*.mod")) if options.folder else []
    with own_files() as own, np.errstate(all="ignore"):
        cases = []
        for path in [*own, *(f for f in files if re.search(rb"(?m)^\s*estimation\s*\(", f.read_bytes()))]:
            try:
                cases.append(Case(path))
            except SaddlepathError as error:
                print(f"{path.stem} is left out: {error.detail[:100]}")
        main = next((case for case in cases if case.path.stem == "Smets_Wouters_2007"), cases[len(own) - 1])
        if options.rows != ["workers"]:
            theirs = posteriors(
                cases if "posterior" in options.rows else [main], main, "mode" in options.rows
            )
        if "mode" in options.rows:
            mode(main, theirs)
        if "draws" in options.rows:
            draws(main, theirs)
        if "workers" in options.rows:
            workers(main)


if __name__ == "__main__":
    main()
