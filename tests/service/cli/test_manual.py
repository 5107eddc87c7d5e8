"""The commands of the tutorial, and of the manual's other worked pages, do what those say."""

import contextlib
import json
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.manual import EXAMPLES, ROOT, USUAL_URL, blocks, run_shell, shell_environment, shows, shows_roughly
from tests.serving import environment, free_port, wait_for


@contextlib.contextmanager
def in_background(command, folder, variables):
    with subprocess.Popen(command.split(), cwd=folder, env=shell_environment(variables)) as process:
        try:
            wait_for(lambda: process.poll() is not None or (folder / "data" / "url").exists())
            yield
        finally:
            process.terminate()
    assert process.returncode == 0


def follow(page, tmp_path):
    """Does what a reader of the page would do in an empty folder, and gives the last command's outcome."""
    port = free_port()
    variables = environment(tmp_path / "data", port=port, job_workers=0)
    with contextlib.ExitStack() as stack:
        for language, remark, text in blocks(page):
            if language in ("dynare", "json"):
                (tmp_path / remark).write_text(text)
            elif remark == "background":
                stack.enter_context(in_background(text, tmp_path, variables))
            elif language in ("sh", "python"):
                if language == "python":
                    text = shlex.join([sys.executable, "-W", "error", "-c", text])
                text = text.replace("PATH/TO/saddlepath", shlex.quote(str(ROOT)))
                done = run_shell(text.replace(USUAL_URL, f"http://127.0.0.1:{port}"), tmp_path, variables)
                assert done.returncode == (remark == "fails"), done.stdout
            else:
                assert (shows_roughly if remark == "roughly" else shows)(done.stdout, text), done.stdout
    return done


needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")


@needs_curl
def test_two_forecast_rounds_print_what_their_page_says(tmp_path):
    follow("docs/forecasting.md", tmp_path)
    assert all((tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("fan", "revision"))
    assert "Revision of inflation" in (tmp_path / "january.svg").read_text()


def test_the_estimation_prints_what_its_page_says(tmp_path):
    follow("docs/estimation.md", tmp_path)
    assert all(
        (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in ("posterior", "fan")
    )
    assert len((tmp_path / "draws.csv").read_text().splitlines()) == 1 + 2 * 1000


def test_the_equity_premium_prints_what_its_page_says(tmp_path):
    follow("docs/higher-orders.md", tmp_path)
    assert (tmp_path / "premium.png").read_bytes().startswith(b"\x89PNG")


@needs_curl
def test_the_tutorial_prints_what_it_says(tmp_path):
    done = follow("docs/tutorial.md", tmp_path)
    assert (tmp_path / "irf.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "irf.csv").read_text().splitlines()) == 1 + 40
    levels = json.loads(done.stdout.splitlines()[-1])["steady_state"]
    assert levels["i"] / levels["k"] == pytest.approx(0.022)


def test_the_commands_of_the_reference_work_on_a_service(tmp_path, service):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    script = "".join(block.text for block in blocks("docs/command-line.md", "sh"))
    done = run_shell(script, tmp_path, {"SADDLEPATH_URL": service.url})
    assert done.returncode == 0, done.stdout
    assert "The targets are met" in done.stdout
    assert "<svg" in (tmp_path / "simulation.svg").read_text()
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("paths.png", "map.png"))
    assert len((tmp_path / "map.csv").read_text().splitlines()) == 1 + 11 * 3
