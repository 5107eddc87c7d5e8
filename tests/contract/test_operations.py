"""An operation is one declaration and one module. These tests say what a new one still lacks."""

import json
import shutil
import subprocess
import sys

import pytest

from saddlepath import Client
from saddlepath.operations import NAMES, operation_named
from schemas.operations import OPERATIONS
from service.cli.commands.operations import commands
from tests.contract.calls import EXAMPLES, ROOT, model, send
from tests.manual import shell_environment
from tests.serving import start_service

every_operation = pytest.mark.parametrize("name", sorted(OPERATIONS.keys() & set(NAMES)))


def test_each_declaration_in_schemas_has_a_module_in_the_library_and_the_reverse():
    assert set(OPERATIONS) == set(NAMES)


@every_operation
def test_the_module_names_every_field_of_the_request(name):
    assert {"model", "parameters", *operation_named(name).fields} == set(
        OPERATIONS[name].request.model_fields
    )


@every_operation
def test_the_module_has_a_table_and_the_figure_and_join_that_the_declaration_promises(name):
    declared, module = OPERATIONS[name], operation_named(name)
    assert module.table and {"json", "csv"} <= set(declared.formats)
    assert ("png" in declared.formats) == ("svg" in declared.formats) == bool(module.figure)
    assert bool(declared.split) == bool(module.join)


@every_operation
def test_it_has_a_client_method_a_command_an_example_and_a_place_in_the_manual(name):
    assert callable(getattr(Client, name.replace("-", "_")))
    assert name in commands()
    assert name == "solve" or list(EXAMPLES.glob(f"*.{name}.json")), f"Add examples/MODEL.{name}.json."
    assert f"/v1/{name}" in (ROOT / "docs/api.md").read_text(), "Describe it in docs/api.md."


# The two files of a new operation. docs/architecture.md points here for its example.
DECLARATION = """
from schemas.operations import Declaration
from schemas.requests import ModelRequest
from schemas.results import Result
from schemas.values import Flag, PositiveCount


class AutocorrelationRequest(ModelRequest):
    lag: PositiveCount = 1
    per_cent: Flag = False


class AutocorrelationResult(Result):
    values: dict[str, float]


OPERATION = Declaration("Autocorrelations", AutocorrelationRequest, AutocorrelationResult, ("json", "csv"))
"""
MODULE = """
from saddlepath.operations import Operation, labels_and_warnings
from saddlepath.solving import solve_model
from saddlepath.statespace.moments import moments
from saddlepath.statespace.system import state_space
from saddlepath.steady.finder import find_steady_state


def run(work):
    setting = work.setting()
    solved = solve_model(setting, find_steady_state(setting))
    found = moments(state_space(solved.solution, solved.covariance), work.request["lag"])
    values = found.autocorrelation[:, -1] * (100 if work.request["per_cent"] else 1)
    notices = [*solved.notices, *found.notices]
    return {"values": dict(zip(found.variables, values)), **labels_and_warnings(setting.model, notices)}


OPERATION = Operation(run, ["lag", "per_cent"], lambda result: [("name", "value"), *result["values"].items()])
"""


def test_two_new_files_give_a_route_a_job_a_table_an_openapi_entry_a_client_method_and_a_command(tmp_path):
    tree = tmp_path / "tree"
    for package, text in (("schemas", DECLARATION), ("saddlepath", MODULE)):
        shutil.copytree(ROOT / package, tree / package)
        (tree / package / "operations/auto_correlation.py").write_text(text)
    ar = model("x", "x = rho*x(-1) + e", parameters={"rho": 0.5})
    (tmp_path / "ar.json").write_text(json.dumps(ar))

    def python(*words):
        environment = shell_environment({}) | {"PYTHONPATH": str(tree)}
        command = [sys.executable, "-P", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    with start_service(tmp_path, PYTHONPATH=tree) as service:
        api, url, request = service.client, str(service.client.base_url), {"model": ar, "lag": 2}
        for headers in ({}, {"Prefer": "respond-async"}):
            answer = send(api, "auto-correlation", request, headers=headers).json()
            assert answer["values"] == pytest.approx({"x": 0.25})
        assert api.post("/v1/auto-correlation?format=csv", json=request).text.startswith(
            "name,value\r\nx,0.2"
        )
        assert api.post("/v1/auto-correlation", json=request | {"lag": 0}).json()["field"] == "lag"
        route = api.get("/openapi.json").json()["paths"]["/v1/auto-correlation"]["post"]
        assert route["summary"] == "Autocorrelations"
        call = f"saddlepath.Client('{url}').auto_correlation('ar.json', lag=3).raw['values']['x']"
        assert float(python("-c", f"import saddlepath; print({call})")) == pytest.approx(0.125)
        command = ["-m", "service.cli", "auto-correlation", "ar.json"]
        command += ["--lag", "2", "--per-cent", "--set", "rho=0.9"]
        assert (
            python(*command).split()
            == python(*command, "--url", url).split()
            == ["name", "value", "x", "81.000000"]
        )
