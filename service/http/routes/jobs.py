"""The routes under /v1/jobs, and the call by which any operation becomes a job."""

from asyncio import to_thread
from datetime import UTC, datetime

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from saddlepath.render import MEDIA_TYPES
from schemas.results import Job, JobPage
from service.http.backend import backend_of, caller_of
from service.http.responses import LARGE_BODY, json_response, respond, while_connected
from service.jobs.draws import draws_as_csv
from service.jobs.queue import JobQueue, job_queue
from service.requests.intake import check_query, choose_format, read_limit, read_page
from workers.jobs.records import JobRecord
from workers.tasks import Task

router = APIRouter(prefix="/v1/jobs")


async def submit(request: Request, task: Task, answer_key: str) -> Response:
    """202, with a new job or the one that the same key's identical request made."""
    async with backend_of(request).writing():
        record, new = await to_thread(_queue(request).submit, task, answer_key, caller_of(request).name)
    return accepted(record, new)


def accepted(record: JobRecord, new: bool) -> Response:
    headers = {"Location": f"/v1/jobs/{record.id}", "X-Cache": "miss" if new else "hit"}
    return json_response(_shown(record).model_dump(), 202, headers)


@router.get("")
async def list_jobs(request: Request) -> Response:
    limit, offset = read_page(request.query_params, "created_by")
    caller = caller_of(request)
    owner = request.query_params.get("created_by", None if caller.is_admin else caller.name)
    if owner != caller.name:
        caller.require("admin", "list the jobs of others")
    records, total = await to_thread(_queue(request).store.page, owner, offset, limit)
    page = JobPage(jobs=[_shown(record) for record in records], total=total, limit=limit, offset=offset)
    return json_response(page.model_dump())


@router.get("/{id}")
async def get_job(request: Request, id: str) -> Response:
    check_query(request.query_params, advice="The result, in any format, is at /v1/jobs/ID/result.")
    return json_response(_shown(await to_thread(_queue(request).find, id)).model_dump())


@router.delete("/{id}")
async def cancel_job(request: Request, id: str) -> Response:
    check_query(request.query_params)
    caller = caller_of(request)
    async with backend_of(request).writing():
        record = await to_thread(_queue(request).cancel, id, caller.name, anyones=caller.is_admin)
    return json_response(_shown(record).model_dump())


@router.get("/{id}/result")
async def get_result(request: Request, id: str) -> Response:
    check_query(request.query_params, ["format"])
    record, stored = await to_thread(_queue(request).result, id)
    accept, query = request.headers.get("accept", "*/*"), request.query_params
    chosen = "format" in query or accept != "*/*"
    format = choose_format(record.operation, accept, query) if chosen else record.format
    if stored.head.status == 200 and format == "json" and stored.size > LARGE_BODY:
        # If the result is deleted meanwhile, the connection closes short of this length.
        return StreamingResponse(
            stored.body, 200, {"Content-Length": str(stored.size)}, stored.head.media_type
        )
    answer = await to_thread(stored.whole)
    if answer.status == 200 and format != "json":
        rendering = Task(record.operation, {"result": answer.body}, format=format, step="render")
        async with while_connected(request):
            answer = await backend_of(request).run(rendering, caller_of(request).name)
    return respond(answer, {"Retry-After": "5"} if answer.status == 503 else None)


@router.get("/{id}/draws")
async def get_draws(request: Request, id: str) -> Response:
    limit, queue = read_limit(request.query_params), _queue(request)
    record, result = await to_thread(queue.sampled, id), await to_thread(queue.estimate, id)
    # If the result is deleted meanwhile, the connection closes before the last chunk, which clients notice.
    table = draws_as_csv(result, queue.store.attachments(id), int(record.attached or 0), limit)
    return StreamingResponse(table, 200, media_type=MEDIA_TYPES["csv"])


@router.delete("/{id}/result")
async def delete_result(request: Request, id: str) -> Response:
    check_query(request.query_params)
    caller = caller_of(request)
    async with backend_of(request).writing():
        await to_thread(_queue(request).delete, id, caller.name, anyones=caller.is_admin)
    return Response(status_code=204)


def _queue(request: Request) -> JobQueue:
    return job_queue(backend_of(request).settings)


def _shown(record: JobRecord) -> Job:
    return Job(
        id=record.id,
        operation=record.operation,
        status=record.status,
        progress=record.progress,
        seconds_left=record.seconds_left,
        error=record.error,
        created_by=record.owner,
        created_at=_time(record.created),
        started_at=_time(record.started) if record.started else None,
        ended_at=_time(record.ended) if record.ended else None,
        expires_at=_time(record.expires) if record.expires else None,
        result_bytes=record.result_size or None,
        waiting_for_bytes=int(record.needs) if record.needs else None,
    )


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
