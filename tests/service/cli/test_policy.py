"""The commands on policy and constraints, in this process."""

import contextlib
import shlex

import pytest
from typer.testing import CliRunner

from service.cli.main import app
from tests.manual import EXAMPLES, blocks, shows


@pytest.fixture
def saddlepath(tmp_path):
    (tmp_path / "examples").symlink_to(EXAMPLES)

    def run(line):
        with contextlib.chdir(tmp_path):
            done = CliRunner().invoke(app, shlex.split(line)[1:], env={"SADDLEPATH_URL": None})
        assert done.exit_code == 0, done.output
        return done.output

    return run


def test_the_page_on_policy_prints_what_it_says(saddlepath, tmp_path):
    for language, _, text in blocks("docs/policy.md"):
        if language == "sh":
            output = saddlepath(text)
        elif language == "text":
            assert shows(output, text), output
        elif language == "dynare":
            assert any(text in path.read_text() for path in EXAMPLES.glob("*.mod"))
    assert (tmp_path / "policies.png").read_bytes().startswith(b"\x89PNG")


def test_the_periods_in_which_a_constraint_binds_are_named(saddlepath):
    assert "floor binds in periods 1 to 5 and 8 to 10." in saddlepath(
        "saddlepath occbin examples/rate_floor.mod"
    )
    assert "n is at its bound in periods 4 to" in saddlepath(
        "saddlepath perfect-foresight examples/capacity.mod"
    )
