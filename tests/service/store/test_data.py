"""Data in requests and in the store."""

import io
import json

import pytest
from python_calamine import CalamineWorkbook

from saddlepath.render.workbook import as_workbook
from schemas.data import DataPage, StoredData
from service.settings import Settings, SetupError
from service.store.backup import export_store, import_store
from service.store.kinds import DATA, MODELS, POSTERIORS
from tests.contract.calls import problem, result
from tests.jobs import result as job_result
from tests.jobs import submit
from tests.observing import AR1, DATES, Y, encoded, likelihood, table
from tests.serving import bearer, start_redis, start_service
from tests.small_models import check_problem

MODEL = {"mod": AR1}
KEYS = {name: f"{name}-0123456789abcdef" for name in ("root", "ann", "bob", "rex")}
ROOT, ANN, BOB, REX = map(bearer, KEYS.values())
REVISED = [0.4, -0.3, 1.0, 0.9]


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with start_redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def team(redis, tmp_path_factory):
    keys = ",".join(f"{name}:{key}" for name, key in KEYS.items())
    settings = {"api_keys": keys, "roles": "root:admin,rex:reader", "max_stored_mb_per_key": 0.1}
    with start_service(tmp_path_factory.mktemp("team"), redis_url=redis.url, **settings) as service:
        service.client.headers.update(ROOT)
        yield service


@pytest.fixture
def api(team):
    return team.client


def store(api, name, values=Y, caller=ROOT):
    return api.post("/v1/data", params={"name": name}, content=table(values), headers=caller)


def filtered(api, data, model=MODEL):
    return result(api, "filter", {"model": model, "data": data})


@pytest.mark.parametrize(
    "data",
    [
        {"dates": DATES[:3], "y": [0.4, None, 1.1]},
        {"dates": DATES[:3], "y": [0.4, float("nan"), 1.1]},
        {"dates": DATES[:3], "y": [[0.4], "NA", [1.1]]},
        {"dates": DATES[:3], "y": [0.4, [], 1.1], "range": [1, 2, 3], "file": [1, 2, 3]},
        [{"dates": "2020Q1", "y": 0.4}, {"dates": "2020Q2"}, {"dates": "2020Q3", "y": 1.1}],
        table([0.4, "", 1.1]),
        [table([0.4, "", 1.1])],
        table([0.4, "", 1.1]).splitlines(),
        {"file": ["us.csv"], "base64": [encoded(table([0.4, "", 1.1]))], "sheet": {}},
    ],
)
def test_data_are_taken_as_each_tool_writes_them(api, data):
    found = filtered(api, data)
    assert (found["dates"], found["data"]) == (DATES[:3], {"y": [0.4, None, 1.1]})


@pytest.mark.parametrize(
    ("data", "field", "words"),
    [
        ("us.csv", "data", "Send a file as its text"),
        ("data/us.csv", "data", "Send a file as its text"),
        ("date,y2020Q1,0.4", "data", "without line ends"),
        (7, "data", "expected columns"),
        ({"y": {"2020Q1": 0.4}}, "data.y", "A column is a list"),
        ({"y": [0.4, [1, 2]]}, "data.y[1]", "A cell is a number"),
        ({"y": [0.4, float("inf"), 1]}, "data", "inf"),
        ({"file": "us.csv", "shet": "A"}, "data.shet", "Did you mean 'sheet'?"),
        ({"sheet": "A"}, "data.file", "Give 'file'"),
        ({"base64": "date,y"}, "data.base64", "not base64"),
    ],
)
def test_data_that_cannot_be_taken_are_blamed(api, data, field, words):
    refusal = problem(api, "filter", {"model": MODEL, "data": data})
    assert refusal["field"].startswith(field)
    assert words in f"{refusal['detail']} {refusal.get('hint')}"


def test_the_same_numbers_have_one_id_and_come_back_as_they_were(api):
    values = [0.1 + 0.2, None, 3, -1e-300]
    columns = {"dates": DATES, "y": values}
    first = api.post("/v1/data", json=columns)
    assert first.status_code == 201
    assert (first.json()["first"], first.json()["missing"]) == ("2020Q1", {"y": 1})
    address = first.headers["location"]
    assert StoredData.model_validate_json(api.get(address).content).source == columns
    for body in (
        json.dumps({"data": columns}).encode("utf-16"),
        api.get(address, params={"format": "csv"}).content,
        "Date;y\r\nQ4 2020;-1e-300\r\nQ3 2020;3\r\nQ2 2020;NA\r\nQ1 2020;0,30000000000000004\r\n",
        json.dumps({"file": "us.csv", "base64": encoded(table([0.1 + 0.2, "", 3.0, -1e-300]))}),
    ):
        again = api.post("/v1/data", content=body)
        assert (again.status_code, again.json()["id"]) == (200, first.json()["id"])


def test_a_workbook_is_stored_by_its_sheet_and_range(api):
    rows = [["x", "date", "y"], *([9, date, y] for date, y in zip(DATES, Y, strict=True))]
    book = as_workbook({"notes": [["Quarterly"]], "us": rows})
    stored = api.post("/v1/data?sheet=us&range=B1:C5", content=book).json()
    assert stored["series"] == ["y"]
    assert filtered(api, stored["id"])["log_likelihood"] == likelihood()
    copy = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"/v1/data/{stored['id']}?format=xlsx").content))
    assert copy.get_sheet_by_index(0).to_python()[1:] == [row[1:] for row in rows[1:]]
    check_problem(api.post("/v1/data?sheet=us", json={"y": Y}), 422, "invalid_request")
    for body in ("us.xlsx", "", '{"file": "us.xlsx"}', '{"data": "us"}'):
        assert api.post("/v1/data", content=body).status_code in (400, 422)
    assert "multipart" in api.post("/v1/data", files={"file": book}).json()["detail"]
    assert "curl -d" in api.post("/v1/data", content=table().replace("\n", "")).json()["hint"]


def test_a_bad_cell_is_never_lost(api):
    refusal = check_problem(store(api, "bad", [0.4, "O.2", 1.1, 0.7]), 422, "invalid_request")
    assert "O.2" in refusal["detail"]
    noted = api.post(
        "/v1/data", json={"dates": DATES, "y": Y, "note": ["first", "", "revised", "new"]}
    ).json()
    assert noted["series"] == ["y"]
    assert "'note'" in noted["warnings"][0]["message"]


def test_no_answer_is_of_another_vintage(api, redis, tmp_path):
    api.post("/v1/models?name=ar", content=AR1).raise_for_status()
    request = {"model": "ar", "data": "us", "periods": 1, "previous": {"data": "last"}}

    def check(now, before):
        for _ in range(2):
            reply = api.post("/v1/forecast", json=request)
            assert reply.json()["mean"]["y"] == [pytest.approx(now[-1] / 2)]
            assert reply.json()["previous_mean"]["y"] == [pytest.approx(before[-1] / 2 ** (5 - len(before)))]
        assert reply.headers["x-cache"] == "hit"

    assert [store(api, "us").json()["version"], store(api, "last", Y[:3]).json()["version"]] == [1, 1]
    check(Y, Y[:3])
    assert api.post("/v1/forecast", json=request | {"data": "us@1"}).headers["x-cache"] == "hit"
    assert store(api, "us", REVISED).json()["version"] == 2
    check(REVISED, Y[:3])
    store(api, "last", Y[:2])
    check(REVISED, Y[:2])
    settings, backup = Settings(redis_url=redis.url), tmp_path / "backup"
    written = export_store(settings, backup)
    assert api.delete("/v1/data/us@2").status_code == 204
    check(Y, Y[:2])
    api.delete("/v1/data/last").raise_for_status()
    assert problem(api, "forecast", request)["field"] == "previous.data"
    import_store(settings, backup)
    check(REVISED, Y[:2])
    redis.client.delete(*redis.client.keys("saddlepath:data:*"))
    store(api, "us", Y[::-1])
    store(api, "last", Y[:3])
    check(Y[::-1], Y[:3])
    with pytest.raises(SetupError, match="us@1 was given to one data set here"):
        import_store(settings, backup)
    redis.client.delete(*redis.client.keys("saddlepath:data:*"))
    assert import_store(settings, backup).added == {MODELS: 0, DATA: written[DATA], POSTERIORS: 0}
    check(REVISED, Y[:2])
    page = DataPage.model_validate_json(api.get("/v1/data?name=us").content)
    assert [entry.version for entry in page.data] == [2, 1]
    backup.write_text(backup.read_text().replace("-0.3", "-0.35"))
    with pytest.raises(SetupError, match="does not match its id"):
        import_store(settings, backup)


def test_a_job_keeps_the_data_that_it_was_sent_with(api, team):
    store(api, "job", REVISED[::-1])
    padded = {"model": {"mod": AR1 + " " * 300_000}, "data": "job"}  # large enough for the reader
    assert result(api, "filter", padded)["log_likelihood"] == likelihood(REVISED[::-1])
    (worker,) = team.children("service.jobs.worker")
    paused = [worker, *worker.children(recursive=True)]
    for process in paused:
        process.suspend()
    try:
        jobs = [submit(api, "filter", request) for request in (padded, {"model": MODEL, "data": "job"})]
        store(api, "job", Y)
        newer = submit(api, "filter", padded)
        api.delete("/v1/data/job").raise_for_status()
    finally:
        for process in paused:
            process.resume()
    assert [job_result(api, job).json()["log_likelihood"] for job in jobs] == [likelihood(REVISED[::-1])] * 2
    assert job_result(api, newer).json()["log_likelihood"] == likelihood()
    book = api.get(f"{newer}/result?format=xlsx")
    assert CalamineWorkbook.from_filelike(io.BytesIO(book.content)).sheet_names


def test_roles_the_quota_and_the_audit_trail_cover_data(api, team):
    check_problem(store(api, "rex", caller=REX), 403, "forbidden")
    store(api, "anns", [1, 2, 3], ANN).raise_for_status()
    assert api.get("/v1/data/anns", headers=REX).json()["created_by"] == "ann"
    for caller in (REX, BOB):
        check_problem(api.delete("/v1/data/anns", headers=caller), 403, "forbidden")
    model, data = AR1 + " " * 60_000, {"y": [0.123456789] * 5000}
    api.post("/v1/data?name=large", json=data, headers=ANN).raise_for_status()
    assert team.metric("saddlepath_data_bytes", key="ann") > 60_000
    check_problem(api.post("/v1/models", content=model, headers=ANN), 429, "quota_exceeded")
    api.delete("/v1/data/large", headers=ANN).raise_for_status()
    event = api.get("/v1/audit").json()["events"][0]
    assert [event[name] for name in ("by", "action", "kind", "name")] == ["ann", "deleted", "data", "large"]
    api.post("/v1/models", content=model, headers=ANN).raise_for_status()
    check_problem(api.post("/v1/data", json=data, headers=ANN), 429, "quota_exceeded")
