"""The API's side of the queue. Every method blocks on Redis, so routes call them in a thread."""

from collections.abc import Callable
from functools import cache, cached_property, partial

from redis.exceptions import RedisError

from saddlepath.errors import counted, megabytes
from schemas.problems import ProblemError
from service.requests.keys import SOLVER_VERSION
from service.settings import Settings
from service.store.posteriors import JOB_ID, store_for_job
from workers.jobs.records import JobConfig, JobRecord, JobStore, NoRoom, QueueFull, StoredAnswer
from workers.storage import MORE_MEMORY
from workers.tasks import ESTIMATE, Task


def job_config(settings: Settings) -> JobConfig:
    return JobConfig(
        redis_url=settings.storage_url,
        redis_bytes=settings.redis_memory_mb * 2**20,
        solver=SOLVER_VERSION,
        slots=settings.job_workers,
        seconds=settings.job_time_limit,
        estimation_seconds=settings.estimation_time_limit,
        keep_seconds=settings.job_result_ttl,
        lease_seconds=settings.job_lease,
        tries=settings.job_tries,
        niceness=settings.job_niceness,
        max_jobs=settings.max_queued_jobs,
        max_jobs_per_key=settings.max_queued_jobs_per_key,
        max_bytes_per_key=int(settings.max_job_results_mb_per_key * 2**20),
        max_audit_events=settings.max_audit_events,
        memory_mb=settings.memory_limit_mb,
        limits=settings.model_limits(),
        store_posterior=partial(store_for_job, settings),
    )


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.store = JobStore(job_config(settings))

    def submit(self, task: Task, answer_key: str, owner: str | None) -> tuple[JobRecord, bool]:
        """The job, and whether it is new."""
        try:
            record, new = self.store.create(task, answer_key, owner)
        except QueueFull as full:
            raise self._refusal(full.limit) from None
        except NoRoom as lack:
            if isinstance(lack.__cause__, RedisError):  # the API can tell whether it is the disk that is full
                raise lack.__cause__ from None
            raise lack.too_large("The request") if lack.for_good else _no_room() from None
        if new:
            self._wake()
        return record, new

    def find(self, job: str) -> JobRecord:
        return self._found(self.store.get(job) if JOB_ID.fullmatch(job) else None)

    def result(self, job: str) -> tuple[JobRecord, StoredAnswer]:
        record = self.find(job)
        if record.status == "cancelled":
            raise ProblemError(409, "job_cancelled", "The job was cancelled, so it has no result.")
        if record.ended is None:
            raise _not_finished(record, f"Ask GET /v1/jobs/{job} until its status is succeeded or failed.")
        answer = self.store.answer(job)
        if answer is None:
            raise self._unknown()
        return record, answer

    def sampled(self, job: str) -> JobRecord:
        """An estimation that has its draws."""
        record = self.find(job)
        hint = 'Draws come from POST /v1/estimate with "method": "sample".'
        if record.operation != ESTIMATE:
            raise ProblemError(409, "no_draws", f"This job is a {record.operation}, and has no draws.", hint)
        if record.status == "cancelled":
            raise ProblemError(409, "job_cancelled", "The job was cancelled, so it has no draws.")
        if record.ended is None:
            raise _not_finished(record, f"Ask GET /v1/jobs/{job} until its status is succeeded.")
        if record.error:
            detail = f"The estimation failed with {record.error}, so it has no draws."
            raise ProblemError(409, "no_draws", detail, f"GET /v1/jobs/{job}/result says why.")
        if not record.attached:
            raise ProblemError(
                409, "no_draws", "This estimation only found the mode, and has no draws.", hint
            )
        return record

    def estimate(self, job: str) -> bytes:
        """The result, as JSON, of an estimation that has its draws."""
        return self.result(self.sampled(job).id)[1].whole().body

    def cancel(self, job: str, by: str | None, *, anyones: bool) -> JobRecord:
        maker = self.find(job).owner
        if maker and maker != by and not anyones:
            raise _not_yours(maker, "cancel it")
        return self._found(self.store.cancel(job, by))

    def delete(self, job: str, by: str | None, *, anyones: bool) -> None:
        """Forgets a job that has ended, with its result."""
        record = self.find(job)
        if record.owner != by and not anyones:
            raise _not_yours(record.owner, "delete its result")
        if record.ended is None:
            raise _not_finished(record, f"DELETE /v1/jobs/{job} cancels it.")
        if not self.store.delete(job, by):
            raise self._unknown()

    @cached_property
    def _wake(self) -> Callable[[], None]:
        # Celery is slow to import, and start-up time counts.
        from workers.jobs.broker import make_app, wake

        return partial(wake, make_app(self._settings.storage_url), self.store)

    def _found(self, record: JobRecord | None) -> JobRecord:
        if record is None:
            raise self._unknown()
        return record

    def _unknown(self) -> ProblemError:
        hours = self._settings.job_result_ttl / 3600
        hint = (
            f"A job is forgotten {hours:.3g} hours after it ends, or sooner if its result is deleted or its "
            f"key's newer results fill {self._settings.max_job_results_mb_per_key:g} MB. "
            "GET /v1/jobs lists yours."
        )
        return ProblemError(404, "not_found", "There is no such job.", hint)

    def _refusal(self, limit: str) -> ProblemError:
        if limit == "redis_memory_mb":
            detail = "This key's unfinished requests would take more than a quarter of the room for jobs."
            hint = "Wait for one to end, or cancel one. The operator can give Redis more memory."
            return ProblemError(429, "too_many_requests", detail, hint, {"Retry-After": "5"}, limit=limit)
        own = limit == "max_queued_jobs_per_key"
        return ProblemError(
            429 if own else 503,
            "too_many_requests" if own else "overloaded",
            f"{'This key' if own else 'The service'} has reached its limit of "
            f"{counted(getattr(self._settings, limit), 'unfinished job')}.",
            f"Wait for one to end, or cancel one. The operator can raise SADDLEPATH_{limit.upper()}.",
            {"Retry-After": "5"},
            limit=limit,
        )


def _no_room() -> ProblemError:
    hint = f"Delete results with DELETE /v1/jobs/ID/result, or cancel large jobs. {MORE_MEMORY}"
    return ProblemError(503, "storage_unavailable", "The store is full of jobs.", hint, {"Retry-After": "5"})


def _not_finished(record: JobRecord, hint: str) -> ProblemError:
    detail = f"The job is still {record.status}."
    if record.needs:
        detail = f"The job waits until the store has {megabytes(int(record.needs))} of room for its result."
    return ProblemError(409, "job_not_finished", detail, hint, {"Retry-After": "1"})


def _not_yours(maker: str | None, to: str) -> ProblemError:
    who = f"the key '{maker}', which made this job, or an admin" if maker else "an admin"
    return ProblemError(403, "forbidden", f"Only {who} can {to}.")


@cache
def job_queue(settings: Settings) -> JobQueue:
    """One for each process; it connects on first use."""
    return JobQueue(settings)
