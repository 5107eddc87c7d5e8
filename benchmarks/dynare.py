"""Times Dynare, under Octave, on one file."""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.io

from saddlepath.perturbation.check import residuals
from saddlepath.perturbation.quadratic import Partition, Quadratic

DYNARE = os.environ.get("DYNARE_PATH", "/usr/lib/dynare/matlab")
TIME_LIMIT = 60


@dataclass(frozen=True)
class DynareRun:
    whole: float  # seconds from the start of Octave to the end of the first stoch_simul
    resolve: float  # median seconds of a further `resol`
    residual: float


def is_installed() -> bool:
    return bool(shutil.which("octave")) and Path(DYNARE, "dynare.m").exists()


def run_octave(script: str, folder: str | Path, seconds: float = TIME_LIMIT) -> dict[str, np.ndarray]:
    """Runs the script in the folder, with Dynare on the path, and reads the measured.mat that it saves."""
    subprocess.run(
        ["octave", "--no-gui", "--quiet", "--eval", f"addpath(getenv('DYNARE_PATH')); {script}"],
        cwd=folder,
        env={**os.environ, "DYNARE_PATH": DYNARE},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=seconds,
    )
    return scipy.io.loadmat(str(Path(folder, "measured.mat")))


def run_dynare(path: Path) -> DynareRun | None:
    """None if the file, alone in a folder, does not reach a first-order solution."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(path, Path(folder, "timed.mod"))
        shutil.copy(Path(__file__).parent / "octave" / "stoch_simul.m", folder)
        started = time.time()
        try:
            saved = run_octave("dynare timed.mod nograph nolog", folder)
        except (subprocess.TimeoutExpired, FileNotFoundError):
            return None
    partition = Partition(*saved["shape"].ravel().astype(int).tolist())
    system = Quadratic(partition, saved["matrix"], np.ones(partition.size + partition.n_shocks))
    _, residual = residuals(system, saved["response"].reshape(partition.size, len(partition.inputs)))
    return DynareRun(saved["finished"].item() - started, float(np.median(saved["seconds"])), residual)
