"""Constraints that bind now and then: OccBin's tags and conditions, `mcp` tags and `ramsey_constraints`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from saddlepath.errors import InvalidModel, Place, Unsupported, did_you_mean
from saddlepath.language.dynare.syntax import Option, entries_of, header
from saddlepath.language.equations import EquationParser, Scope, check_condition, read_bound
from saddlepath.language.tokens import Cursor, tokenize
from saddlepath.model.description import Complementarity, Constraint, Equation, OccBin, Version
from saddlepath.model.graph import Graph

_CLAUSES = ("bind", "relax", "error_bind", "error_relax")


class OccBinStatements:
    """The `occbin_constraints` block, and the equations that are tagged `bind` or `relax`."""

    def __init__(self, graph: Graph, scope: Scope) -> None:
        self._graph, self._scope = graph, scope
        self._constraints: dict[str, Constraint] = {}
        self._versions: list[Version] = []
        self._rows: dict[str, int] = {}  # by the name that the versions of an equation share

    def add(self, equation: Equation, tags: Mapping[str, Option], equations: list[Equation]) -> int:
        """Gives the equation's row. `equations` gets the version that holds while nothing binds."""
        bind, relax = (_listed(tags.get(tag)) for tag in ("bind", "relax"))
        if not equation.name or "static" in tags:
            hint = "Write [name='rule', relax='zlb'] on one version and [name='rule', bind='zlb'] on another."
            detail = "An equation tagged 'bind' or 'relax' needs a 'name' tag, and cannot be [static]."
            raise InvalidModel(detail, hint=hint, place=equation.place)
        if both := sorted(bind & relax):
            detail = f"The equation '{equation.name}' has '{both[0]}' under both 'bind' and 'relax'."
            raise InvalidModel(detail, place=equation.place)
        row = self._rows.setdefault(equation.name, len(equations))
        equation = replace(equation, place=replace(equation.place, equation=row + 1))
        if row == len(equations) or not bind:
            equations[row : row + 1] = [equation]
        self._versions.append(Version(row, equation, bind, relax))
        return row

    def block(self, cursor: Cursor) -> None:
        header(cursor)
        parser = EquationParser(self._graph, cursor, self._scope)
        for _ in entries_of(cursor):
            if not cursor.keyword("name"):
                raise cursor.unexpected("'name'")
            if (token := cursor.token).kind != "string":
                raise cursor.unexpected("the constraint's name in quotes")
            name, clauses = cursor.take().text[1:-1], dict[str, int]()
            cursor.end_statement()
            while (word := cursor.token.text.lower()) in _CLAUSES and word not in clauses:
                place = cursor.locate(cursor.take().offset)
                clauses[word] = parser.expression()
                cursor.end_statement()
                if not word.startswith("error"):  # these rank the plans of a cycle, and we accept none
                    check_condition(self._graph, self._scope, clauses[word], place)
            if name in self._constraints:
                raise cursor.error(f"The constraint '{name}' is declared twice.", token)
            if "bind" not in clauses:
                raise cursor.error(f"The constraint '{name}' has no 'bind' condition.", token)
            place = cursor.locate(token.offset)
            self._constraints[name] = Constraint(clauses["bind"], clauses.get("relax"), place)

    def occbin(self) -> OccBin:
        for version in self._versions:
            if unknown := sorted((version.bind | version.relax) - self._constraints.keys()):
                hint = did_you_mean(unknown[0], self._constraints) or "Declare it in occbin_constraints."
                detail = f"There is no constraint '{unknown[0]}'."
                raise InvalidModel(detail, hint=hint, place=version.equation.place)
        for name, constraint in self._constraints.items():
            if not any(name in version.bind for version in self._versions):
                hint = f"Tag the equation that holds while it binds with bind='{name}'."
                detail = f"The constraint '{name}' changes no equation."
                raise InvalidModel(detail, hint=hint, place=constraint.place)
            if (switch := f"occbin_{name}_bind") in self._scope.kinds:
                detail = f"Dynare sets '{switch}' by itself in each regime, which is not supported."
                hint = (
                    f"Give each equation that holds it two versions, tagged bind='{name}' and relax='{name}'."
                )
                raise Unsupported(detail, hint=hint, place=constraint.place)
        occbin = OccBin(dict(self._constraints), list(self._versions))
        occbin.equations_in(())
        return occbin


def _listed(tag: Option | None) -> frozenset[str]:
    return frozenset(tag.text.replace(",", " ").split() if tag else ())


def read_mcp_tag(graph: Graph, scope: Scope, tag: Option, row: int, place: Place) -> Complementarity:
    most = scope.limits.max_nesting
    cursor = Cursor(tokenize(tag.text, most), lambda _: place, most)
    found = read_bound(EquationParser(graph, cursor, scope), row)
    if not cursor.done:
        raise cursor.unexpected("the end of the mcp tag")
    return found


def read_planner_bounds(graph: Graph, scope: Scope, cursor: Cursor) -> Sequence[Complementarity]:
    """A `ramsey_constraints` block. Its rows are known once the planner's conditions are derived."""
    header(cursor)
    bounds = []
    for _ in entries_of(cursor):
        bounds.append(read_bound(EquationParser(graph, cursor, scope), -1))
        cursor.end_statement()
    return bounds
