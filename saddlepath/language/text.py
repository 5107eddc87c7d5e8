"""A user's bytes as text or JSON, however they were saved."""

import codecs
import functools
import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from saddlepath.errors import InvalidRequest, Notice, Place, Unreadable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each character is replaced by one other, so that columns stay those of the file as saved.
_PLAIN = (
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u200b\u202f\u3000\ufeff\x1a\x0c", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u00d7\u2217\u22c5", "*")
)
_TYPOGRAPHIC = re.compile(f"[{''.join(_PLAIN)}]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_QUOTED_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|//[^\n]*|%[^\n]*|/\*.*?\*/""", re.DOTALL)
# These letters have the same bytes in the Western, Central European and Turkish code pages. Three in a row,
# or one with no plain letter beside it, is more likely another script.
_SHARED = "".join(chr(0xDC00 + byte) for byte in "áâäçéëíîóôöúüßÁÂÄÇÉËÍÎÓÔÖÚÜ".encode("cp1252"))
_SURELY_LATIN = re.compile(rf"(?<=[A-Za-z]{{2}})[{_SHARED}]{{1,2}}|[{_SHARED}]{{1,2}}(?=[A-Za-z]{{2}})")

_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_COMMON_SLIPS = {
    "'": "JSON takes double quotes, not single ones.",
    "“": "JSON takes plain double quotes, not typographic ones.",
    "/": "JSON has no comments.",
    "#": "JSON has no comments.",
    "}": "JSON allows no comma after the last item.",
    "]": "JSON allows no comma after the last item.",
    ".": "A JSON number needs a digit on both sides of its point: 0.5, 1.0.",
    "\\": "Write a backslash in a JSON string twice.",
    "\n": "Write a line break in a JSON string as \\n.",
}


def decode(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32; a byte that is not UTF-8 is read as Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        if encoding:
            raise InvalidRequest(f"The text looks like {encoding.upper()} but is damaged.") from None
        text = _ESCAPED_BYTE.sub(_legacy_character, data.decode("utf-8-sig", "surrogateescape"))
    if "\0" in text:
        line = plain(text[: text.index("\0")]).count("\n") + 1
        detail = f"Line {line} holds a null character: the file is damaged, or is not text."
        raise InvalidRequest(detail, place=Place(line=line))
    return text


def encoding_notices(data: bytes, name: str = "The text") -> list[Notice]:
    """A warning if `decode` has to assume a code page for more than comments.

    A label is too short to tell one code page from another, so none is guessed.
    """
    if data.isascii() or 0 in data[:400] or data.startswith(tuple(mark for mark, _ in _MARKS)):
        return []
    text = data.decode("utf-8", "surrogateescape")
    if not _ESCAPED_BYTE.search(text):
        return []
    code = _SURELY_LATIN.sub("", without_comments(text).replace("\udca0", " "))
    if not (first := _ESCAPED_BYTE.search(code)):
        return []
    line = code.count("\n", 0, first.start()) + 1
    message = f"{name} is not in UTF-8, and was read as Windows-1252. If it is in another code page, its "
    message += f"labels are garbled from line {line} on: save it as UTF-8."
    return [Notice("encoding_assumed", message)]


def without_comments(text: str) -> str:
    """Each line stays where it was."""
    return _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), _unix_lines(text))


def _legacy_character(escaped: re.Match[str]) -> str:
    byte = bytes([ord(escaped[0]) - 0xDC00])
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")


def plain(text: str) -> str:
    """Unify line ends, and replace the spaces and signs that come with pasting from a paper."""
    return _TYPOGRAPHIC.sub(lambda match: _PLAIN[match[0]], _unix_lines(text))


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_file(path: Path, notices: list[Notice]) -> str:
    """The file's text. A warning about its encoding is added to `notices`."""
    text = decode(data := path.read_bytes())
    notices += encoding_notices(data, path.name)
    return text


def with_notices(hint: str | None, notices: Sequence[Notice]) -> str | None:
    """An error's hint, followed by the warnings about the files, which may explain the error."""
    added = [notice.message for notice in notices if notice.message not in (hint or "")]
    return " ".join([*filter(None, [hint]), *added]) or None


def parse_json(text: str, what: str = "The body") -> Any:
    """Parses JSON, and refuses what two parsers could read differently, such as a repeated key."""
    try:
        data = (_DECODER if len(text) < _LARGE_JSON else _sharing_decoder()).decode(text)
        if _SURROGATE_ESCAPE.search(text):
            json.dumps(data, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        detail = f"{what} is not valid JSON: {error.msg.removesuffix(' at')}, on line {error.lineno}."
        hint = _COMMON_SLIPS.get(text[error.pos : error.pos + 1])
        raise Unreadable(detail, hint=hint, place=Place(error.lineno, error.colno)) from None
    except RecursionError:
        raise Unreadable("The JSON is nested too deeply.") from None
    except UnicodeEncodeError:
        raise Unreadable("A string holds half of a \\u surrogate pair, which is not a character.") from None
    except ValueError:
        raise Unreadable("A number has too many digits.") from None
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        detail = f"The key '{name[:100]}' appears twice in one object."
        raise InvalidRequest(detail, hint="Keep the one that you mean.")
    return members


# NaN and Infinity are let through, so that validation can name the field that holds them.
_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)
_LARGE_JSON = 2**20


def _sharing_decoder() -> json.JSONDecoder:
    """A large matrix is mostly a few short numbers. As one object each, they take a quarter of the memory."""
    return json.JSONDecoder(object_pairs_hook=_without_repeats, parse_float=functools.lru_cache(2**16)(float))
