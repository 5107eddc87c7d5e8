"""The OpenAPI document and the pages that list codes, held to the service."""

import ast
import functools
import re

import jsonschema_rs
import pytest

from saddlepath.steady.search import SEVERAL
from schemas.operations import OPERATIONS
from schemas.problems import PROBLEMS
from service.http.routes.openapi import document
from tests.contract.calls import ROOT, example, send

DOCUMENT = document()


def check(schema, value):
    jsonschema_rs.validate(schema | {"components": DOCUMENT["components"]}, value)


def check_answer(path, method, response):
    described = DOCUMENT["paths"][path][method]["responses"][str(response.status_code)]
    check(described["content"]["application/json"]["schema"], response.json())


@functools.cache
def calls_in_the_source():
    files = [file for name in ("saddlepath", "service", "workers") for file in (ROOT / name).rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    return [(ast.unparse(node.func), node.args) for node in nodes if isinstance(node, ast.Call)]


def literal_arguments(callee, position):
    """The literal strings that the source passes to `callee`."""
    for name, arguments in calls_in_the_source():
        if name.endswith(callee):
            yield from (each.value for each in arguments[position:][:1] if isinstance(each, ast.Constant))


def test_it_is_served(api):
    assert api.get("/openapi.json").json() == DOCUMENT


@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_operations_examples_fit_its_schemas(api, operation):
    content = DOCUMENT["paths"][f"/v1/{operation}"]["post"]["requestBody"]["content"]
    bodies = [shown["value"] for shown in content["application/json"]["examples"].values()]
    for body in bodies:
        check(content["application/json"]["schema"], body)
    files = [content["text/plain"]["example"].encode()] if "text/plain" in content else []
    for body in [bodies[0], *files]:
        response = send(api, operation, body)
        assert response.status_code == 200, response.text
        check_answer("/v1/jobs/{id}/result", "get", response)


def test_the_other_routes_answer_as_described(api):
    shown = DOCUMENT["paths"]["/v1/models"]["post"]["requestBody"]["content"]["application/json"]["example"]
    stored = api.post("/v1/models", json=shown)
    check_answer("/v1/models", "post", stored)
    job = api.post("/v1/solve", json=example("growth.json"), headers={"Prefer": "respond-async"})
    check_answer("/v1/solve", "post", job)
    for path in ("/v1/models", "/v1/models/{ref}", "/v1/jobs", "/v1/jobs/{id}", "/healthz", "/readyz"):
        check_answer(path, "get", api.get(path.format(ref=stored.json()["id"], id=job.json()["id"])))


def test_every_code_is_described():
    codes = {code for meanings in PROBLEMS.values() for code in meanings}
    assert set(literal_arguments("ProblemError", 1)) <= codes
    listed = set(
        re.findall(r"^\|(?: \d+ \|)? `(\w+)`", (ROOT / "docs/errors.md").read_text("utf-8"), re.MULTILINE)
    )
    warnings = {*literal_arguments("Notice", 0), *literal_arguments(".warn", 0), SEVERAL}
    assert len(warnings) > 20
    assert (codes | warnings) - listed == set()
