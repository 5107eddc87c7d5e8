"""Our speed and accuracy beside Dynare's, on the examples or on a folder of .mod files.

python -m benchmarks.speed [FOLDER] [--rows resolve miss file hit sweep] [--only TEXT]
"""

import argparse
import contextlib
import multiprocessing
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks import dynare
from benchmarks.over_http import Bench, Refused, running_bench
from benchmarks.subject import Subject, sustained_seconds
from saddlepath.errors import SaddlepathError

EXAMPLES = Path(__file__).parent.parent / "examples"
LARGE = 200
SWEEP_ROUNDS = 5
# For each row: the work, what it is set against, and the least ratio of that time to ours.
ROWS = {
    "resolve": ("New parameters to a checked solution, in process", "Dynare's warm resol", 8.0),
    "miss": ("The same over HTTP, on a stored model", "Dynare's warm resol", 1.5),
    "file": ("A .mod file never seen before, over HTTP", "Dynare's whole process", 10.0),
    "hit": ("A cache hit", "a bare route with one Redis GET", 1 / 1.5),
    "sweep": ("A point of a sweep of 10,000", "our time in process, over the workers", 0.8),
}
AGAINST_DYNARE = {"resolve", "miss", "file"}


@dataclass
class Measured:
    subject: Subject
    seconds: dict[str, tuple[float, float]] = field(default_factory=dict)  # ours and the other's, by row
    residuals: tuple[float, float] | None = None


def measure(path: Path, rows: Sequence[str], bench: Bench | None) -> Measured:
    subject = Subject(path)
    if subject.model.description.policy or subject.model.description.simple_rule.place:
        raise LookupError("benchmarks.policy measures it")
    measured = Measured(subject)
    if AGAINST_DYNARE.intersection(rows):
        theirs = dynare.run_dynare(path)
        if theirs is None:
            raise LookupError("Dynare reaches no first-order solution")
        measured.residuals = subject.residual(), theirs.residual
    if "resolve" in rows:
        measured.seconds["resolve"] = subject.resolve_seconds(), theirs.resolve
    if "miss" in rows:
        measured.seconds["miss"] = bench.cache_miss(subject), theirs.resolve
    if "file" in rows:
        measured.seconds["file"] = bench.unseen_file(subject), theirs.whole
    if "hit" in rows:
        measured.seconds["hit"] = bench.cache_hit(subject)
    return measured


def measure_all(paths: Sequence[Path], rows: Sequence[str], bench: Bench | None) -> Iterator[Measured]:
    columns = [row for row in rows if row != "sweep"]
    print("Milliseconds, ours / the other's")
    print(f"{'model':32}{'size':>5} {'method':9}" + "".join(f"{row:>20}" for row in columns))
    for path in paths:
        try:
            measured = measure(path, rows, bench)
        except (SaddlepathError, Refused, LookupError) as reason:
            print(f"{path.stem[:31]:32}left out: {str(reason)[:100]}", flush=True)
            continue
        cells = [" / ".join(f"{1e3 * time:.2f}" for time in measured.seconds[row]) for row in columns]
        about = f"{path.stem[:31]:32}{measured.subject.size:5} {measured.subject.own.solution.method:9}"
        print(about + "".join(f"{cell:>20}" for cell in cells), flush=True)
        yield measured


def measure_sweep(measured: Measured, bench: Bench) -> None:
    """Cores that share hardware slow each other, so plain processes side by side are timed as well."""
    subject, workers = measured.subject, bench.job_workers
    rounds = []
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        for seed in range(SWEEP_ROUNDS):
            together = statistics.mean(pool.map(sustained_seconds, [subject.path] * workers, chunksize=1))
            rounds.append((together, sustained_seconds(subject.path), bench.sweep(subject, seed)))
    together, alone, swept = map(statistics.median, zip(*rounds, strict=True))
    measured.seconds["sweep"] = swept, alone / workers
    print(
        f"\nPoints a second on {subject.path.stem} (median size): {1 / alone:.0f} in one process, "
        f"{workers / together:.0f} in {workers} at once, {1 / swept:.0f} in a sweep on {workers} workers."
    )


def report(results: Sequence[Measured]) -> None:
    print("\n| Work | Against | Models | Ours, ms | Theirs, ms | Ratio | Lowest | Target |")
    print("|---|---|---|---|---|---|---|---|")
    for row, (work, against, target) in ROWS.items():
        having = [result for result in results if row in result.seconds]
        print_row(work, against, [result.seconds[row] for result in having], target)
        if row == "resolve":
            large = [result.seconds[row] for result in having if result.subject.size > LARGE]
            print_row(f"The same, on each model over {LARGE} variables", against, large, 2.0, every=True)
    print("\nTimes and ratios (their time over ours) are geometric means; Lowest is the worst model's ratio.")
    if residuals := [result.residuals for result in results if result.residuals]:
        for who, values in zip(("Our", "Dynare's"), zip(*residuals, strict=True), strict=True):
            print(f"{who} relative residual: median {statistics.median(values):.1e}, worst {max(values):.1e}")


def print_row(
    work: str, against: str, pairs: Sequence[tuple[float, float]], target: float, every: bool = False
) -> None:
    if not pairs:
        return
    ours, theirs = (1e3 * statistics.geometric_mean(times) for times in zip(*pairs, strict=True))
    lowest = min(other / own for own, other in pairs)
    verdict = "met" if (lowest if every else theirs / ours) >= target else "MISSED"
    figures = f"{len(pairs)} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.2f} | {lowest:.2f}"
    print(f"| {work} | {against} | {figures} | {target:.2g}, {verdict} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=EXAMPLES, help="searched for .mod files")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS), help="the work to measure")
    parser.add_argument("--only", default="", metavar="TEXT", help="files whose path holds this text")
    options = parser.parse_args()
    paths = sorted(path for path in options.folder.rglob("*.mod") if options.only in str(path))
    if not paths:
        parser.error(f"no such .mod file is under {options.folder}")
    if AGAINST_DYNARE.intersection(options.rows) and not dynare.is_installed():
        parser.error("these rows need Octave and Dynare; DYNARE_PATH names the folder that holds dynare.m")

    with contextlib.nullcontext() if options.rows == ["resolve"] else running_bench() as bench:
        results = list(measure_all(paths, options.rows, bench))
        if "sweep" in options.rows and results:
            measure_sweep(sorted(results, key=lambda result: result.subject.size)[len(results) // 2], bench)
    report(results)


if __name__ == "__main__":
    main()
