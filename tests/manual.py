"""Runs what the manual tells a reader to type."""

import math
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
USUAL_URL = "http://127.0.0.1:8000"
COMMAND = shutil.which("saddlepath", path=sysconfig.get_path("scripts"))


class Block(NamedTuple):
    language: str
    remark: str  # what follows the language on the fence's line
    text: str


def blocks(page, language=None):
    """The fenced blocks of a page such as `docs/tutorial.md`."""
    fences = re.findall(r"^```(\w*) ?(.*)\n((?:.*\n)*?)```$", (ROOT / page).read_text("utf-8"), re.MULTILINE)
    return [Block(*fence) for fence in fences if language in (None, fence[0])]


def shell_environment(variables):
    """This interpreter's commands come first, and neither a proxy nor the developer's settings apply."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("SADDLEPATH_")}
    variables = inherited | variables
    path = os.pathsep.join([str(Path(COMMAND).parent), str(Path(sys.executable).parent), variables["PATH"]])
    return variables | {"PATH": path, "no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}


def run_shell(script, cwd, env=None):
    """Stops at the first command that fails. Standard error is merged into `stdout`."""
    return subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=cwd,
        env=shell_environment(env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )


def shows(output, sample):
    """Whether the output holds the sample, in which `...` stands for any part of a line."""
    return re.search(".*".join(map(re.escape, sample.split("..."))), output) is not None


def shows_roughly(output, sample):
    """The same words, with numbers as near as two runs of a sampler give them. Counts vary the most."""
    number = r"(-?\d+(?:\.\d+)?)"
    parts = re.split(number, " ".join(sample.split()))
    found = re.search(number.join(map(re.escape, parts[::2])), " ".join(output.split()))
    return found is not None and all(
        math.isclose(float(ours), float(theirs), rel_tol=0.05 if "." in ours else 0.6, abs_tol=0.06)
        for ours, theirs in zip(parts[1::2], found.groups(), strict=True)
    )
