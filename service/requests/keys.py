"""The hashes that name models and cache entries. How a request was spelled does not change them."""

import hashlib
import importlib.metadata
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import saddlepath
import schemas
import workers
from saddlepath.language.text import plain
from saddlepath.language.tokens import NAME, NUMBER, OPERATOR
from saddlepath.operations import digest
from schemas.operations import OPERATIONS

_TOKEN = re.compile(f"({NAME})|({NUMBER})|({OPERATOR})")
_SOLVER_OPTIONS = ("system", "parameters", "method", "log_linear", "steady_state", "as_in_file")

Order = dict[str, list[str]]


def _solver_version() -> str:
    """Changes with any code that could change an answer, so that no release must remember to say so."""
    code = hashlib.sha256()
    for package in (saddlepath, schemas, workers):
        for file in sorted(Path(package.__path__[0]).rglob("*.py")):
            code.update(file.read_bytes())
    for library in ("casadi", "numpy", "scipy"):
        code.update(importlib.metadata.version(library).encode())
    return code.hexdigest()[:16]


SOLVER_VERSION = _solver_version()


def model_id(source: Mapping[str, Any]) -> str:
    """Stored models are named by it for ever, so it holds no solver version and must never change."""
    if "mod" in source:
        includes = {name: plain(text) for name, text in source.get("includes", {}).items()}
        files = [source.get("name"), source["files"]] if source.get("files") else []
        return digest([plain(source["mod"]), includes, source.get("defines", {}), *files])
    content = dict(source)
    named = ({"equation": entry} if isinstance(entry, str) else entry for entry in source["equations"])
    content["equations"] = [
        [entry.get("name"), _spaced(entry["equation"]), *filter(None, [entry.get("mcp")])] for entry in named
    ]
    for part in source.keys() & {"shocks", "parameters", "correlations", "steady_state"}:
        content[part] = _spaced_values(source[part])
    # Correlated shocks are orthogonalised in the order of their declaration.
    return digest([content, list(source.get("shocks", ())) if "correlations" in source else None])


def declared_order(source: Mapping[str, Any]) -> Order | None:
    """The order of a JSON model's shocks and parameters, which its answers follow and its id ignores."""
    if "mod" in source:
        return None
    return {part: list(source.get(part, ())) for part in ("shocks", "parameters")}


class Keys(NamedTuple):
    """Of an answer, and of its solution, which requests that derive other things from it share."""

    answer: str
    solution: str | None

    @classmethod
    def of(cls, operation: str, request: Mapping[str, Any], format: str = "json") -> "Keys":
        """For a request without its model, which `for_model` adds."""
        declared = OPERATIONS.get(operation)
        tables = [request.get(name) for name in declared.ordered_fields] if declared else []
        orders = [list(table[0] if isinstance(table, list) else table) for table in tables if table]
        answer = digest([SOLVER_VERSION, operation, request, orders, format])
        # A cached solution is of first order, and lacks the auxiliary variables that a higher order needs.
        is_plain = "posterior" not in request and request.get("order", 1) == 1
        if not (declared and declared.caches_solution and is_plain):
            return cls(answer, None)
        options = [request.get(name) for name in _SOLVER_OPTIONS]
        return cls(answer, digest([SOLVER_VERSION, options, request.get("given", {}).get("log_linear")]))

    def for_model(self, model_id: str | None, order: Order | None) -> "Keys":
        shocks = order["shocks"] if order and len(order["shocks"]) > 1 else None
        solution = self.solution and digest([self.solution, model_id, shocks])
        return Keys(digest([self.answer, model_id, order]), solution)

    def for_contents(self, identifiers: Sequence[str]) -> "Keys":
        """With the stored data and the posterior that the request names. No cached solution rests on them."""
        return Keys(digest([self.answer, identifiers]), self.solution)


def _spaced_values(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _spaced_values(entry) for name, entry in value.items()}
    return _spaced(value) if isinstance(value, str) else value


def _spaced(text: str) -> str:
    return _remembered(text) if len(text) < 500 else _tokens(text)


def _tokens(text: str) -> str:
    """An expression with one space between its tokens, and one spelling for each number."""
    return " ".join(
        name or symbol or repr(float(number.lower().replace("d", "e")))
        for name, number, symbol in _TOKEN.findall(plain(text))
    )


_remembered = lru_cache(maxsize=4096)(_tokens)
