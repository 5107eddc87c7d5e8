import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import redis

from service.cores import usable_cores
from service.settings import Settings, SetupError, environment_warnings, load_settings
from tests.serving import environment, start_redis

DOCS = Path(__file__).parents[2] / "docs"
PASSWORD = " p@ss:/?#[w]%41&ö\"'\\ "


@pytest.fixture(autouse=True)
def variables(monkeypatch):
    """Sets variables by their names less the prefix, in an environment that has none of ours."""
    for name in [name for name in os.environ if name.startswith("SADDLEPATH_")]:
        monkeypatch.delenv(name)

    def set_all(**values):
        for name, value in values.items():
            monkeypatch.setenv(f"SADDLEPATH_{name}", str(value))

    return set_all


def refusal(**options):
    with pytest.raises(SetupError) as refused:
        load_settings(**options)
    return str(refused.value).splitlines()


def test_every_setting_is_documented():
    rows = "".join((DOCS / page).read_text() for page in ("operations.md", "jobs.md"))
    assert [name for name in Settings.model_fields if not re.search(rf"\| `{name.upper()}`", rows)] == []


def test_settings_survive_the_environment_but_keys_do_not(monkeypatch, tmp_path):
    chosen = {"data_dir": tmp_path, "redis_url": "redis://:secret@localhost/1", "job_time_limit": 2.5}
    for name, value in Settings(**chosen, api_keys="ann:0123456789abcdef").environment().items():
        monkeypatch.setenv(name, value)
    assert Settings() == Settings(**chosen, api_keys=None)


def test_each_bad_setting_has_a_line_that_names_it_as_it_was_given(variables):
    variables(WORKERS=0, TIME_LIMIT="soon", PORT=1)
    lines = refusal(port=99999, data_dir="~no-such-user/data", host=None)
    assert [line.partition(": ")[0] for line in lines] == [
        *("--port", "--data-dir", "SADDLEPATH_WORKERS", "SADDLEPATH_TIME_LIMIT")
    ]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://:secret@localhost", "redis[s]://"),
        ("redis://:secret@localhost:port", "numbers for PORT"),
        ("redis://:secret/x@localhost:6379", "percent-encoded"),
        ("redis://:[secret@localhost", "percent-encoded"),
        ("redis://:secret\N{ACCOUNT OF}@localhost", "percent-encoded"),
        ("redis://ann:123?secret=x@localhost", "an option"),
        ("redis://localhost?password=my&secret=x", "an option"),
        ("redis://:secret@local..host", "HOST"),
        ("redis://:secret@localhost:99999", "'port' must be a number from 1 to 65535"),
        ("redis://:secret@localhost/first", "numbers for PORT and DB"),
        ("redis://:secret@localhost/99999999999", "'db' must be"),
        ("unix://:secret@/run/redis.sock?db=-1", "'db' must be"),
        ("redis://:secret@localhost?socket_timeout=soon", "'socket_timeout' must be a positive number"),
        ("redis://:secret@localhost?socket_timeout=nan", "'socket_timeout' must be a positive number"),
        ("redis://:secret@localhost?retry_on_error=Oops", "'retry_on_error' must be"),
        ("redis://:secret@localhost?protocol=4", "'protocol' must be 2"),
        ("redis://:secret@localhost?decode_responses=false", "'decode_responses' cannot be set"),
        ("redis://:secret@localhost?ssl_ca_certs=/", "needs a rediss:// URL"),
        ("unix://:secret@/run/redis.sock?socket_keepalive=true", "needs a redis:// URL"),
        ("rediss://:secret@localhost?ssl_ca_cert=x", "Did you mean 'ssl_ca_certs'?"),
        ("rediss://:secret@localhost?ssl_validate_ocsp=true", "'ssl_validate_ocsp' is not"),
        ("rediss://:secret@localhost?encoder_class=x", "'encoder_class' is not"),
        ("rediss://:secret@localhost?ssl_cert_reqs=CERT_NONE", "required, optional or none"),
        ("rediss://:secret@localhost?ssl_ca_certs=/no/ca.pem", "'/no/ca.pem', which is missing"),
        ("rediss://:secret@localhost?ssl_ca_certs=/dev/null", "TLS cannot be set up with 'ssl_ca_certs'"),
        ("rediss://localhost?ssl_keyfile=/dev/null&ssl_password=secret", "TLS cannot be set up"),
    ],
)
def test_a_bad_redis_url_is_refused_in_one_line_without_its_password(variables, url, cause):
    variables(REDIS_URL=url)
    (line,) = refusal()
    assert line.startswith("SADDLEPATH_REDIS_URL: ")
    assert cause in line
    assert "secret" not in line


@pytest.mark.parametrize(
    "url",
    [
        "redis://redis_1",
        "redis://ann:p@ss:word@[::1]:6380/",
        "redis://localhost/1?db=2&socket_timeout=2.5&protocol=2&client_name=dsge&socket_keepalive=yes",
        "redis://localhost?retry_on_error=ConnectionError,TimeoutError&health_check_interval=30&password=x",
        "rediss://localhost?ssl_cert_reqs=none&ssl_check_hostname=false&ssl_min_version=771&ssl_ca_path=/",
        "unix://:word@/run/redis.sock?db=3",
    ],
)
def test_a_good_redis_url_is_kept_as_it_is(url):
    assert load_settings(redis_url=url).storage_url == url


@pytest.mark.parametrize("form", ["redis://127.0.0.1:{port}/1", "unix://default@{socket}?db=1"])
def test_any_password_in_a_file_opens_redis(tmp_path_factory, form):
    folder = tmp_path_factory.mktemp("r")  # short enough for a socket
    file, socket = folder / "password", folder / "socket"
    file.write_text(PASSWORD + "\n")
    with start_redis(folder, "--requirepass", PASSWORD, "--unixsocket", socket) as server:
        url = form.format(port=server.port, socket=socket)
        settings = load_settings(redis_url=url, redis_password_file=file)
        with redis.from_url(settings.storage_url) as client:
            assert client.client_info()["db"] == 1
    assert "p@ss" not in repr(settings) + str(settings.environment())


@pytest.mark.parametrize(
    ("url", "content", "cause"),
    [
        ("redis://localhost", None, "No such file"),
        ("redis://localhost", b"\n", "is empty"),
        ("redis://localhost", b"secret\xff", "not UTF-8"),
        ("redis://:secret@localhost", b"secret", "holds a password too"),
        ("redis://localhost?password=secret", b"secret", "holds a password too"),
        ("", b"secret", "needs SADDLEPATH_REDIS_URL"),
    ],
)
def test_a_password_file_that_cannot_be_used_says_why(variables, tmp_path, url, content, cause):
    if content:
        (tmp_path / "password").write_bytes(content)
    variables(REDIS_URL=url, REDIS_PASSWORD_FILE=tmp_path / "password")
    (line,) = refusal()
    assert line.startswith("SADDLEPATH_REDIS_PASSWORD_FILE: ")
    assert cause in line
    assert "secret" not in line.replace(str(tmp_path), "")


def test_of_the_variables_that_kubernetes_sets_only_the_port_is_remarked_on(variables):
    for service in ("", "REDIS_"):
        address = dict.fromkeys(["PORT", "PORT_80_TCP"], "tcp://127.0.0.1:80")
        others = dict.fromkeys(["SERVICE_HOST", "SERVICE_PORT", "SERVICE_PORT_WEB", "PORT_80_TCP_PORT"], 80)
        variables(**{service + name: value for name, value in (address | others).items()})
    variables(URL="http://localhost", KEY="a-key", WORKERS=1)
    assert (load_settings().port, load_settings(port=81).port) == (8000, 81)
    (warning,) = environment_warnings()
    assert warning.startswith("SADDLEPATH_PORT is ignored")


def test_a_mistyped_variable_is_named_without_its_value(variables):
    variables(API_KEY="ann:secret", ZEBRA=1)
    assert environment_warnings() == [
        "SADDLEPATH_API_KEY is not a setting, and is ignored. Did you mean 'SADDLEPATH_API_KEYS'?",
        "SADDLEPATH_ZEBRA is not a setting, and is ignored.",
    ]


def test_commands_print_a_warning_once_and_go_on(tmp_path):
    variables = environment(tmp_path, port="tcp://127.0.0.1:8000")
    model = str(DOCS.parent / "examples" / "growth.json")
    for words in (["models", "add", model, "--name", "growth"], ["solve", "growth"], ["export", "backup"]):
        command = [sys.executable, "-P", "-m", "service.cli", *words]
        done = subprocess.run(command, env=variables, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("warning: SADDLEPATH_PORT is ignored")) == (0, 1)


V2 = "30 20 0:25 / {0} rw shared:4 - cgroup2 cgroup2 rw"
V1 = "30 20 0:25 /pod {0} rw - cgroup cgroup rw,cpu,cpuacct\n31 20 0:26 / {0}/unified rw - cgroup2 none rw"


@pytest.mark.parametrize(
    ("mounts", "groups", "files", "cores"),
    [
        (V2, "0::/", {"cpu.max": "20000 100000"}, 1),
        (V2, "0::/", {"cpu.max": "110000 100000"}, 2),
        (V2, "0::/", {"cpu.max": "max 100000"}, 64),
        (V2, "0::/", {"cpu.max": "6400000 100000"}, 64),
        (V2, "0::/a/b", {"a/b/cpu.max": "400000 100000", "a/cpu.max": "50000 50000"}, 1),
        (V2, "0::/a", {"a/cpu.max": "", "b/cpu.max": "50000 50000"}, 64),
        (V1, "2:cpu,cpuacct:/pod/a\n1:cpuset:/\n0::/", {"a/cpu.cfs_quota_us": "100000"}, 1),
        (V1, "2:cpu,cpuacct:/pod/a", {"a/cpu.cfs_quota_us": "-1", "cpu.cfs_quota_us": "100000"}, 1),
        (V1, "2:cpu,cpuacct:/pod", {"cpu.cfs_quota_us": "-1"}, 64),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")
def test_the_cores_are_the_fewer_of_affinity_and_quota(tmp_path, mounts, groups, files, cores):
    (tmp_path / "mountinfo").write_text(mounts.format(tmp_path))
    (tmp_path / "cgroup").write_text(groups)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
        (tmp_path / name).with_name("cpu.cfs_period_us").write_text("100000\n")
    assert usable_cores(tmp_path) == min(cores, len(os.sched_getaffinity(0)))
