"""OccBin and complementarity conditions, from new parameters to paths, beside Dynare's solvers.

python -m benchmarks.constraints [FOLDER]

The project's own files are timed, and any in FOLDER, at any depth, that run occbin_solver or lmmcp.
"""

import argparse
import re
import shutil
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import dynare
from benchmarks.subject import median_seconds
from saddlepath.encoding import encode
from saddlepath.errors import SaddlepathError
from saddlepath.language.reader import read_model
from saddlepath.language.text import decode
from saddlepath.numerics.lapack import one_blas_thread
from saddlepath.operations import Work, operation_named

ROOT = Path(__file__).parent.parent
TARGET, TIME_LIMIT = 5, 300
# The statement that runs each kind. Dynare is stopped after the first, since that is the one we answer.
RUNS = {
    "occbin": re.compile(r"^\s*occbin_solver\b[^;]*;", re.MULTILINE),
    "perfect-foresight": re.compile(
        r"^\s*(perfect_foresight_solver|simul)\s*\([^;]*lmmcp[^;]*;", re.MULTILINE
    ),
}


def ours(kind: str, text: str) -> tuple[float, np.ndarray, set[str]]:
    """A worker's part of a request on a model that it has compiled: steady state, paths, checks and JSON."""
    model, run = read_model({"mod": text}), operation_named(kind).run
    work = Work({"parameters": {}}, lambda: model)
    result = run(work)
    paths, codes = np.array(list(result["paths"].values())), {each["code"] for each in result["warnings"]}
    return median_seconds(lambda: encode(run(work)), 0.5), paths, codes


def in_dynare(kind: str, text: str) -> tuple[float, np.ndarray] | None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "timed.mod").write_text(f"{text}\ntime_constraints('{kind}');\n", "utf-8")
        shutil.copy(Path(__file__).parent / "octave" / "time_constraints.m", folder)
        try:
            saved = dynare.run_octave("dynare timed.mod nograph nolog", folder, TIME_LIMIT)
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return None
    return float(np.median(saved["seconds"])), saved["paths"]


def compare(kind: str, files: list[Path]) -> None:
    print(f"\n| {kind} | Variables | Periods | Ours, ms | Dynare, ms | Times ours | Largest difference |")
    print("|---" * 7 + "|")
    ratios = []
    for path in files:
        if not (run := RUNS[kind].search(text := decode(path.read_bytes()))):
            continue
        try:
            seconds, paths, codes = ours(kind, text[: run.end()])
        except SaddlepathError as error:
            print(f"| {path.stem} | | | {error.code} | | | |")
            continue
        row = f"| {path.stem} | {len(paths)} | {paths.shape[1]} | {1e3 * seconds:.1f} |"
        if theirs := dynare.is_installed() and in_dynare(kind, text[: run.end()]):
            ratios.append(theirs[0] / seconds)
            gap = np.abs(theirs[1][: len(paths), : paths.shape[1]] - paths).max()
            remark = ", on a path that is not unique" if "path_not_unique" in codes else ""
            print(f"{row} {1e3 * theirs[0]:.0f} | {ratios[-1]:.1f} | {gap:.0e}{remark} |", flush=True)
        else:
            print(f"{row} no answer | | |", flush=True)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        verdict = "met" if mean >= TARGET else "MISSED"
        print(
            f"\nThe geometric mean is {mean:.1f} times Dynare's speed. The target of {TARGET} is {verdict}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, help="searched for further models")
    folders = [ROOT / "examples", ROOT / "tests/data/constraints", parser.parse_args().folder]
    files = [path.resolve() for folder in filter(None, folders) for path in sorted(folder.rglob("*.mod"))]
    with one_blas_thread():
        for kind in RUNS:
            compare(kind, list(dict.fromkeys(files)))


if __name__ == "__main__":
    main()
