"""A model with the files beside it, in JSON or as a zip."""

import struct
import zipfile

import pytest

import saddlepath
from schemas.problems import ProblemError
from service.requests.intake import read_request
from service.requests.keys import model_id
from service.settings import Settings
from tests.contract.calls import problem, result
from tests.observing import AR1, encoded, likelihood, table, zipped

LIMITS = Settings(max_unpacked_mb=1, max_model_files=5).request_limits()
INCLUDING = AR1.replace("rho = 0.5;", '\n@#includepath "b"\n@#include "values" + ".inc"\n')


def source(body, **query):
    return read_request("describe", body, query, LIMITS).source


def test_a_zip_of_one_file_is_that_file():
    litter = {
        "__MACOSX/m/._ar.mod": "x",
        "m/.DS_Store": "x",
        "m/": "",
        "m/~$us.xlsx": "x",
        "m/.git/HEAD": "x",
    }
    assert source(zipped({"m/ar.mod": AR1, **litter})) == source(AR1.encode()) == {"mod": AR1}


def test_the_id_follows_the_files_and_not_how_they_were_packed(api):
    files = {"ar.mod": AR1, "data/é.csv": table()}
    lines = encoded(table())
    in_json = {"mod": AR1, "name": ["ar.mod"], "files": {"./data\\é.csv": [lines[:8], lines[8:]]}}
    identifier = api.post("/v1/models", json=in_json).json()["id"]
    for same in (
        zipped(files),
        zipped(dict(reversed(files.items())), zipfile.ZIP_STORED),
        zipped({"top\\ar.mod": AR1, "top\\data\\e\u0301.csv": table()}),
    ):
        assert model_id(source(same)) == identifier
    for other in (files | {"data/é.csv": table([1, 2])}, {"ar.mod": AR1, "é.csv": table()}, {"ar.mod": AR1}):
        assert model_id(source(zipped(other))) != identifier
    stored = api.get(f"/v1/models/{identifier}").json()["source"]
    assert stored == {"mod": AR1, "name": "ar.mod", "files": {"data/é.csv": lines}}


def test_includes_and_data_are_found_from_the_folder_of_the_main_file(api, tmp_path):
    body = zipped(
        {
            "p/models/ar.mod": INCLUDING + "calib_smoother(datafile='../data/US.csv');",
            "p/models/other.mod": AR1,
            "p/models/a/values.inc": "rho = 0.1;",
            "p/models/b/values.inc": '@#include "../../shared/rho.inc"\n'.encode("utf-16"),
            "p/shared/rho.inc": "rho = 0.8;",
            "p/data/us.csv": table(),
        }
    )
    assert "ar.mod and p/models/other.mod" in problem(api, "filter", body)["detail"]
    for main in ("p/models/ar.mod", "models\\ar.mod"):
        assert result(api, "filter", body, params={"main": main})["log_likelihood"] == likelihood(rho=0.8)
    identifier = api.post("/v1/models?main=ar.mod", content=body).json()["id"]
    outside = problem(api, "filter", {"model": identifier, "data": {"file": "../../data/us.csv"}})
    assert outside["missing_file"] == "../../data/us.csv"
    (tmp_path / "p.zip").write_bytes(body)
    loaded = saddlepath.load(tmp_path / "p.zip/models/ar.mod")
    assert loaded.filter(as_in_file=True).raw["log_likelihood"] == likelihood(rho=0.8)


def test_a_steady_state_file_is_not_passed_over(api):
    files = {"ar.mod": AR1, "other_steadystate.m": "function ys = other_steadystate()"}
    assert result(api, "solve", zipped(files))["parameters"] == {"rho": 0.5}
    refusal = problem(api, "solve", zipped(files | {"ar_steadystate.m": "function ys = ar_steadystate()"}))
    assert refusal["code"] == "unsupported" and "ar_steadystate.m" in refusal["detail"]
    nameless = {"mod": AR1, "files": {"other_steadystate.m": encoded("function ys = f()")}}
    assert problem(api, "solve", {"model": nameless})["code"] == "unsupported"


def patched(offset, layout, value):
    """A zip whose table of contents says something else of its last file."""
    content = bytearray(zipped({"ar.mod": AR1, "big": "0" * 10**5}))
    struct.pack_into(layout, content, content.rindex(b"PK\x01\x02") + offset, value)
    return bytes(content)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (zipped({"ar.mod": AR1, "../up.csv": ""}), "leads outside"),
        (zipped({"ar.mod": AR1, "/etc/us.csv": ""}), "leads outside"),
        (zipped({"ar.mod": AR1, "C:\\us.csv": ""}), "leads outside"),
        (zipped({"ar.mod": AR1, "a/b": "", "a\\b": ""}), "twice"),
        (zipped({"ar.mod": AR1, "big": "0" * 2**20}), "the limit is 1 MB"),
        (zipped({"ar.mod": AR1, **dict.fromkeys("abcdef", "")}), "6 files; the limit is 5"),
        (zipped({"ar.mod": AR1}, zipfile.ZIP_BZIP2), "a method that is not read"),
        (zipped({"us.csv": table()}), "no .mod file"),
        (zipped({}), "no .mod file"),
        (zipped({"ar.mod": AR1})[:-30], "damaged"),
        (patched(24, "<I", 10), "damaged"),
        (patched(16, "<I", 0), "damaged"),
        (patched(8, "<H", 1), "encrypted"),
        (patched(38, "<I", 0o120777 << 16), "is a link"),
        (b'{"mod": "", "files": {"us.csv": "date,y"}}', "files.us.csv: This is not base64"),
        (b'{"mod": "", "files": {"a/../../b": ""}}', "leads outside"),
        (b'{"mod": "", "name": "a.mod", "files": {"a.mod": ""}}', "the .mod file itself"),
        (b'{"mod": "", "name": "baseline"}', "the name of the file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_taken_is_refused_with_its_cause(body, words):
    with pytest.raises(ProblemError, match=words):
        source(body)


def test_main_must_name_a_file_of_a_zip():
    with pytest.raises(ProblemError, match="not a zip"):
        source(AR1.encode(), main="ar.mod")
    with pytest.raises(ProblemError) as raised:
        source(zipped({"baseline.mod": AR1}), main="baselin.mod")
    assert raised.value.hint == "Did you mean 'baseline.mod'?"
