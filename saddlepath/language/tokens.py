"""Tokens, and a cursor over them whose errors say where."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from saddlepath.errors import InvalidModel, LimitExceeded, Place

NAME = r"[^\W\d]\w*"
NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
OPERATOR = r"<=|>=|==|!=|~=|&&|\|\||\.[*/^']|\S"
_PLAIN_TOKEN = re.compile(rf"(?P<name>{NAME})|(?P<number>{NUMBER})|(?P<symbol>{OPERATOR})")

Locate = Callable[[int], Place]


class Token(NamedTuple):
    kind: str  # name, number, string, tex, symbol or end
    text: str
    offset: int

    @property
    def stop(self) -> int:
        return self.offset + len(self.text)

    @property
    def value(self) -> float:
        return float(self.text.lower().replace("d", "e"))


class MissingSemicolon(InvalidModel):
    def __init__(self, after: Token, locate: Locate) -> None:
        detail = f"A semicolon is missing after '{after.text[:40]}'."
        super().__init__(detail, hint="End the statement with ';'.", place=locate(after.stop))


def tokenize(text: str, max_nesting: float = math.inf) -> list[Token]:
    """The tokens of one expression or equation that stands alone, as far as a parser would get."""
    tokens, depth = [], 0
    for match in _PLAIN_TOKEN.finditer(text):
        tokens.append(Token(str(match.lastgroup), match[0], match.start()))
        depth += (match[0] == "(") - (match[0] == ")")
        # The brackets of a lead or lag are not a level, and an error names the token after a bracket.
        if depth > max_nesting + 2:
            break
    return tokens


class Cursor:
    def __init__(self, tokens: Sequence[Token], locate: Locate, max_nesting: int) -> None:
        self.tokens = [*tokens, Token("end", "", tokens[-1].stop if tokens else 0)]
        self.locate = locate
        self.index = 0
        self.token = self.tokens[0]
        self._max_nesting = max_nesting
        self._nesting = _Nesting()

    @property
    def done(self) -> bool:
        return self.token.kind == "end"

    @property
    def previous(self) -> Token:
        return self.tokens[max(self.index - 1, 0)]

    def peek(self, ahead: int = 1) -> Token:
        return self.tokens[min(self.index + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        token = self.token
        if token.kind != "end":
            self.index += 1
            self.token = self.tokens[self.index]
        return token

    def accept(self, text: str) -> bool:
        if self.token.text != text:
            return False
        self.take()
        return True

    def keyword(self, word: str) -> bool:
        return self.token.text.lower() == word and self.accept(self.token.text)

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def name(self) -> Token:
        if self.token.kind != "name":
            raise self.unexpected("a name")
        return self.take()

    def integer(self) -> int:
        sign = -1 if self.accept("-") else 1
        if sign > 0:
            self.accept("+")
        if self.token.kind != "number" or not self.token.value.is_integer():
            raise self.unexpected("a whole number")
        return sign * int(self.take().value)

    def end_statement(self) -> None:
        if self.accept(";"):
            return
        if self.done or self.starts_line(self.index):
            raise self.missing_semicolon(self.previous)
        raise self.unexpected("an operator or ';'")

    def starts_line(self, index: int) -> bool:
        before, here = self.locate(self.tokens[index - 1].offset), self.locate(self.tokens[index].offset)
        return index > 0 and (before.line, before.file) != (here.line, here.file)

    def missing_semicolon(self, after: Token) -> InvalidModel:
        return MissingSemicolon(after, self.locate)

    def unexpected(self, wanted: str) -> InvalidModel:
        found = "the end" if self.done else f"'{self.token.text[:40]}'"
        return self.error(f"Expected {wanted}, but found {found}.")

    def not_an_operand(self) -> InvalidModel:
        if self.token.text == "*" and self.previous.text == "*":
            return self.error("'**' is not an operator.", hint="Write a power with '^'.")
        return self.unexpected("a number, a name or '('")

    def blame(self, error: InvalidModel, start: int) -> InvalidModel:
        """The likelier cause of an error in the statement at `start`: it ran on into the next one."""
        if isinstance(error, MissingSemicolon):
            return error
        depth, equals, line_start = 0, 0, None
        for index in range(start, len(self.tokens)):
            text = self.tokens[index].text
            if text == ";":
                break
            if equals and depth == 0 and self.starts_line(index):
                line_start = index
            depth += (text in ("(", "[")) - (text in (")", "]"))
            equals += text == "=" and depth == 0
            if equals == 2:
                return self.missing_semicolon(self.tokens[line_start - 1]) if line_start else error
        return error

    def error(self, detail: str, token: Token | None = None, hint: str | None = None) -> InvalidModel:
        return InvalidModel(detail, hint=hint, place=self.locate((token or self.token).offset))

    def nested(self) -> "_Nesting":
        """For a `with` around each recursive step of a parser."""
        if self._nesting.depth >= self._max_nesting:
            detail = f"An expression is nested more than {self._max_nesting} deep."
            raise LimitExceeded("max_nesting", detail, self.locate(self.token.offset))
        return self._nesting


class _Nesting:
    depth = 0

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: object) -> None:
        self.depth -= 1
