"""The priors of a file, and the values that estimation or an optimal simple rule would change."""

from collections.abc import Sequence

from saddlepath.errors import counted
from saddlepath.language.dynare.policy import RuleStatements
from saddlepath.language.dynare.syntax import check_kind, entries_of, expression, header
from saddlepath.language.matlab.evaluator import dynare_evaluator
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.tokens import Cursor, Token
from saddlepath.model.description import Prior

_SHAPES = {
    **{f"{shape}_pdf": shape for shape in ("beta", "gamma", "normal", "uniform", "weibull", "inv_gamma2")},
    **dict.fromkeys(("inv_gamma_pdf", "inv_gamma1_pdf"), "inv_gamma"),
}
_BEFORE_SHAPE, _AFTER_SHAPE = ("start", "lower", "upper"), ("mean", "std", "third", "fourth", "jump_scale")
_AMENDED = {
    "estimated_params_init": ("start",),
    "estimated_params_bounds": ("lower", "upper"),
    "estimated_params_remove": (),
}
PRIOR_BLOCKS = frozenset(["estimated_params", *_AMENDED])


class Priors:
    """Reads the PRIOR_BLOCKS. A prior is named `alpha`, `stderr e` or `corr e u`."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._priors = space, dict[str, Prior]()
        self._starts_at_calibration = False

    def now(self) -> dict[str, Prior]:
        """Under use_calibration, a prior without a start takes the value that the model has at this point."""
        priors = dict(self._priors)
        for name, (shape, values) in self._priors.items() if self._starts_at_calibration else ():
            if "start" not in values and (node := self._calibrated(name)) is not None:
                priors[name] = Prior(shape, {"start": node, **values})
        return priors

    def read(self, word: str, cursor: Cursor) -> None:
        options = header(cursor)
        self._starts_at_calibration |= "use_calibration" in options
        if "overwrite" in options:
            self._priors = {}
        for _ in entries_of(cursor):
            self._space.enter(first := cursor.token)
            name, fields = self._name(cursor), self._fields(cursor)
            if word == "estimated_params":
                if name in self._priors:
                    raise cursor.error(f"'{name}' is in estimated_params twice.", first)
                self._priors[name] = _prior(cursor, first, fields)
            elif name not in self._priors:
                raise cursor.error(f"'{name}' is not in estimated_params.", first)
            elif len(fields) != len(_AMENDED[word]):
                raise cursor.error(f"{word} needs {counted(len(_AMENDED[word]), 'value')} here.", first)
            elif word == "estimated_params_remove":
                del self._priors[name]
            else:
                shape, values = self._priors[name]
                self._priors[name] = Prior(shape, {**values, **_filled(_AMENDED[word], fields)})

    def _name(self, cursor: Cursor) -> str:
        kind, tokens = _estimated_names(cursor)
        kinds = ("shock", "variable") if kind else ("parameter",)
        names = [check_kind(cursor, self._space.scope, token, kinds) for token in tokens]
        # A correlation may be named either way round.
        backwards = " ".join([kind, *reversed(names)]).strip()
        return backwards if backwards in self._priors else " ".join([kind, *names]).strip()

    def _fields(self, cursor: Cursor) -> list[int | str | None]:
        """Each is a value, a shape, or None where it is left empty."""
        fields: list[int | str | None] = []
        while cursor.accept(","):
            if cursor.token.text in (",", ";"):
                fields.append(None)
            elif cursor.token.text.lower() in _SHAPES:
                fields.append(_SHAPES[cursor.take().text.lower()])
            else:
                fields.append(dynare_evaluator(self._space).number(expression(cursor)))
        cursor.end_statement()
        return fields

    def _calibrated(self, name: str) -> int | None:
        space, (*kind, last) = self._space, name.split()
        if not kind:
            return space.parameters.get(last)
        covariance = space.covariance if space.scope.kinds[last] == "shock" else space.measurement_errors
        if kind == ["stderr"]:
            return covariance.deviation(last)
        scale = space.graph.apply("mul", *map(covariance.deviation, (kind[1], last)))
        return space.graph.apply("div", covariance.entry(kind[1], last), scale)


def _estimated_names(cursor: Cursor) -> tuple[str, list[Token]]:
    """`corr` with two names, `stderr` with one, or no word and a parameter."""
    if not cursor.keyword("corr"):
        return "stderr" if cursor.keyword("stderr") else "", [cursor.name()]
    first = cursor.name()
    cursor.expect(",")
    return "corr", [first, cursor.name()]


def _prior(cursor: Cursor, first: Token, fields: Sequence[int | str | None]) -> Prior:
    shapes = [(index, field) for index, field in enumerate(fields) if isinstance(field, str)]
    at, shape = shapes[0] if shapes else (len(fields), None)
    before, after = fields[:at], fields[at + 1 :]
    if (
        len(shapes) > 1
        or len(before) not in (0, 1, 3)
        or (shape and not 2 <= len(after) <= len(_AFTER_SHAPE))
    ):
        hint = "Write: name [, start [, lower, upper]] [, shape, mean, std [, third [, fourth [, scale]]]];"
        raise cursor.error("This line of estimated_params has the wrong number of fields.", first, hint)
    return Prior(shape, _filled(_BEFORE_SHAPE, before) | _filled(_AFTER_SHAPE, after))


def _filled(names: Sequence[str], fields: Sequence[int | str | None]) -> dict[str, int]:
    return {name: field for name, field in zip(names, fields, strict=False) if isinstance(field, int)}


class Estimation:
    """Marks as unknown what a command that is not run would have estimated or optimised."""

    def __init__(self, space: Workspace, rule: RuleStatements) -> None:
        self._space, self._rule = space, rule
        self._estimated: list[tuple[str, ...]] = []  # a parameter, a shock, or two correlated shocks

    def estimated_params(self, cursor: Cursor) -> None:
        self._space.skip("estimated_params")
        if "overwrite" in header(cursor):
            self._estimated = []
        for _ in entries_of(cursor):
            self._estimated.append(tuple(token.text for token in _estimated_names(cursor)[1]))
            while not cursor.done and cursor.token.text != ";":
                cursor.take()

    def run(self, word: str) -> None:
        space = self._space
        chosen = [(name,) for name in self._rule.rule.parameters] if word == "osr" else self._estimated
        cause = space.failure(f"'{word}' is not run")
        if not chosen:
            space.unrun_statements.append(cause)
        space.spend(len(chosen))
        for names in sorted(chosen, key=len):
            kinds, unknown = [space.scope.kinds.get(name) for name in names], space.unknown(cause)
            if kinds == ["parameter"]:
                space.set_parameter(names[0], unknown)
            elif kinds == ["shock"]:
                space.covariance.set_deviation(names[0], unknown)
            elif kinds == ["shock", "shock"] and names[0] != names[1]:
                correlation = space.mark(f"corr {names[0]}, {names[1]}", unknown)
                space.covariance.set_correlation(names[0], names[1], correlation)
