"""Commitment, discretion and optimal simple rules, from new parameters to the answer, beside Dynare.

python -m benchmarks.policy [FOLDER]

The examples are always measured, and so is each file under FOLDER whose first run is of one of these kinds.
"""

import argparse
import re
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import dynare
from benchmarks.subject import median_seconds, solve
from saddlepath.errors import SaddlepathError
from saddlepath.language.on_disk import ModOnDisk
from saddlepath.language.reader import read_model
from saddlepath.model.model import Model
from saddlepath.numerics.lapack import one_blas_thread
from saddlepath.policy.rules import free_of, optimal_rule, rule_loss

EXAMPLES = Path(__file__).parent.parent / "examples"
STAND_INS = Path(__file__).parent / "octave" / "policy"
KINDS = ("commitment", "discretion", "simple rule")
TARGET, TIME_LIMIT = 5, 600
COMMAND = re.compile(rb"^\s*(ramsey_model|ramsey_policy|discretionary_policy|osr)\b", re.MULTILINE)


def subjects(folders: list[Path]) -> Iterator[tuple[str, Path, Model]]:
    for path in dict.fromkeys(path.resolve() for folder in folders for path in sorted(folder.rglob("*.mod"))):
        if not COMMAND.search(path.read_bytes()):
            continue
        try:
            model = read_model(ModOnDisk(path, []).source_in_place())
        except SaddlepathError as error:
            print(f"{path.name} is left out: {error.detail}")
            continue
        description = model.description
        if description.simple_rule.place:
            yield "simple rule", path, model
        elif description.policy and not description.experiment.periods:
            yield description.policy.kind, path, model


def our_work(kind: str, model: Model) -> Callable[[], np.ndarray]:
    """It gives the least loss, or else the shocks' impact. Nothing is kept from one call to the next."""

    def best_rule() -> np.ndarray:
        free = free_of(model.description, {})
        return np.array(optimal_rule(rule_loss(model, {}, free)[0], free, lambda _: None).outcome.loss)

    return best_rule if kind == "simple rule" else lambda: solve(model, {}).solution.impact


def in_dynare(path: Path) -> tuple[float, np.ndarray] | None:
    with tempfile.TemporaryDirectory() as folder:
        for source in (path.parent, STAND_INS):
            shutil.copytree(source, folder, dirs_exist_ok=True)
        try:
            saved = dynare.run_octave(f"dynare {path.name} nograph nolog", folder, TIME_LIMIT)
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return None
    return float(np.median(saved["seconds"])), saved["answer"]


def agreement(kind: str, ours: np.ndarray, theirs: np.ndarray) -> str:
    if kind == "simple rule":
        return f"loss {ours.item():.8g}; Dynare's {theirs.item():.8g}"
    return f"impacts differ by {np.abs(ours - theirs[: len(ours)]).max() / np.abs(ours).max():.0e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=EXAMPLES, help="searched for more models")
    found = sorted(subjects([EXAMPLES, parser.parse_args().folder]), key=lambda each: KINDS.index(each[0]))
    ratios: dict[str, list[float]] = {kind: [] for kind in KINDS}
    print("\n| Kind | Model | Variables | Ours, ms | Dynare, ms | Ratio | Answers |\n" + "|---" * 7 + "|")
    for kind, path, model in found:
        start, work = f"| {kind} | {path.stem} | {len(model.description.declared)} |", our_work(kind, model)
        try:
            with one_blas_thread():
                answer, seconds = work(), median_seconds(work)
        except SaddlepathError as error:
            print(f"{start} | | | {error.code} |")
            continue
        if not (theirs := in_dynare(path) if dynare.is_installed() else None):
            print(f"{start} {1e3 * seconds:.2f} | | | none from Dynare |", flush=True)
            continue
        ratios[kind].append(ratio := theirs[0] / seconds)
        times = f"{1e3 * seconds:.2f} | {1e3 * theirs[0]:.1f} | {ratio:.1f}"
        print(f"{start} {times} | {agreement(kind, answer, theirs[1])} |", flush=True)
    print()
    for kind in filter(ratios.get, KINDS):
        mean = statistics.geometric_mean(ratios[kind])
        verdict = "met" if mean >= TARGET else "MISSED"
        print(f"{kind.capitalize()}: {mean:.1f} times as fast. The target of {TARGET} is {verdict}.")


if __name__ == "__main__":
    main()
