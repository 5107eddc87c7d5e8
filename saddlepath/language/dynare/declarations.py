"""Declarations and model blocks. As in Dynare, they hold for the whole file wherever they stand."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from saddlepath.errors import NOWHERE, InvalidModel, Unsupported, counted
from saddlepath.language.dynare.constraints import OccBinStatements, read_mcp_tag
from saddlepath.language.dynare.syntax import KIND_WORDS, Option, header, read_names, read_options
from saddlepath.language.equations import EquationParser, Scope, check_size
from saddlepath.language.statements import DECLARATIONS
from saddlepath.language.tokens import Cursor, Token
from saddlepath.model.description import Complementarity, Description, Equation, Trend
from saddlepath.model.graph import Graph

STRUCTURAL = frozenset(
    [
        *DECLARATIONS,
        *("model", "model_options", "predetermined_variables", "change_type", "external_function"),
        "occbin_constraints",
    ]
)

_TAGS = ("name", "static", "dynamic", "mcp", "bind", "relax")

_REACHES = (1, 5, 1, 5, 0.1, -1, 20)  # the sizes of the points at which linearity is tested


class Declarations:
    def __init__(self, graph: Graph, scope: Scope) -> None:
        self.graph, self.scope = graph, scope
        self.labels: dict[str, str] = {}
        self.offsets: dict[str, int] = {}  # where each name is declared
        self.declared_linear = False
        self.start = NOWHERE
        # What the last statement holds that has no effect: options, and tags or attributes.
        self.unapplied: list[str] = []
        self.remarks: list[tuple[str, Token]] = []
        self._equations: list[Equation] = []
        self._static: list[Equation] = []
        self._dynamic: list[int] = []  # positions of the equations that the static ones replace
        self._predetermined: set[str] = set()
        self._deflators: list[Trend] = []
        self._growth_factors: list[Trend] = []
        self._occbin = OccBinStatements(graph, scope)
        self._complementarities: list[Complementarity] = []

    def read(self, word: str, cursor: Cursor) -> None:
        self.unapplied, self.remarks = [], []
        if word in DECLARATIONS:
            self._declare(DECLARATIONS[word], cursor)
        elif word in ("model", "model_options"):
            self.start = cursor.locate(cursor.token.offset)
            options = header(cursor)
            self.declared_linear |= "linear" in options
            self.unapplied += [name for name in options if name != "linear"]
            self._model(cursor)
        elif word == "external_function":
            options = header(cursor)
            self.scope.external.update(option.text for name, option in options.items() if name == "name")
            self.unapplied += [name for name in options if name not in ("name", "nargs")]
        elif word == "occbin_constraints":
            self._occbin.block(cursor)
        elif word == "change_type":
            self._change_type(cursor)
        else:
            cursor.take()
            self._predetermined.update(read_names(cursor, self.scope, ["variable"]))

    def description(self) -> Description:
        """The model as it is written, without values."""
        if len(self._static) != len(self._dynamic):
            detail = f"The model has {counted(len(self._static), '[static] equation')} for "
            raise InvalidModel(f"{detail}{len(self._dynamic)} [dynamic].", place=self.start)
        static = list(self._equations)
        for position, equation in zip(self._dynamic, self._static, strict=True):
            static[position] = replace(equation, place=replace(equation.place, equation=position + 1))
        return Description(
            self.graph,
            self.scope.names("variable"),
            self.scope.names("shock"),
            self._equations,
            static_equations=static if self._static else None,
            deterministic=self.scope.names("deterministic"),
            labels=self.labels,
            dynare_rules=True,
            expectations=dict(self.scope.expectations),
            predetermined=frozenset(self._predetermined),
            deflators=self._deflators,
            growth_factors=self._growth_factors,
            occbin=self._occbin.occbin(),
            complementarities=self._complementarities,
        )

    def _declare(self, kind: str, cursor: Cursor) -> None:
        cursor.take()
        options, names = read_options(cursor), []
        while cursor.token.kind == "name" and cursor.peek().text != "=":
            names.append(self._add(cursor, cursor.take(), kind))
            if cursor.token.kind == "tex":
                cursor.take()
            for name, attribute in read_options(cursor).items():
                if name == "long_name":
                    self.labels[names[-1]] = attribute.text
                else:
                    self.remarks.append((f"the attribute {name}", attribute.name))
            cursor.accept(",")
        if not names or (cursor.token.text != ";" and not cursor.starts_line(cursor.index)):
            raise cursor.unexpected("a name or ';'" if names else "a name")
        cursor.end_statement()
        for name, option in options.items():
            if name.removeprefix("log_") in ("deflator", "growth_factor"):
                trend = Trend(frozenset(names), self._expression(cursor, option), name.startswith("log_"))
                (self._growth_factors if kind == "trend" else self._deflators).append(trend)
            elif name == "log":
                self.unapplied.append(name)
            else:
                raise cursor.error(f"'{option.name.text}' is not an option of a declaration.", option.name)
        if kind == "trend" and not options:
            raise cursor.error("A trend needs its growth factor.", cursor.tokens[0])

    def _add(self, cursor: Cursor, token: Token, kind: str) -> str:
        earlier = self.scope.kinds.setdefault(token.text, kind)
        if earlier != kind:
            raise cursor.error(f"'{token.text}' is already declared as {KIND_WORDS[earlier]}.", token)
        self.offsets[token.text] = token.offset
        return token.text

    def _expression(self, outer: Cursor, option: Option) -> int:
        cursor = Cursor(option.value or [option.name], outer.locate, self.scope.limits.max_nesting)
        node = EquationParser(self.graph, cursor, self.scope).expression()
        if not cursor.done:
            raise cursor.unexpected("an operator or ')'")
        return node

    def _change_type(self, cursor: Cursor) -> None:
        cursor.take()
        kind = DECLARATIONS.get(next(iter(read_options(cursor)), ""), "trend")
        if kind == "trend":
            raise cursor.error("change_type needs (var), (varexo), (varexo_det) or (parameters).")
        if self._equations:
            place = cursor.locate(cursor.tokens[0].offset)
            raise Unsupported(
                "change_type comes after the model.", hint="Move it before the model.", place=place
            )
        for name in read_names(cursor, self.scope, ["variable", "shock", "deterministic", "parameter"]):
            self.scope.kinds[name] = kind

    def _model(self, cursor: Cursor) -> None:
        parser = EquationParser(self.graph, cursor, self.scope)
        while not cursor.done:
            if cursor.accept(";"):
                continue
            start = cursor.index
            try:
                if cursor.accept("#"):
                    self._local(parser)
                else:
                    self._equation(parser)
                cursor.end_statement()
            except InvalidModel as error:
                raise cursor.blame(error, start) from None

    def _local(self, parser: EquationParser) -> None:
        token = parser.cursor.name()
        if token.text in self.scope.kinds:
            detail = f"'{token.text}' is declared as {KIND_WORDS[self.scope.kinds[token.text]]}, "
            raise parser.cursor.error(f"{detail}so '#' cannot define it.", token)
        parser.cursor.expect("=")
        self.scope.locals[token.text] = parser.expression()

    def _equation(self, parser: EquationParser) -> None:
        cursor = parser.cursor
        tags = read_options(cursor, "[]")
        self.remarks += [(f"the tag {name}", tag.name) for name, tag in tags.items() if name not in _TAGS]
        equation = parser.equation(len(self._equations) + 1, tags["name"].text if "name" in tags else None)
        row = len(self._equations)
        if "bind" in tags or "relax" in tags:
            row = self._occbin.add(equation, tags, self._equations)
        else:
            (self._static if "static" in tags else self._equations).append(equation)
        if "dynamic" in tags and row not in self._dynamic:
            self._dynamic.append(row)
        if "mcp" in tags and "static" in tags:
            self.remarks.append(("the tag mcp of a [static] equation", tags["mcp"].name))
        elif "mcp" in tags:
            place = replace(cursor.locate(tags["mcp"].name.offset), equation=row + 1)
            self._complementarities.append(read_mcp_tag(self.graph, self.scope, tags["mcp"], row, place))
        check_size(max(len(self._equations), len(self._static)), self.scope.limits)


def check_linear(graph: Graph, suspects: Sequence[Equation]) -> None:
    """Refuse an equation that really bends: `log(exp(x))` only looks as if it did."""
    draw = random.Random(0)
    for reach in _REACHES:
        bends = _bends(graph, suspects, draw, reach)
        if bent := next(
            (equation for equation, bend in zip(suspects, bends, strict=True) if bend > 1e-10), None
        ):
            suspects = [bent]
            break
        # An equation with no value at these points is tried at others. One that never has any is not linear.
        suspects = [equation for equation, bend in zip(suspects, bends, strict=True) if math.isnan(bend)]
    if suspects:
        hint = "Mend the equation, or remove the option 'linear' to have the model linearised for you."
        detail = f"The model is declared linear, but {suspects[0].label} is not."
        raise InvalidModel(detail, hint=hint, place=suspects[0].place)


def _bends(graph: Graph, equations: Sequence[Equation], draw: random.Random, reach: float) -> list[float]:
    """Each equation's second difference along a random line, as a share of its values."""
    lines: dict[Any, tuple[float, float]] = {}

    def values(position: float) -> list[float]:
        def leaf(op: str, payload: Any) -> int | None:
            if op == "number":
                return None
            start, slope = lines.setdefault((op, payload), (draw.uniform(0.3, 0.6), draw.uniform(0.1, 0.3)))
            return graph.number(reach * start + slope * position * (op == "variable"))

        return graph.evaluate(graph.rewrite([equation.residual for equation in equations], leaf))

    rows = zip(values(0), values(0.5), values(1), strict=True)
    return [abs(low - 2 * middle + high) / (abs(low) + abs(high) + 1) for low, middle, high in rows]
