"""Solutions of second and third order beside Dynare's, and the time and memory of a large one.

python -m benchmarks.higher_order [FOLDER] [--only TEXT]
"""

import argparse
import contextlib
import functools
import math
import multiprocessing
import resource
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.io

from benchmarks import dynare, multisector
from benchmarks.speed import EXAMPLES
from benchmarks.subject import Subject, median_seconds
from saddlepath.errors import SaddlepathError
from saddlepath.higher_order.labelled import risk_correction
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.language.reader import read_model
from saddlepath.language.text import decode
from saddlepath.model.model import Model
from saddlepath.operations.solve import to_order

TARGETS = {2: 5, 3: 2}
LARGE = 200
SECTORS = 21  # which make 235 equations
TIME_LIMIT = 180


def solve(model: Model, parameters: dict[str, float], order: int) -> HigherOrder:
    request = {"steady_state": {}, "method": "auto", "log_linear": False, "order": order}
    _, higher = to_order(model.at(parameters), request)
    assert higher
    return higher


def in_dynare(path: Path) -> dict[str, np.ndarray]:
    """What it had saved when it ended or ran out of time, which may be the second order alone."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(path, Path(folder, "timed.mod"))
        shutil.copy(Path(__file__).parent / "octave" / "time_orders.m", Path(folder, "stoch_simul.m"))
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                dynare.run_octave("dynare timed.mod nograph nolog output=third", folder, TIME_LIMIT)
            return scipy.io.loadmat(str(Path(folder, "measured.mat")))
        except FileNotFoundError:
            raise LookupError("Dynare reaches no second-order solution") from None


def compare(subject: Subject) -> dict[int, tuple[float, float]]:
    """By order, our seconds and Dynare's. It prints them, with how far the risk corrections are apart."""
    own = np.array(list(risk_correction(solve(subject.model, {}, 2)).values()))
    theirs, found = in_dynare(subject.path), {}
    apart = np.abs(own - theirs["risk"][: len(own), 1]).max() / (np.abs(own).max() or 1)
    for order in TARGETS:
        if not math.isnan(seconds := theirs["seconds"].ravel()[order - 1]):
            work = functools.partial(
                lambda order: solve(subject.model, subject.new_parameters(), order), order
            )
            found[order] = median_seconds(work), seconds
    cells = [" / ".join(f"{1e3 * time:.2f}" for time in found.get(order, ())) for order in TARGETS]
    print(f"{subject.path.stem[:31]:32}{subject.size:5}{cells[0]:>22}{cells[1]:>22}{apart:9.0e}", flush=True)
    return found


def first_solution(path: Path | None) -> str:
    """From the text to a second-order solution, in a process that has solved nothing."""
    started = time.perf_counter()
    if path:
        model = read_model({"mod": decode(path.read_bytes())})
    else:
        shares = {"alpha": 0.35, "gamma": 0.35, "omega": 1 / SECTORS}
        values = {f"{name}{j}": value for name, value in shares.items() for j in range(SECTORS)}
        model = multisector.economy(values | {"beta": 0.99, "psi": 8.0}, SECTORS)
    partition = solve(model, {}, 2).scaled.partition
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        f"{path.stem if path else 'Multisector'}, with {partition.size} equations, {partition.n_lagged} "
        f"states and {partition.n_shocks} shocks: {seconds:.2f} s, and {peak / 2**10:.0f} MB for the process."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=EXAMPLES, help="searched for .mod files")
    parser.add_argument("--only", default="", metavar="TEXT", help="files whose path holds this text")
    options = parser.parse_args()
    if not dynare.is_installed():
        parser.error("this needs Octave and Dynare; DYNARE_PATH names the folder that holds dynare.m")
    # A new process starts with its parent's peak of memory, so these come from a server that stays small.
    fresh = multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1)
    results, large = [], [None]
    print(f"Milliseconds, ours / Dynare's\n{'model':32}{'size':>5}{'order 2':>22}{'order 3':>22}{'apart':>9}")
    for path in sorted(path for path in options.folder.rglob("*.mod") if options.only in str(path)):
        try:
            if read_model({"mod": decode(path.read_bytes())}).description.curved:
                subject = Subject(path)
                large += [path] if subject.size > LARGE else []
                results.append(compare(subject))
        except (SaddlepathError, LookupError) as reason:
            print(f"{path.stem[:31]:32}left out: {str(reason)[:100]}", flush=True)
    print("\n| Order | Models | Ours, ms | Dynare's, ms | Ratio | Lowest | Target |")
    print("|---|---|---|---|---|---|---|")
    for order, target in TARGETS.items():
        if pairs := [result[order] for result in results if order in result]:
            ours, theirs = (1e3 * statistics.geometric_mean(times) for times in zip(*pairs, strict=True))
            lowest, verdict = min(b / a for a, b in pairs), "met" if theirs / ours >= target else "MISSED"
            figures = f"{len(pairs)} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.2f} | {lowest:.2f}"
            print(f"| {order} | {figures} | {target}, {verdict} |")
    with fresh:
        print("\nFrom the text to second order:", *fresh.map(first_solution, large, chunksize=1), sep="\n")


if __name__ == "__main__":
    main()
