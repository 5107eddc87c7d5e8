import pytest

from schemas.problems import ProblemError
from service.http.access import Access
from service.http.keyring import Keyring
from service.settings import Settings, SetupError
from tests.serving import bearer, start_service, wait_for
from tests.small_models import check_problem, forward_model

ANN, BOB = "ann-0123456789abcdef", "bob=0123456789abcdef=="


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    (folder / "keys").write_text(f"# research\r\n\r\nbob: {BOB}\r\n", "utf-8-sig")
    with start_service(
        folder / "data", api_keys=f"ann:{ANN}", api_keys_file=folder / "keys", job_workers=0
    ) as it:
        yield it


@pytest.mark.parametrize(
    "headers", [{}, bearer(ANN[:-1]), bearer(ANN + "x"), {"Authorization": f"Basic {ANN}"}]
)
@pytest.mark.parametrize("route", ["GET /v1/models", "GET /v1/jobs", "GET /metrics", "POST /v1/solve"])
def test_all_data_needs_a_key(keyed, route, headers):
    response = keyed.client.request(*route.split(), headers=headers)
    check_problem(response, 401, "unauthorized")
    assert response.headers["www-authenticate"] == "Bearer"


def test_a_cached_answer_needs_a_key_too(keyed):
    request = {"model": forward_model()}
    assert keyed.client.post("/v1/solve", json=request, headers=bearer(ANN)).status_code == 200
    check_problem(keyed.client.post("/v1/solve", json=request), 401, "unauthorized")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/", "/docs", "/openapi.json", "/examples"])
def test_health_and_the_page_are_open(keyed, path):
    assert keyed.client.get(path).status_code == 200


def test_versions_record_who_made_them_and_keys_stay_out_of_logs_and_workers(keyed):
    for key in (ANN, BOB):
        last = keyed.client.post("/v1/models?name=shared", json=forward_model(), headers=bearer(key))
    rows = keyed.client.get("/v1/models?name=shared", headers=bearer(ANN)).json()["models"]
    assert [row["created_by"] for row in rows] == ["bob", "ann"]
    wait_for(lambda: last.headers["x-request-id"] in keyed.log())
    assert '"key":"bob"' in keyed.log()
    assert "0123456789abcde" not in keyed.log()
    assert not any(ANN in str(child.environ()) for child in keyed.children("workers.runtime.compute"))


@pytest.mark.parametrize("keys", [ANN, "ann:0123456789", f"ann:{ANN},bob:{ANN}", f"ann:{ANN} x", " , "])
def test_bad_keys_stop_the_start_without_being_quoted(keys):
    with pytest.raises(SetupError) as refusal:
        Keyring(Settings(api_keys=keys))
    assert "0123456789" not in str(refusal.value)


def test_an_empty_or_missing_key_file_does_not_open_the_service(tmp_path):
    with pytest.raises(SetupError, match="Cannot read"):
        Keyring(Settings(api_keys_file=tmp_path / "keys"))
    (tmp_path / "keys").write_text("# none yet\n")
    with pytest.raises(SetupError, match="holds no key"):
        Keyring(Settings(api_keys_file=tmp_path / "keys"))


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_listening_beyond_loopback_needs_a_key_or_consent(address):
    with pytest.raises(SetupError, match="SADDLEPATH_ALLOW_NO_KEYS"):
        Access(Settings()).check_address(address)
    Access(Settings(allow_no_keys=True)).check_address(address)
    Access(Settings(api_keys=f"ann:{ANN}")).check_address(address)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_without_keys_another_sites_page_is_refused(api, headers):
    check_problem(api.get("/v1/models", headers=headers), 403, "forbidden")
    check_problem(api.post("/v1/models", json=forward_model(), headers=headers), 403, "forbidden")


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:9000", "[::1]:8000"])
def test_without_keys_its_own_page_is_served(api, host):
    assert api.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_a_listed_name_works_behind_a_proxy_but_not_from_another_port():
    access = Access(Settings(allowed_hosts="dsge.bank.example, other.bank.example"))
    for host in (b"dsge.bank.example", b"127.0.0.1:8000"):
        assert access.admit("/v1/solve", {b"host": host, b"origin": b"https://dsge.bank.example"}).is_admin
        with pytest.raises(ProblemError):
            access.admit("/v1/solve", {b"host": host, b"origin": b"https://dsge.bank.example:8443"})
