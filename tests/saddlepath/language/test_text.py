import codecs

import pytest

from saddlepath.errors import InvalidRequest
from saddlepath.language.text import decode, encoding_notices
from tests.saddlepath.language.reading import HEAD, parameters, read, refusal

TEXT = f"// Galí’s model\n{HEAD}var z (long_name='Inflación'); model; z = y; end;\nb = 2;\n"


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(name)
            for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
        ),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT[:20].encode("utf-8") + TEXT[20:].encode("latin-1"),
    ],
    ids=range(9),
)
def test_every_encoding_gives_the_same_text(data):
    assert decode(data) == TEXT
    assert read(decode(data)).labels == {"z": "Inflación"}


@pytest.mark.parametrize(
    "data", [b"\x89PNG\r\n\x1a\n\0\0" + b"x" * 99, TEXT.encode("utf-16")[:-1]], ids=range(2)
)
def test_what_is_not_text_is_refused(data):
    with pytest.raises(InvalidRequest):
        decode(data)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_line_ends_keep_their_count(ending):
    assert parameters(TEXT.replace("\n", ending))["b"] == 2
    assert refusal(f"{TEXT}\tb = ;".replace("\n", ending)).place.line == 5


def test_signs_and_spaces_pasted_from_a_paper():
    assert parameters(f"\ufeff{HEAD}b\u00a0=\t\u22122 \u00d7 3 \u2013 1;\x1a")["b"] == -7


@pytest.mark.parametrize(
    ("label", "encoding", "warned"),
    [
        ("Inflación", "cp1252", False),
        ("Größe", "cp1252", False),
        ("Spotřeba", "cp1250", True),
        ("Stopa bezrobocia, średnia", "cp1250", True),
        ("işsizlik", "cp1254", True),
        ("ВВП", "cp1251", True),
        ("в", "cp1251", True),
        ("ΑΕΠ", "cp1253", True),
        ("물가", "cp949", True),
        ("产出", "gbk", True),
        ("Spotřeba", "utf-8", False),
        ("Spotřeba", "utf-16", False),
    ],
)
def test_a_label_is_right_or_has_a_warning_with_its_line(label, encoding, warned):
    text = f"/* {label}\r\n*/ var y % {label}\r\n(long_name='% {label}');"
    notices = encoding_notices(text.encode(encoding))
    assert [(each.code, "line 3" in each.message) for each in notices] == [
        ("encoding_assumed", True)
    ] * warned
    assert (decode(text.encode(encoding)) == text) is not warned
    assert not encoding_notices(f"// {label}\nvar y;".encode(encoding))
