"""Whether a Redis server can serve as the store: checked at start, and asked again for health checks."""

import logging
from typing import Any, Literal

import orjson
import redis
from redis.asyncio import Redis

from saddlepath.errors import listing
from service.settings import Settings, SetupError
from workers.jobs.records import QUEUE
from workers.storage import AUDIT_KEY, PROBE_KEY, Fault, blocking_client, fault_of, log_fields

log = logging.getLogger(__name__)

State = Fault | Literal["ok"]
EVICTS_ONLY_THE_CACHE = ("volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl")
# All that the service and its workers send, by hand or from a script, by their least number of arguments.
# docs/operations.md has them as an ACL.
_ARGUMENTS = {
    0: "ping time",
    1: "get mget del exists hgetall hkeys hvals llen scard smembers srandmember zcard script|load",
    2: "set pexpire hget hmget hexists hstrlen hdel lindex lpush rpush brpop sadd srem sismember zrem zscore "
    "eval evalsha",
    3: "hset hsetnx hincrby hincrbyfloat lrange lset lrem zadd zrange zrevrange zrangebyscore "
    "zremrangebyrank",
    4: "linsert",
}
COMMANDS = {name: count for count, names in _ARGUMENTS.items() for name in names.split()}
_SAMPLE_KEYS = [
    *(AUDIT_KEY, QUEUE),
    *(f"saddlepath:{kind}:probe" for kind in ("cache", "data", "job", "jobs", "models", "parts")),
]
# Gives the commands that this user may not use. Redis 6 cannot tell.
_DENIED = """
local denied = {}
for _, words in ipairs(redis.acl_check_cmd and cjson.decode(ARGV[1]) or {}) do
  if not redis.acl_check_cmd(unpack(words)) then denied[#denied + 1] = words[1] end
end
return denied
"""
_RIGHTS = "It needs the keys ~saddlepath:* and the commands that docs/operations.md lists."


async def state_of(server: Redis) -> State:
    """`ok` if a write would be taken now. This one changes nothing, as its key never exists."""
    try:
        await server.set(PROBE_KEY, "", xx=True)
        return "ok"
    except redis.RedisError as error:
        return fault_of(error)


def check_server(settings: Settings, *, writes: bool = True, waits: bool = True) -> None:
    """Raises SetupError. A process that `waits` is only warned of a server that is away or full."""
    with blocking_client(settings.storage_url) as server:
        try:
            server.mget(PROBE_KEY, AUDIT_KEY)
            if writes:
                _check_rights(server)
                server.set(PROBE_KEY, "", xx=True)
        except redis.RedisError as error:
            if cause := _lasting_cause(error):
                raise SetupError(f"SADDLEPATH_REDIS_URL: {cause}") from None
            if waits:
                log.warning("Redis cannot be used just now", extra=log_fields(error))
            elif fault_of(error) == "unreachable":
                raise SetupError(f"The stored models cannot be reached: {error}") from None


def _check_rights(server: Any) -> None:
    server.mget(_SAMPLE_KEYS)
    samples = [[*name.split("|"), *[PROBE_KEY, "0", "0", "0"][:count]] for name, count in COMMANDS.items()]
    if denied := server.eval(_DENIED, 1, PROBE_KEY, orjson.dumps(samples)):
        lacking = listing((name.decode().upper() for name in denied), 12)
        raise SetupError(f"SADDLEPATH_REDIS_URL: its Redis user may not use {lacking}. {_RIGHTS}")


def _lasting_cause(error: redis.RedisError) -> str | None:
    """Our own commands so far hold nothing of a user's, so Redis's words about them may be shown."""
    fault = fault_of(error)
    if isinstance(error, redis.AuthenticationError) or "AUTH" in str(error):
        return "Redis does not accept its user name and password, or needs a password and was given none."
    if fault == "denied":
        return f"Redis says: {str(error).rstrip('.')}. {_RIGHTS}"
    if fault == "read_only":
        return "it names a read-only replica. Name the primary server."
    if "DB index" in str(error):
        return "the server has no database of that number. Leave it out for database 0."
    if isinstance(error, redis.exceptions.ClusterError | redis.exceptions.ClusterCrossSlotError) or (
        "cluster" in str(error).lower()
    ):
        return "it names a node of Redis Cluster, which is not supported. Name a single server."
    if isinstance(error, redis.InvalidResponse):
        return "what answers there is not Redis."
    return f"Redis says: {str(error).rstrip('.')}." if fault == "refused" else None


async def warn_of_unsafe_server(server: Redis) -> None:
    """An operator's own server may be set up as a mere cache, and would then lose models silently."""
    try:
        info = await server.info()
    except redis.ResponseError:
        log.warning(
            "Redis denies INFO: its settings are not checked, and REDIS_MEMORY_MB stands for its memory"
        )
        return
    except redis.RedisError:
        return  # `check_server` has said so
    if info.get("maxmemory_policy") not in EVICTS_ONLY_THE_CACHE or not info.get("maxmemory"):
        log.warning(
            "Redis needs a maxmemory and maxmemory-policy volatile-lru, to evict the cache and no more"
        )
    if not info.get("aof_enabled"):
        log.warning("Redis needs appendonly yes, or its restart loses models and jobs")
