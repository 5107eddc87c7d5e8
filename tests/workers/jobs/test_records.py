"""The steps of the jobs' script on a real Redis server, in orders that processes reach only by chance."""

import dataclasses
import json
import random

import pytest

from schemas.problems import ProblemError
from service.jobs.queue import job_config
from service.requests.prepared import prepare
from service.settings import Settings
from tests.serving import start_redis, wait_for
from tests.small_models import simulation
from workers.jobs.parts import PART, SMALL, pack
from workers.jobs.records import JobStore, MixedVersions, NoRoom, Piece, QueueFull, packed_answer
from workers.jobs.runner import Runner
from workers.tasks import Answer, Task

TASK = Task("sweep", {"grid": {"β": [0.1 + 0.2]}}, "id", {"mod": "var y;"})


def answer(text):
    return packed_answer(Answer(200, "application/json", text if isinstance(text, bytes) else text.encode()))


def noise(size):
    """Bytes that do not compress."""
    return random.Random(size).randbytes(size)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with start_redis(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture
def connect(server):
    server.client.flushall()
    server.client.config_set("maxmemory", 0)
    made = []

    def records(**changes):
        made.append(JobStore(dataclasses.replace(job_config(Settings(redis_url=server.url)), **changes)))
        return made[-1]

    yield records
    for each in made:
        each.close()


def started(records, key="request", owner="ann"):
    records.create(TASK, key, owner)
    return records.claim()


def reclaimed(records):
    assert len(records.reap().lapsed) == 1
    return records.claim()


def test_a_worker_whose_lease_lapsed_can_change_nothing(connect):
    records = connect(lease_seconds=0)
    stale = started(records)
    assert records.reap().lapsed == [stale.piece]
    fresh = records.claim()
    assert (fresh.attempt, records.task(stale.piece.job)) == (2, TASK)
    assert not records.renew(stale, 0.5)
    assert not records.deliver(stale, answer("stale"), 1)
    assert not records.finish(stale, answer("stale"))
    assert not records.give_back(stale, blameless=True)
    assert records.deliver(fresh, answer("a\nb"), 1)
    assert records.piece_answer(fresh.piece).body == b"a\nb"


@pytest.mark.parametrize("seed", range(10))
def test_pieces_arrive_once_and_in_order_whatever_is_lost_or_repeated(connect, server, seed):
    records, rng = connect(lease_seconds=0), random.Random(seed)
    job = records.create(TASK, "request", None)[0].id
    leases, progress = [], [0]
    texts = [b"%d" % number * rng.choice([1, 2 * SMALL]) for number in range(7)]
    for _ in range(5000):
        luck = rng.random()
        if luck < 0.1:
            records.reap()
        elif luck < 0.5:
            if (lease := records.claim()) and rng.random() < 0.9:
                records.release_next(lease, 7)
                records.save_checkpoint(lease, pack(noise(2 * SMALL)), 0.5)
                leases.append(lease)
        elif leases:
            lease = leases.pop(rng.randrange(len(leases)))
            last = records.deliver(lease, answer(texts[lease.piece.number]), 1)
            records.renew(lease, rng.random())
            if rng.random() < 0.3:
                leases += filter(None, [records.claim_another(job)])
            if last and rng.random() < 0.5:
                bodies = [records.piece_answer(Piece(job, number)).body for number in range(7)]
                assert records.finish(lease, answer(b"".join(bodies)))
                break
        progress.append(records.get(job).progress)
    assert records.answer(job).whole().body == b"".join(texts)
    assert progress == sorted(progress)
    assert progress[-1] < records.get(job).progress == 1
    assert records.delete(job, None)
    assert (records.usage().held, server.client.keys("saddlepath:parts:*")) == (0, [])


AFTER = [[], [0], [0], [0, 1, 2], [3], [3, 4], [3, 5], [3], [3, 7], [3, 8]]  # two chains of three pieces


@pytest.mark.parametrize("seed", range(10))
def test_a_piece_starts_only_after_those_it_needs_and_each_attachment_is_kept_once(connect, server, seed):
    records, rng = connect(lease_seconds=0), random.Random(seed)
    job, leases = records.create(TASK, "request", "ann")[0].id, []
    attachments = {number: noise(PART + number) for number in range(4, len(AFTER))}

    def begin(lease):
        assert all(records.piece_answer(Piece(job, number)) for number in AFTER[lease.piece.number])
        leases.append(lease)

    for _ in range(5000):
        if (luck := rng.random()) < 0.1:
            records.reap()
        elif luck < 0.5:
            if (lease := records.claim()) and rng.random() < 0.9:
                records.release_next(lease, len(AFTER), AFTER)
                begin(lease)
        elif leases:
            lease = leases.pop(rng.randrange(len(leases)))
            if lease.piece.number in attachments:
                records.attach(lease, attachments[lease.piece.number])
            if rng.random() < 0.2:
                continue
            if records.deliver(lease, answer("piece"), 1):
                assert records.finish(lease, answer(noise(2 * SMALL)), attached=records.attached(job))
                break
            if rng.random() < 0.3 and (another := records.claim_another(job)):
                begin(another)
    whole = b"".join(attachments.values())
    assert b"".join(records.attachments(job)) == whole
    assert records.usage().results["ann"] == records.get(job).result_size > len(whole) + 2 * SMALL
    assert records.usage().held == pytest.approx(len(whole) + 2 * SMALL, rel=0.01)
    assert records.delete(job, None)
    assert (records.usage().held, server.client.keys("saddlepath:parts:*")) == (0, [])


def test_all_ready_pieces_run_at_once_and_chains_advance_together(connect):
    records, rounds = connect(), []
    records.create(TASK, "request", "ann")
    while sum(map(len, rounds)) < len(AFTER):
        leases = []
        while lease := records.claim():
            records.release_next(lease, len(AFTER), AFTER)
            leases.append(lease)
        rounds.append(sorted(lease.piece.number for lease in leases))
        for lease in leases:
            records.deliver(lease, answer("piece"), 1)
    assert rounds == [[0], [1, 2], [3], [4, 7], [5, 8], [6, 9]]


def test_progress_is_weighted_and_the_time_left_follows_from_its_speed(connect, server):
    records = connect()
    lease = started(records)
    job = lease.piece.job
    records.release_next(lease, 2, [[], [0]], [1, 4])
    records.renew(lease, 0.5)
    assert (records.get(job).progress, records.get(job).seconds_left) == (0.1, None)
    records.deliver(lease, answer("piece"), 1)
    server.client.hincrbyfloat(f"saddlepath:job:{job}", "since", -1000)
    assert (records.get(job).progress, records.get(job).seconds_left) == (0.2, pytest.approx(8000, rel=0.1))
    assert records.cancel(job, None).seconds_left is None


def test_attachments_go_with_a_job_that_fails_and_make_room_when_they_age_out(connect, server):
    server.client.config_set("maxmemory", "16mb")
    records, size = connect(max_bytes_per_key=8 * 2**20), 7 * 2**20
    failed, old, new = (started(records, str(n)) for n in range(3))
    assert records.attach(failed, noise(size)) and records.finish(failed, answer("problem"), "out_of_time")
    assert records.attach(old, noise(size)) and records.finish(old, answer(noise(2 * SMALL)), attached=size)
    assert records.attach(new, noise(size))
    assert records.get(old.piece.job) is None
    assert records.usage().held == pytest.approx(size, rel=0.01)


def test_an_expired_job_leaves_nothing_behind(connect, server):
    records = connect(keep_seconds=0.05)
    lease = started(records)
    records.finish(lease, answer(noise(2 * PART)))
    wait_for(lambda: records.get(lease.piece.job) is None)
    records.reap()
    assert set(server.client.keys()) == {
        b"saddlepath:jobs:%s" % name for name in (b"bytes", b"totals", b"turns")
    }
    assert (records.usage().held, records.usage().results) == (0, {"ann": 0})


def test_a_key_past_its_share_of_memory_loses_its_own_oldest_results(connect):
    records = connect(max_bytes_per_key=2500)
    leases = [started(records, str(n), owner) for n, owner in enumerate(["bob", "ann", "ann", "ann", "ann"])]
    for lease in (leases[0], *leases[2:]):
        records.finish(lease, answer("x" * 1000))
    assert [bool(records.get(lease.piece.job)) for lease in leases] == [True, True, False, True, True]


def test_versions_of_the_solver_neither_mix_nor_stand_in_for_each_other(connect):
    old, new = connect(solver="old"), connect(solver="new")
    job = new.create(TASK, "request", "ann")[0].id
    assert old.release_next(old.claim(), 2)
    assert new.create(TASK, "request", "ann")[0].id != job
    with pytest.raises(MixedVersions):
        new.release_next(new.claim(), 2)


def test_a_full_redis_refuses_new_jobs_and_lets_accepted_ones_end(connect, server):
    records = connect()
    records.create(TASK, "request", "ann")
    server.client.config_set("maxmemory", 1)
    with pytest.raises(NoRoom):
        records.create(TASK, "another", "ann")
    lease = records.claim()
    assert not records.release_next(lease, 1)
    assert records.renew(lease, 0.5)
    assert records.finish(lease, answer("result"))
    assert [record.status for record in records.page("ann", 0, 10)[0]] == ["succeeded"]


def test_a_checkpoint_goes_to_the_next_attempt_of_the_same_solver_and_its_time_counts_once(connect):
    records, upgraded = connect(lease_seconds=0), connect(lease_seconds=0, solver="new")
    first = started(records)
    assert first.checkpoint == b""
    assert records.save_checkpoint(first, pack(b"early"), 2) and records.save_checkpoint(
        first, pack(b"late"), 5
    )
    assert reclaimed(upgraded).checkpoint == b""
    assert not records.save_checkpoint(first, pack(b"stale"), 9)
    third = reclaimed(records)
    assert (third.checkpoint, third.spent) == (b"late", 5)
    assert records.save_checkpoint(third, pack(b"last"), 1)
    records.deliver(third, answer("done"), 3)
    assert not records.save_checkpoint(third, pack(b"too late"), 4)
    again = reclaimed(records)
    assert (again.checkpoint, again.spent) == (b"", 8)
    assert again.delivered and not third.delivered


def test_a_large_checkpoint_replaces_the_last_one_whole(connect):
    records = connect(lease_seconds=0)
    lease = started(records)
    for size in (5 * PART, 3 * PART):
        assert records.save_checkpoint(lease, pack(noise(size)), 1)
    assert records.usage().held == pytest.approx(3 * PART, rel=0.01)
    assert records.read(reclaimed(records).checkpoint) == noise(3 * PART)


@pytest.mark.parametrize("size", [0, SMALL - 31, SMALL, PART - 1, PART, 2**20, 2**22 + 1])
@pytest.mark.parametrize("make", [noise, bytes])
def test_a_result_of_any_size_comes_back_as_it_was(connect, server, make, size):
    records = connect()
    lease = started(records)
    records.finish(lease, answer(make(size)))
    stored = records.answer(lease.piece.job)
    assert (stored.size, stored.whole()) == (size, Answer(200, "application/json", make(size)))
    parts = [
        part for key in server.client.keys("saddlepath:parts:*") for part in server.client.lrange(key, 0, -1)
    ]
    assert max(map(len, parts), default=0) <= PART


@pytest.mark.parametrize("damage", [("lset", -1, b"x"), ("lset", 3, noise(PART)), ("rpop",), ("delete",)])
def test_a_damaged_result_is_never_given_whole(connect, server, damage):
    records, given = connect(), []
    lease = started(records)
    records.finish(lease, answer(noise(8 * PART)))
    getattr(server.client, damage[0])(*server.client.keys("saddlepath:parts:*"), *damage[1:])
    with pytest.raises(ProblemError, match="damaged"):
        given.extend(records.answer(lease.piece.job).body)
    assert sum(map(len, given)) < 8 * PART


def test_the_parts_of_a_writer_that_died_are_deleted(connect, server):
    records = connect()
    records._step("reserve", draft="d1", size=100, capacity=0)
    records._step("append", b"x" * 50, draft="d1")
    records.reap()
    assert records.usage().held == 100
    server.client.zadd("saddlepath:jobs:drafts", {"d1": 0})
    records.reap()
    assert (records.usage().held, server.client.keys("saddlepath:parts:*")) == (0, [])


def test_a_result_makes_room_from_those_that_it_would_age_out_and_from_no_others(connect, server):
    server.client.config_set("maxmemory", "16mb")
    records, size = connect(max_bytes_per_key=6 * 2**20), 5 * 2**20
    bobs, old, new, eves = (
        started(records, str(n), owner) for n, owner in enumerate(["bob", "ann", "ann", "eve"])
    )
    for lease in (bobs, old, new):
        assert records.finish(lease, answer(noise(size)))
    with pytest.raises(NoRoom) as lack:
        records.finish(eves, answer(noise(size)))
    assert not lack.value.for_good
    assert [bool(records.answer(each.piece.job)) for each in (bobs, old, new)] == [True, False, True]


def test_a_job_that_never_finds_room_stops_waiting_once_all_results_have_expired(connect, server):
    server.client.config_set("maxmemory", "16mb")
    records, lack = connect(keep_seconds=0.5), NoRoom(2**30, 2**30, 2**30, 0)
    assert records.park(started(records), lack, 1)
    assert (records.claim(), records.usage().parked) == (None, 1)
    assert not records.park(wait_for(lambda: records.reap() and records.claim()), lack, 1)


@pytest.mark.parametrize("seed", range(5))
def test_jobs_that_fit_one_by_one_all_end_whole_however_they_fill_the_store(connect, server, seed):
    server.client.config_set("maxmemory", "16mb")
    records, rng = connect(), random.Random(seed)
    records.capacity = lambda: 300_000
    pieces = {records.create(TASK, str(n), "ann")[0].id: rng.randrange(4, 9) for n in range(6)}
    leases, parkings = [], 0
    for _ in range(5000):
        if rng.random() < 0.2:
            records.reap()
        elif len(leases) < 3 and (lease := records.claim()):
            records.release_next(lease, pieces[lease.piece.job])
            leases.append(lease)
        elif leases:
            lease = leases.pop(rng.randrange(len(leases)))
            job, number = lease.piece
            try:
                if lease.delivered or records.deliver(lease, answer(noise(17_000 + number)), 1):
                    answers = [records.piece_answer(Piece(job, each)) for each in range(pieces.get(job, 0))]
                    if records.renew(lease, 1):
                        assert [each.body for each in answers] == [
                            noise(17_000 + n) for n in range(len(answers))
                        ]
                        assert records.finish(lease, answer(noise(17_000 * pieces[job])))
                        assert records.delete(job, None) and pieces.pop(job)
            except NoRoom as lack:
                assert not lack.for_good and records.park(lease, lack, 0)
                parkings += 1
        if not pieces:
            break
    assert (pieces, records.usage().held, parkings > 0) == ({}, 0, True)


def test_one_keys_requests_leave_room_and_a_job_that_requests_keep_out_does_not_wait(connect, server):
    server.client.config_set("maxmemory", "16mb")
    records, large = connect(), dataclasses.replace(TASK, source={"mod": noise(2**21).hex()})
    leases = [records.create(large, "first", owner) and records.claim() for owner in ("ann", "bob")]
    with pytest.raises(QueueFull):
        records.create(large, "second", "ann")
    for lease in leases:
        with pytest.raises(NoRoom) as lack:
            records.finish(lease, answer(noise(9 * 2**20)))
        assert not lack.value.for_good and records.park(lease, lack.value, 1)
    records.reap()
    assert not records.park(records.claim(), lack.value, 1)


def test_a_job_that_redis_refused_tries_again_after_a_deletion_and_the_store_stays_full_meanwhile(connect):
    records, refused = connect(), NoRoom(1, 1, 1, 0, refused=True)
    other = started(records, "other")
    assert records.park(started(records), refused, 3600)
    assert records.reap() and records.claim() is None
    records.cancel(other.piece.job, None)
    assert records.park(records.reap() and records.claim(), refused, -15)  # due at once
    lease = records.reap() and records.claim()
    assert records.usage().full
    assert records.finish(lease, answer("")) and not records.usage().full


def test_a_store_whose_results_pass_their_share_counts_as_full(connect, server):
    records = connect()
    records.finish(started(records), answer(noise(2**22)))
    server.client.config_set("maxmemory", "5mb")
    assert (records.usage().full, records.usage().parked) == (True, 0)


def test_slots_go_to_the_key_that_holds_the_fewest_and_then_in_turn(connect):
    records = connect()
    owners = {records.create(TASK, str(n), owner)[0].id: owner for n, owner in enumerate("aaaaaabbbc")}
    running = [records.claim() for _ in range(5)]
    assert [owners[lease.piece.job] for lease in running] == list("abcab")
    for lease in (running[1], running[4]):
        records.finish(lease, answer(""))
    assert [owners[records.claim().piece.job] for _ in range(2)] == list("ba")


def test_only_a_key_without_a_slot_gets_past_and_not_twice_with_one_job(connect):
    records = connect()
    started(records)
    records.create(TASK, "second", "ann")
    assert records.claim(overdue=0) is None
    job = records.create(TASK, "third", "bob")[0].id
    assert records.claim(overdue=60) is None
    assert records.give_back(records.claim(overdue=0), blameless=True, long=True)
    assert records.claim(overdue=0) is None
    assert (lease := records.claim()).piece.job == job and lease.attempt == 1


def test_a_piece_that_is_not_short_is_handed_back_without_penalty(connect, server):
    records, config = connect(), job_config(Settings(redis_url=server.url))
    request = prepare("solve", json.dumps(simulation(0, 10**6)).encode(), {}, "json", {})
    job = records.create(request.task, "request", "bob")[0].id
    Runner(config, records, lambda: None, lambda: False, longest_piece=0.001).run(records.claim(overdue=0))
    assert (records.get(job).status, records.claim(overdue=0), records.claim().attempt) == ("queued", None, 1)
