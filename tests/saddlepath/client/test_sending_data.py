"""What the client and the command line read from disk and send."""

import json

import numpy as np
import pandas
import pytest
from typer.testing import CliRunner

import saddlepath
from saddlepath.client import Client, Problem
from saddlepath.client.files import ModelInput
from saddlepath.language.on_disk import ModOnDisk
from service.cli.main import app
from tests.observing import AR1, DATES, Y, likelihood, table, zipped

NAMING = AR1 + '@#define country = "us"\n// estimation(datafile=secret);\n'
NAMING += "calib_smoother(datafile='../data/@{country}');\n"


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@pytest.fixture
def project(tmp_path, monkeypatch):
    files = {"models/ar.mod": NAMING, "models/secret.csv": "y\n1\n", "data/us.csv": table()}
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(text)
    (tmp_path / "all.zip").write_bytes(zipped(files))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_data_come_in_any_form(client, project):
    frame = pandas.DataFrame({"y": Y}, pandas.period_range("2020Q1", periods=4, freq="Q"))
    stored = client.store_data(frame, "client-us")
    assert client.store_data("data/us.csv")["id"] == stored["id"]
    assert client.data("client-us")["source"] == {"dates": DATES, "y": Y}
    assert stored["id"] in [entry["id"] for entry in client.datasets()]
    own = {"file": "../data/us.csv"}  # not there from the working directory, so it is the model's
    for data in (
        frame,
        {"y": np.array(Y)},
        table(),
        "data/us.csv",
        project / "data/us.csv",
        own,
        "client-us",
    ):
        assert client.filter("models/ar.mod", data).raw["log_likelihood"] == likelihood()
    job = client.submit("forecast", "all.zip", data="data/us.csv", previous={"data": frame[:3]}, periods=1)
    assert job.result().raw["previous_mean"]["y"] == [pytest.approx(Y[2] / 4)]
    client.delete_data("client-us")
    for data, words in [
        ("client-us", "deleted"),
        ("uk.csv", "Cannot read uk.csv"),
        (frame.to_dict(), "mapping"),
    ]:
        with pytest.raises(Problem, match=words):
            client.filter("models/ar.mod", data)


def test_a_request_files_paths_start_at_its_own_folder(client, project):
    (project / "us.csv").write_text(table([9, 9]))
    for data in ("us.csv", {"file": "us.csv"}):
        (project / "data/request.json").write_text(json.dumps({"model": {"mod": AR1}, "data": data}))
        assert client.filter("data/request.json").raw["log_likelihood"] == likelihood()
    (project / "data/us.csv").unlink()
    with pytest.raises(Problem, match=r"us\.csv"):
        client.filter("data/request.json")


def test_a_models_data_file_is_sent_only_where_it_is_needed(client, project):
    assert ModelInput("models/ar.mod", None, "solve").request({"as_in_file": True})["model"] == {
        "mod": NAMING
    }
    assert client.filter("models/ar.mod", as_in_file=True).raw["log_likelihood"] == likelihood()
    source = client.model(client.store("models/ar.mod")["id"])["source"]
    assert (source["name"], list(source["files"])) == ("models/ar.mod", ["data/us.csv"])
    assert client.filter(source, as_in_file=True).raw["log_likelihood"] == likelihood()


def test_a_loaded_model_reads_its_data_file_anew_at_each_call(project):
    model = saddlepath.load("models/ar.mod")
    assert model.filter(as_in_file=True).raw["log_likelihood"] == likelihood()
    (project / "data/us.csv").unlink()
    (project / "data/US.CSV").write_text(table([1, 2, 3]))
    assert model.filter(as_in_file=True).raw["log_likelihood"] == likelihood([1, 2, 3])
    assert saddlepath.load("all.zip").filter(as_in_file=True).raw["log_likelihood"] == likelihood()


def test_a_service_gets_only_data_files_from_the_models_own_folders(project):
    for name in ("models/.hidden.csv", "models/key.pem"):
        (project / name).write_text("x")
    (project / "models/link.csv").symlink_to(project / "data/us.csv")
    mod = ModOnDisk(project / "models/ar.mod", [])
    for name in ("../data/us", str(project / "data/us.csv"), "link.csv", ".hidden.csv", "key.pem"):
        assert not mod.add_data(name, asked_by_service=True)
    assert [mod.add_data("secret", asked_by_service=True) for _ in range(2)] == [True, False]


def test_the_commands_send_and_store_data(service, project):
    def run(*arguments, status=0):
        done = CliRunner().invoke(app, [*arguments])
        assert done.exit_code == status, done.output
        return done

    url = ("--url", service.url)
    assert "4 periods, 2020Q1 to 2020Q4" in run("data", "add", "data/us.csv", "--name", "cli-us", *url).output
    assert "cli-us@1" in run("data", "list", *url).output
    assert run("data", "show", "cli-us", "--source", *url).stdout.split()[1] == "2020Q1,0.4"
    assert "data/us.csv" in run("models", "add", "models/ar.mod", *url).output
    for arguments in (
        ["models/ar.mod"],
        ["models/ar.mod", *url],
        ["all.zip"],
        ["models/ar.mod", "--data", "data/us.csv"],
        ["models/ar.mod", "--data", "cli-us", *url],
    ):
        assert json.loads(run("filter", *arguments, "--json").stdout)["log_likelihood"] == likelihood()
    run("data", "delete", "cli-us", *url)
    assert "deleted" in run("data", "show", "cli-us", *url, status=1).output
