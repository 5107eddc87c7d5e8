import pytest

from service.requests.intake import read_request
from service.requests.keys import model_id
from service.settings import Settings
from tests.small_models import check_problem, check_solution, forward_model

MOD = b"var x; varexo e; parameters a; a = 0.625; model; x = a*x(-1) + e; end; // caf\xe9"


def store(api, model, name=None):
    return api.post("/v1/models", json=model, params={"name": name} if name else {})


def test_a_model_is_new_once_and_comes_back_with_its_source(api):
    model = forward_model()
    first, again = store(api, model), store(api, model)
    assert (first.status_code, again.status_code) == (201, 200)
    assert first.json() == again.json()
    assert first.json()["parameters"] == model["parameters"]
    assert api.get(first.headers["location"]).json() == first.json() | {"source": model}


def test_the_bytes_of_a_mod_file_are_stored_and_solved(api):
    identifier = api.post("/v1/models", content=MOD).json()["id"]
    assert api.get(f"/v1/models/{identifier}").json()["source"]["mod"].endswith("café")
    answer = api.post("/v1/solve", json={"model": identifier}).json()
    assert answer["solution"]["transition"] == [[pytest.approx(0.625)]]


def test_a_name_follows_its_newest_version_even_for_a_cached_request(api):
    for version, rho in [(1, 0.1), (1, 0.1), (2, 0.2), (3, 0.1)]:
        assert store(api, forward_model(rho), "política").json()["version"] == version
        for _ in range(2):
            check_solution(api.post("/v1/solve", json={"model": "política"}), rho)
    check_solution(api.post("/v1/solve", json={"model": "política@2"}), 0.2)
    assert api.get("/v1/models/política").json()["version"] == 3
    assert api.get("/v1/models/política@2").json()["parameters"]["rho"] == 0.2


def test_a_stored_model_answers_in_its_own_order_whatever_ran_before(api):
    model = forward_model()
    reordered = model | {"parameters": dict(reversed(model["parameters"].items()))}
    api.post("/v1/solve", json={"model": reordered})
    identifier = store(api, model).json()["id"]
    assert list(api.post("/v1/solve", json={"model": identifier}).json()["parameters"]) == ["b", "rho"]


def test_pages_run_from_the_newest_and_end(api):
    for _ in range(5):
        store(api, forward_model(), "paged")
    pages = [
        api.get("/v1/models", params={"name": "paged", "limit": 2, "offset": n}).json() for n in (0, 2, 4, 6)
    ]
    assert [[row["version"] for row in page["models"]] for page in pages] == [[5, 4], [3, 2], [1], []]
    assert {page["total"] for page in pages} == {5}
    assert api.get("/v1/models?limit=1").json()["models"] == pages[0]["models"][:1]


@pytest.mark.parametrize(
    "query", ["limit=0", "limit=x", "offset=-1", "limt=3", "name=a b", "limit=" + "9" * 5000]
)
def test_a_bad_page_is_refused(api, query):
    assert (
        check_problem(api.get(f"/v1/models?{query}"), 422, "invalid_request")["field"] == query.split("=")[0]
    )


def test_a_missing_model_gets_a_hint(api):
    store(api, forward_model(), "quarterly")
    assert (
        "quarterly"
        in check_problem(api.post("/v1/solve", json={"model": "quartely"}), 404, "not_found")["hint"]
    )
    assert "is 1" in check_problem(api.get("/v1/models/quarterly@2"), 404, "not_found")["hint"]
    for reference in ("quarterly@0", "quarterly@-1", "0" * 64, "*", "%ff"):
        check_problem(api.get(f"/v1/models/{reference}"), 404, "not_found")


def test_a_model_that_was_only_solved_is_not_stored(api):
    response = api.post("/v1/solve", json={"model": forward_model()})
    source = read_request("solve", response.request.content, {}, Settings().request_limits()).source
    check_problem(api.post("/v1/solve", json={"model": model_id(source)}), 404, "not_found")


@pytest.mark.parametrize("name", ["a@1", "a b", "a/b", "-a", "a\n", "x" * 65, "f" * 64])
def test_a_bad_name_is_refused(api, name):
    assert check_problem(store(api, forward_model(), name), 422, "invalid_request")["field"] == "name"


def test_a_bad_model_is_not_stored(api):
    check_problem(
        store(api, forward_model() | {"equations": ["x = ", "z = e"]}, "broken"), 422, "invalid_model"
    )
    check_problem(api.get("/v1/models/broken"), 404, "not_found")


def versions(api, name):
    return [row["version"] for row in api.get("/v1/models", params={"name": name}).json()["models"]]


def test_a_deleted_version_is_gone_and_its_number_is_never_given_again(api):
    ids = [store(api, forward_model(rho), "años").json()["id"] for rho in (0.211, 0.212, 0.213)]
    for reference in ("años", "años@3", ids[2]):
        check_solution(api.post("/v1/solve", json={"model": reference}), 0.213)
    assert api.delete("/v1/models/años@3").status_code == 204
    for reference in ("años@3", ids[2]):
        check_problem(api.post("/v1/solve", json={"model": reference}), 404, "not_found")
        check_problem(api.delete(f"/v1/models/{reference}"), 404, "not_found")
    check_solution(api.post("/v1/solve", json={"model": "años"}), 0.212)
    assert store(api, forward_model(0.212), "años").json()["version"] == 2
    assert api.delete(f"/v1/models/{ids[1]}").status_code == 204
    check_solution(api.post("/v1/solve", json={"model": "años"}), 0.211)
    assert store(api, forward_model(0.213), "años").json()["version"] == 4
    assert versions(api, "años") == [4, 1]

    assert api.delete("/v1/models/años").status_code == 204
    assert versions(api, "años") == []
    assert "deleted" in check_problem(api.get("/v1/models/años"), 404, "not_found")["detail"]
    assert store(api, forward_model(), "años").json()["version"] == 5


def test_a_model_stays_while_another_name_holds_it(api):
    model = forward_model()
    (identifier,) = {store(api, model, name).json()["id"] for name in ("twin-a", "twin-b")}
    api.delete("/v1/models/twin-a")
    assert api.get(f"/v1/models/{identifier}").json()["name"] == "twin-b"
    api.delete("/v1/models/twin-b@1")
    check_problem(api.get(f"/v1/models/{identifier}"), 404, "not_found")


@pytest.mark.parametrize("reference", ["kept@0", "kept@2", "*", "kep", "kept?version=2"])
def test_a_mistaken_deletion_deletes_nothing(api, reference):
    store(api, forward_model(0.5), "kept")
    assert api.delete(f"/v1/models/{reference}").status_code in (404, 422)
    assert versions(api, "kept") == [1]
