"""Serves the page, the API's reference and the examples. None is confidential, so none needs a key."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from schemas.problems import ProblemError

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
# Not left to `mimetypes`, which follows the machine: a browser refuses a module of the wrong type.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".json": "application/json",
    ".mod": "text/plain",
}
_SWAGGER = Path(str(files("fastapi_swagger.resources")))
_STATIC = {path.name: path for path in (Path(__file__).parents[2] / "page").iterdir()} | {
    name: _SWAGGER / name for name in ("swagger-ui-bundle.js", "swagger-ui.css")
}

router = APIRouter(include_in_schema=False)


def examples() -> dict[str, Path]:
    """Each example's file by its name. The wheel holds them in `service`, and a checkout beside it."""
    package = Path(__file__).parents[2]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "examples"
    return {path.name: path for path in sorted(folder.iterdir()) if path.suffix in (".mod", ".json")}


_EXAMPLES = examples()


def _file(known: Mapping[str, Path], name: str) -> FileResponse:
    if name not in known:
        raise ProblemError(404, "not_found", "There is no such file.")
    return FileResponse(known[name], media_type=_MEDIA_TYPES[known[name].suffix], headers=_HEADERS)


@router.get("/")
async def page() -> FileResponse:
    return _file(_STATIC, "index.html")


@router.get("/docs")
async def reference() -> FileResponse:
    return _file(_STATIC, "docs.html")


@router.get("/static/{name}")
async def static(name: str) -> FileResponse:
    return _file(_STATIC, name)


@router.get("/examples")
async def example_names() -> list[str]:
    return [name for name in _EXAMPLES if name.endswith(".mod")]


@router.get("/examples/{name}")
async def example(name: str) -> FileResponse:
    return _file(_EXAMPLES, name)
