"""Export and import. The fixtures are each format as first released: never regenerate them."""

import json
import subprocess
from base64 import b64decode
from pathlib import Path

import pytest

from service.requests.keys import model_id
from service.settings import Settings, SetupError
from service.store.backup import export_store, import_store
from service.store.kinds import MODELS
from tests.manual import COMMAND
from tests.serving import start_redis, start_service
from tests.small_models import check_problem, check_simulation, check_solution, forward_model

DATA = Path(__file__).parents[2] / "data"
BACKUP, REDIS_COMMANDS = DATA / "backup_format_1.json", DATA / "redis_format_1.json"


def stored_in(path):
    backup = json.loads(path.read_bytes())
    return backup["entries"], backup["models"], backup.get("deleted", [])


def check_fixture_is_served(client):
    check_solution(client.post("/v1/solve", json={"model": "forward@1"}), 0.5)
    check_solution(client.post("/v1/solve", json={"model": "forward"}), 0.75)
    assert client.post("/v1/solve", json={"model": "ar"}).json()["solution"]["transition"] == [
        [pytest.approx(0.625)]
    ]
    assert client.get("/v1/models/forward@2").json()["created_by"] == "bob"
    for identifier, content in json.loads(BACKUP.read_bytes())["models"].items():
        again = client.post("/v1/models", json=content["source"])
        assert (again.status_code, again.json()["id"]) == (200, identifier)
        shown = client.get(f"/v1/models/{identifier}").json()
        assert all(shown[field] == again.json()[field] for field in ("steps", "observed", "priors"))


def test_a_format_1_backup_restores_and_exports_the_same(tmp_path):
    settings, copy = Settings(data_dir=tmp_path / "data"), tmp_path / "copy.json"
    assert import_store(settings, BACKUP).added[MODELS] == 4
    assert import_store(settings, BACKUP).added[MODELS] == 0
    assert export_store(settings, copy)[MODELS] == 4
    assert stored_in(copy) == stored_in(BACKUP)
    assert copy.stat().st_mode & 0o077 == 0

    with start_service(settings.data_dir, job_workers=0) as service:
        check_fixture_is_served(service.client)
        assert service.client.post("/v1/models?name=forward", json=forward_model()).json()["version"] == 3
        assert export_store(settings, copy)[MODELS] == 5
        assert import_store(settings, BACKUP).added[MODELS] == 0
        assert service.client.get("/v1/models/forward").json()["version"] == 3


def test_stores_of_formats_1_and_2_are_served_and_a_later_format_is_not_misread(tmp_path):
    with (
        start_redis(tmp_path) as store,
        start_service(tmp_path, redis_url=store.url, job_workers=0) as service,
    ):
        for command in json.loads(REDIS_COMMANDS.read_bytes()):
            store.client.execute_command(*command)
        check_fixture_is_served(service.client)
        usage = service.metric("saddlepath_model_bytes", key="bob")
        assert service.client.delete("/v1/models/forward@2").status_code == 204
        assert 500 < usage - service.metric("saddlepath_model_bytes", key="bob") < 1000

        store.client.flushall()
        for command in json.loads((DATA / "redis_format_2.json").read_bytes()):
            store.client.execute_command(
                *(b64decode(word["base64"]) if isinstance(word, dict) else word for word in command)
            )
        check_format_2_is_served(service.client)
        (job,) = service.client.get("/v1/jobs").json()["jobs"]
        check_simulation(service.client.get(f"/v1/jobs/{job['id']}/result"), 400)

        store.client.rpush("saddlepath:models:name:future", '{"format": 3}')
        assert (
            "later"
            in check_problem(service.client.get("/v1/models/future"), 503, "storage_unavailable")["detail"]
        )


def test_a_file_that_was_stored_without_its_outline_is_served_with_it(tmp_path):
    text = "var x; varexo e; model; x = 0.5*x(-1) + e; end; varobs x; stoch_simul;"
    settings, path = Settings(data_dir=tmp_path / "data"), tmp_path / "backup.json"
    backup, source = json.loads(BACKUP.read_bytes()), {"mod": text}
    summary = {"variables": ["x"], "shocks": ["e"], "parameters": {}, "labels": {}, "warnings": []}
    backup["models"] = {model_id(source): {"source": source, "summary": summary}}
    backup["entries"] = [backup["entries"][0] | {"id": model_id(source), "name": "old", "version": 1}]
    path.write_text(json.dumps(backup))
    import_store(settings, path)
    with start_service(settings.data_dir, job_workers=0) as service:
        for answer in (service.client.get("/v1/models/old"), service.client.post("/v1/models", content=text)):
            assert (answer.status_code, answer.json()["observed"]) == (200, ["x"])
            assert [step["command"] for step in answer.json()["steps"]] == ["stoch_simul"]


def test_a_version_with_another_meaning_stops_the_import_or_is_named_and_skipped(tmp_path):
    settings, other = Settings(data_dir=tmp_path / "data"), tmp_path / "other.json"
    backup = json.loads(BACKUP.read_bytes())
    second = next(entry for entry in backup["entries"] if entry["version"] == 2)
    other.write_text(json.dumps(backup | {"entries": [second | {"version": 1}]}))
    assert import_store(settings, other).added[MODELS] == 1
    with pytest.raises(SetupError, match="forward@1"):
        import_store(settings, BACKUP)
    assert export_store(settings, other)[MODELS] == 1

    command = [COMMAND, "import", BACKUP, "--data-dir", settings.data_dir, "--skip-conflicts"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Restored 3 new models" in done.stdout
    assert [line.split()[1] for line in done.stderr.splitlines()] == ["forward@1", "forward@2"]
    assert import_store(settings, BACKUP, skip_conflicts=True).added[MODELS] == 0
    assert export_store(settings, other)[MODELS] == 4
    names = {(entry["name"], entry["version"]): entry["id"] for entry in stored_in(other)[0] if entry["name"]}
    assert (names.keys(), names["forward", 1]) == ({("forward", 1), ("ar", 1)}, second["id"])


def test_a_backup_keeps_deleted_numbers_taken_and_an_older_one_brings_a_version_back(tmp_path):
    settings, copy = Settings(data_dir=tmp_path / "data"), tmp_path / "copy.json"
    assert import_store(settings, DATA / "backup_format_2.json").added[MODELS] == 1
    assert import_store(settings, DATA / "backup_format_2.json").added[MODELS] == 0
    export_store(settings, copy)
    exported, sample = (json.loads(path.read_bytes()) for path in (copy, DATA / "backup_format_2.json"))
    assert exported | {"audit": None} == sample | {"audit": None}
    with start_service(settings.data_dir, job_workers=0) as service:
        client = service.client
        check_format_2_is_served(client, restored=["restored"] * 3)
        assert import_store(settings, BACKUP).conflicts == []
        check_solution(client.post("/v1/solve", json={"model": "forward@2"}), 0.75)
        assert client.get("/v1/models/forward").json()["version"] == 3


def check_format_2_is_served(client, restored=()):
    """Ann stored forward@1, Bob stored and deleted forward@2, and Ann stored data and a posterior."""
    events = client.get("/v1/audit").json()["events"][::-1]
    assert [event["action"] for event in events] == [
        "stored",
        "stored",
        "deleted",
        "stored",
        "stored",
        *restored,
    ]
    assert [event["by"] for event in events[:3]] == ["ann", "bob", "bob"]
    check_solution(client.post("/v1/solve", json={"model": "forward"}), 0.5)
    check_problem(client.get("/v1/models/forward@2"), 404, "not_found")
    assert client.get("/v1/data/us@1").json()["source"]["y"] == [0.5, None, 1.5]
    mean = client.get("/v1/posteriors/ar@1").json()["source"]["posterior"]["mean"]
    request = {"model": {"mod": (DATA / "round" / "ar.mod").read_text()}, "posterior": "ar"}
    assert client.post("/v1/solve", json=request).json()["steady_state"]["y"] == pytest.approx(mean["mu"])
    assert client.post("/v1/models?name=forward", json=forward_model()).json()["version"] == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "0.76", "does not match its id"),
        ('"version": 2', '"version": 5', "out of order"),
        ('"name": "ar"', '"name": "a r"', "not a name"),
        ('"format": 1', '"format": 3', "later release"),
        ("]", "", "not a whole file"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "file").write_text(BACKUP.read_text().replace(old, new))
    with pytest.raises(SetupError, match=message):
        import_store(Settings(data_dir=tmp_path / "data"), tmp_path / "file")
    assert not (tmp_path / "data").exists()


def test_a_mistyped_directory_does_not_give_an_empty_backup(tmp_path):
    with pytest.raises(SetupError, match="No service has kept data"):
        export_store(Settings(data_dir=tmp_path / "typo"), tmp_path / "file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_backup_that_an_editor_or_a_shell_saved_again_is_imported_whole(tmp_path, encoding):
    settings, saved, copy = Settings(data_dir=tmp_path / "data"), tmp_path / "a.json", tmp_path / "b.json"
    saved.write_text(BACKUP.read_text("utf-8"), encoding, newline="\r\n")
    assert import_store(settings, saved).added[MODELS] == 4
    export_store(settings, copy)
    assert stored_in(copy) == stored_in(BACKUP)


def test_an_import_that_runs_out_of_room_leaves_no_name_on_an_older_version(tmp_path):
    backup, path, copy = json.loads(BACKUP.read_bytes()), tmp_path / "a.json", tmp_path / "b.json"
    for number in range(4):
        source = {"mod": f"// {number}{'.' * 2**20}"}
        backup["models"][model_id(source)] = {"source": source, "summary": {}}
        backup["entries"].insert(1, backup["entries"][0] | {"id": model_id(source), "name": f"large{number}"})
    path.write_text(json.dumps(backup))
    settings = Settings(data_dir=tmp_path / "data")
    with pytest.raises(SetupError, match="full"):
        import_store(Settings(data_dir=settings.data_dir, redis_memory_mb=4), path)
    export_store(settings, copy)
    assert [entry["version"] for entry in stored_in(copy)[0] if entry["name"] == "forward"] == [2]
    import_store(settings, path)
    export_store(settings, copy)
    assert stored_in(copy) == stored_in(path)
