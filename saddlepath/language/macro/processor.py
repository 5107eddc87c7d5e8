"""The macro processor. It expands a file and remembers where each piece of the result came from."""

import bisect
import posixpath
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from saddlepath.errors import (
    NOWHERE,
    InvalidModel,
    InvalidRequest,
    LimitExceeded,
    Limits,
    Notice,
    Place,
    listing,
)
from saddlepath.language.files import STEADY_STATE_FILE, tidy
from saddlepath.language.macro.expressions import Expression, Function, MacroParser
from saddlepath.language.macro.values import spell, truth
from saddlepath.language.text import decode, encoding_notices, plain

_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)", re.DOTALL)
_CONTINUED = re.compile(r"\\\\[ \t]*(//.*)?\n")
_MACRO = re.compile(r"@[#{]")
_SUBSTITUTION = re.compile(r'@\{((?:"[^"]*"|[^}"])*)\}')
_CLOSES = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_WITH_EXPRESSION = (*_CLOSES, "elseif", "define", "include")
_NO_VALUE = (TypeError, ValueError, ArithmeticError)
_PARSING_STEPS = 5
_FAILURE_STEPS = 200  # a failure looks for a name that could have been meant

Parsed = TypeVar("Parsed")


class _Piece(NamedTuple):
    """Text as it stands, or the expression inside `@{...}`."""

    text: str
    place: Place
    is_expression: bool = False
    in_comment: bool = False


@dataclass
class _Line:
    """Lines of text (no `word`) or a directive, with the lines that it governs."""

    word: str
    text: str
    place: Place
    body: list["_Line"] = field(default_factory=list)
    alternatives: list["_Line"] = field(default_factory=list)
    parsed: dict[int, Any] = field(default_factory=dict)  # by piece, so that a loop parses its body once

    @cached_property
    def pieces(self) -> list[_Piece]:
        def at(offset: int) -> Place:
            return Place(self.place.line, offset + 1, self.place.file)

        pieces, done, comment = [], 0, re.search("//|%", self.text)
        for match in _SUBSTITUTION.finditer(self.text):
            in_comment = bool(comment and comment.end() <= match.start())
            pieces += [_Piece(self.text[done : match.start()], at(done))] * (done < match.start())
            pieces.append(_Piece(match[1], at(match.start()), True, in_comment))
            done = match.end()
        return [*pieces, _Piece(self.text[done:], at(done))]


class Expansion:
    def __init__(
        self,
        text: str,
        includes: Mapping[str, str],
        defines: Mapping[str, Any],
        limits: Limits,
        switches: Sequence[str] = (),
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        """`switches` are those of Dynare's command line, where `-Dname=value` defines a macro variable.

        An include that is not in `includes` may be one of `files`, whose paths start at the model's folder.
        """
        self.notices: list[Notice] = []
        self._includes = {tidy(name): content for name, content in includes.items()}
        self._files, self._folders = files or {}, {"": None}
        self._defines, self._limits = defines, limits
        self._variables: dict[str, Any] = dict(defines)
        self._included: set[str] = set()
        self._pieces: list[str] = []
        self._starts: list[int] = []
        self._origins: list[Place] = []
        self._length, self._steps, self._depth, self._place = 0, 0.0, 0, NOWHERE
        try:
            for switch in switches:
                if switch.startswith("-D") and switch[2:].partition("=")[0] not in defines:
                    self._run([_Line("define", switch[2:], Place(1, 1))])
            self._run(_structure(text, None, limits))
        except _NO_VALUE as error:
            raise InvalidModel(f"This macro expression has no value: {error}.", place=self._place) from None
        except RecursionError:
            raise LimitExceeded("max_nesting", "A macro is nested too deeply.", self._place) from None
        self.notices += self._unused([text, *self._includes.values()])
        self.text = "".join(self._pieces)
        self._lines = [0]  # where they start, as far as places have been asked for

    def locate(self, offset: int) -> Place:
        """The place, in the file as saved, of a character of the expanded text."""
        index = bisect.bisect_right(self._starts, offset) - 1
        origin, start = self._origins[index], self._starts[index]
        while self._lines[-1] <= offset and (following := self.text.find("\n", self._lines[-1]) + 1):
            self._lines.append(following)
        line = bisect.bisect_right(self._lines, offset)
        below = line - bisect.bisect_right(self._lines, start)
        column = offset - self._lines[line - 1] + 1 if below else (origin.column or 1) + offset - start
        return Place((origin.line or 1) + below, column, origin.file)

    def _unused(self, texts: Sequence[str]) -> Iterator[Notice]:
        """Warns of defines and includes that no macro mentions, even in a branch that is not taken."""
        unread = [name for name in self._includes if name not in self._included]
        if not self._defines and not unread:
            return
        macros = "".join(
            part for text in texts for _, part in _pieces(plain(text) + "\n") if _MACRO.search(part)
        )
        words = set(re.findall(r"\w+", macros))
        if idle := [name for name in self._defines if name not in words]:
            message = f"Defining {listing(idle)} has no effect: no macro uses it. A parameter is set under "
            yield Notice("without_effect", message + "'parameters'.")
        named = (name for name in unread if not name.endswith(STEADY_STATE_FILE))
        if idle := [name for name in named if posixpath.basename(name) not in macros]:
            yield Notice("without_effect", f"Nothing includes {listing(idle)}, so it has no effect.")

    def _spend(self, steps: float) -> None:
        self._steps += steps
        if self._steps > self._limits.max_macro_steps:
            raise _too_many_steps(self._limits, self._place)

    def _emit(self, text: str, origin: Place) -> None:
        self._starts.append(self._length)
        self._origins.append(origin)
        self._pieces.append(text)
        self._length += len(text)
        if self._length > self._limits.max_macro_characters:
            detail = f"The file expands to more than {self._limits.max_macro_characters} characters."
            raise LimitExceeded("max_macro_characters", detail, origin)

    def _parse(self, text: str, place: Place, read: Callable[[MacroParser], Parsed]) -> Parsed:
        self._spend(_PARSING_STEPS + len(text) / 10)
        parser = MacroParser(text, place, self._limits.max_nesting, self._spend)
        parsed = read(parser)
        parser.finish()
        return parsed

    def _parsed(self, line: _Line, read: Callable[[MacroParser], Parsed]) -> Parsed:
        """What `read` makes of a directive's text."""
        self._place = line.place
        self._spend(1 + len(line.text) / 10)
        if not line.parsed:
            line.parsed[0] = self._parse(line.text, line.place, read)
        parsed: Parsed = line.parsed[0]
        return parsed

    def _value(self, line: _Line) -> Any:
        return self._parsed(line, MacroParser.expression)(self._variables)

    def _run(self, lines: list[_Line]) -> None:
        self._depth += 1
        if self._depth > self._limits.max_nesting:
            detail = f"Macros or includes are nested more than {self._limits.max_nesting} deep."
            raise LimitExceeded("max_nesting", detail, self._place)
        for line in lines:
            self._spend(1)
            if line.word:
                self._directive(line)
            elif "@{" in line.text:
                self._substitute(line)
            else:
                self._emit(line.text, line.place)
        self._depth -= 1

    def _substitute(self, line: _Line) -> None:
        for index, (text, place, is_expression, in_comment) in enumerate(line.pieces):
            if is_expression:
                self._place = place
                try:
                    self._spend(1 + len(text) / 10)
                    if index not in line.parsed:
                        line.parsed[index] = self._parse(text, place, MacroParser.expression)
                    text = spell(line.parsed[index](self._variables), self._spend)
                except (InvalidModel, *_NO_VALUE):
                    if not in_comment:
                        raise
                    self._spend(_FAILURE_STEPS)
                    text = f"@{{{text}}}"
            self._emit(text, place)

    def _directive(self, line: _Line) -> None:
        if line.word == "define":
            self._define(*self._parsed(line, _definition), line.place)
        elif line.word == "for":
            for bound in self._parsed(line, MacroParser.loop)(self._variables):
                self._variables.update(bound)
                self._run(line.body)
                self._place = line.place
        elif line.word in _CLOSES:
            for branch in (line, *line.alternatives):
                if self._holds(branch):
                    self._run(branch.body)
                    break
        elif line.word == "include":
            self._include(spell(self._value(line), self._spend), line.place)
        elif line.word == "includepath" and self._files:
            self._folders[tidy(spell(self._value(line), self._spend))] = None
        elif line.word == "error":
            message = spell(self._value(line), self._spend)
            raise InvalidModel(f"The file stops with @#error: {message}", place=line.place)
        elif line.word not in ("echo", "echomacrovars", "includepath", "line"):
            raise InvalidModel(f"@#{line.word} is not a macro directive.", place=line.place)

    def _holds(self, branch: _Line) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            return (self._parsed(branch, _first_name) in self._variables) == (branch.word == "ifdef")
        return branch.word == "else" or truth(self._value(branch))

    def _define(self, name: str, definition: Function | Expression, place: Place) -> None:
        value = definition if isinstance(definition, Function) else definition(self._variables)
        self._variables[name] = value
        if name in self._defines and value != self._defines[name]:
            message = f"Line {place.line} defines '{name}' again, so the request's value does not hold. "
            self.notices.append(Notice("define_replaced", message + f"Guard it with @#ifndef {name}."))

    def _include(self, name: str, place: Place) -> None:
        wanted = tidy(name)
        found = [wanted] if wanted in self._includes else self._among_files(wanted)
        found = found or [known for known in self._includes if f"/{known}".endswith(f"/{wanted}")]
        found = found or [known for known in self._includes if known == posixpath.basename(wanted)]
        if len(found) != 1:
            hint = "Send its text under 'includes', or zip the folder. The command line sends it by itself."
            detail = f"The included file '{name}' is not in the request."
            raise InvalidModel(detail, hint=hint, place=place, include=name)
        self._included.add(found[0])
        self._spend(len(self._includes[found[0]]) / 20)
        self._run(_structure(self._includes[found[0]], found[0], self._limits))

    def _among_files(self, wanted: str) -> list[str]:
        """As on disk, it is looked for beside the model, along `@#includepath`, and beside other includes."""
        self._spend(len(self._folders) * len(self._files) / 20)
        paths = (tidy(posixpath.join(folder, wanted)) for folder in self._folders)
        if (path := next((path for path in paths if path in self._files), None)) is None:
            return []
        if path not in self._includes:
            try:
                self._includes[path] = decode(content := self._files[path])
            except InvalidRequest as error:
                raise InvalidModel(error.detail, place=Place(error.place.line, file=path)) from None
            self.notices += encoding_notices(content, path)
            self._folders[posixpath.dirname(path)] = None
        return [path]


def _first_name(parser: MacroParser) -> str:
    """The name that an `@#ifdef` tests. The rest of its line may be a remark."""
    name = parser.names()[0]
    while not parser.cursor.done:
        parser.cursor.take()
    return name


def _definition(parser: MacroParser) -> tuple[str, Function | Expression]:
    name = parser.cursor.name().text
    arguments = parser.names() if parser.cursor.token.text == "(" else None
    body = parser.expression() if parser.cursor.accept("=") else lambda _: 1.0
    return name, Function(arguments, body, len(parser.cursor.tokens)) if arguments else body


def _too_many_steps(limits: Limits, place: Place) -> LimitExceeded:
    detail = f"The macros take more than {limits.max_macro_steps} steps."
    return LimitExceeded("max_macro_steps", detail, place)


def _structure(text: str, file: str | None, limits: Limits) -> list[_Line]:
    """The lines of a file, with those inside @#if and @#for moved under their directive.

    A file is refused before it is read in full if one pass over its macros is past the limit.
    """
    top = _Line("", "", NOWHERE)
    opened, steps = [top], 0
    for number, content in _pieces(plain(text) + "\n"):
        parent, place = opened[-1], Place(number, 1, file)
        branch = parent.alternatives[-1] if parent.alternatives else parent
        match = _DIRECTIVE.match(content) if "@#" in content else None
        expressions = content.count("@{") if not match else match[1].lower() in _WITH_EXPRESSION
        steps += 1 + (1 + _PARSING_STEPS) * expressions
        if steps > limits.max_macro_steps:
            raise _too_many_steps(limits, place)
        if not match:
            branch.body.append(_Line("", content, place))
            continue
        line = _Line(match[1].lower() or "?", _CONTINUED.sub(" ", match[2]), place)
        if line.word in ("else", "elseif") and _CLOSES.get(parent.word) == "endif" and branch.word != "else":
            parent.alternatives.append(line)
        elif line.word == _CLOSES.get(parent.word):
            opened.pop()
        elif line.word in ("else", "elseif", "endif", "endfor"):
            raise InvalidModel(f"This @#{line.word} has no @#if or @#for to belong to.", place=place)
        else:
            branch.body.append(line)
            opened += [line] * (line.word in _CLOSES)
    if len(opened) > 1:
        last = opened[-1]
        raise InvalidModel(f"This @#{last.word} has no @#{_CLOSES[last.word]}.", place=last.place)
    return top.body


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    """Each line that holds a macro, and each run of lines without one, with the number of its first line."""
    done, number = 0, 1
    while done < len(text):
        macro = _MACRO.search(text, done)
        stop = max(text.rfind("\n", done, macro.start()) + 1, done) if macro else len(text)
        if stop == done:
            stop = text.index("\n", done) + 1
            continues, last = _DIRECTIVE.match(text, done, stop), done
            while continues and stop < len(text) and _CONTINUED.search(text, last, stop):
                last, stop = stop, text.index("\n", stop) + 1
        yield number, text[done:stop]
        number += text.count("\n", done, stop)
        done = stop
