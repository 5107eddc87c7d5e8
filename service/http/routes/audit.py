"""GET /v1/audit: who stored, deleted or cancelled what."""

from fastapi import APIRouter, Request, Response

from schemas.results import AuditPage
from service.http.backend import backend_of, caller_of
from service.http.responses import json_response
from service.requests.intake import read_page

router = APIRouter()


@router.get("/v1/audit")
async def list_events(request: Request) -> Response:
    caller_of(request).require("admin", "read the audit trail")
    limit, offset = read_page(request.query_params)
    events, total = await backend_of(request).audit.page(limit, offset)
    page = AuditPage(events=events, total=total, limit=limit, offset=offset)
    return json_response(page.model_dump(mode="json"))
