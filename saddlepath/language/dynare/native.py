"""Single MATLAB statements in a file: assignments, `clear`, and the calls that set parameters."""

import fnmatch
from collections.abc import Sequence

from saddlepath.errors import InvalidModel, Unsupported, did_you_mean
from saddlepath.language.dynare.commands import APPLIED_OPTIONS
from saddlepath.language.dynare.levels import ClosedForm
from saddlepath.language.dynare.shocks import SIMULATED, PlannedPaths
from saddlepath.language.matlab.evaluator import Evaluator, parse, sizes_checked
from saddlepath.language.matlab.functions import BUILT_IN, TEXT_FUNCTIONS
from saddlepath.language.matlab.matrices import entries
from saddlepath.language.matlab.syntax import Tree
from saddlepath.language.matlab.workspace import FileStops, NotRun, Value, Workspace, spelling_remark
from saddlepath.language.statements import HARMLESS_MATLAB, KEYWORDS, SKIPPED_COMMANDS, Statement
from saddlepath.language.tokens import Token
from saddlepath.model.functions import FUNCTIONS

_SETTERS = {"set_param_value": "parameter", "set_shock_stderr_value": "shock"}
_STATE = (
    "steady_state",
    "exo_steady_state",
    "exo_det_steady_state",
    "endo_simul",
    "exo_simul",
    "exo_det_simul",
)
_HARMLESS_FIELDS = ("H", "dname", "fname", "Correlation_matrix", "sigma_e_is_diagonal")
_OTHER_STARTS = ("M_", "oo_", "options_", "std", "corr", "(", "[")
# Dynare's functions that hand back M_, options_ and oo_ with only the closed form's parameters changed.
_SOLVERS = ("resol", "compute_decision_rules")
_UPDATES = ("+", "-", "*", "/")

_EVERYTHING = {"all", "-all", "-a", "variables", "-variables", "-v", "classes", "-classes", "-c"}
_NO_VARIABLES = {"global", "-global", "-g", "functions", "-functions", "-f", "mex"}
_EXCEPT = {"-except", "-exclusive", "-x"}
_OCCBIN_EXPERIMENT = {f"options_.occbin.simul.{field}" for field in ("SHOCKS", "endo_init", "exo_pos")}
_DYNARES_OWN = ("M_", "oo_", "options_")


class MatlabStatements:
    def __init__(self, space: Workspace, closed_form: ClosedForm, paths: PlannedPaths) -> None:
        self._space, self._evaluator = space, Evaluator(space)
        self._closed_form, self._paths = closed_form, paths

    def run(self, statement: Statement) -> None:
        tokens, depth = statement.tokens, 0
        for index, token in enumerate(tokens):
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
            if token.text == "=" and depth == 0 and index and not _is_command(tokens):
                self._assign(tokens[:index], tokens[index + 1 :])
                return
        self._call(statement)

    def _call(self, statement: Statement) -> None:
        space, word, tokens = self._space, statement.word, statement.tokens
        if word in space.functions and word not in space.names:
            space.unrun_statements.append(space.failure(space.not_run(word).why))
        elif word in _SETTERS:
            self._set_by_name(statement)
        elif word == "eval":
            self._eval(tokens)
        elif word == "error" and not space.uncertain:
            message = next((token.text for token in tokens if token.kind == "string"), "")
            raise FileStops(f"The file stops with error({message[:200]}).", place=space.place)
        elif word == "assert" and space.trying:
            self._assert(tokens)
        elif word in ("clear", "clearvars"):
            clear(space, tokens)
        elif word in space.names and tokens[-1].text in ("+", "-"):
            space.set_name(word, space.unknown(f"'{word}{tokens[-1].text * 2}' is not run"))
        elif (
            word in HARMLESS_MATLAB or word in SKIPPED_COMMANDS or word == "error" or self._only_shows(tokens)
        ):
            space.skip(word)
        else:
            space.spend(100)
            what = " ".join([word, *command_words(tokens)[:1]]) if word in ("load", "run") else word
            space.unrun_statements.append(
                space.failure(f"'{what[:60]}' is not run{spelling_remark(word, KEYWORDS)}")
            )

    def _assert(self, tokens: Sequence[Token]) -> None:
        space = self._space
        try:
            call = parse(space, tokens).parts
            if len(call) != 2 or [tree.kind for tree in call[1].parts[1:2]] not in ([], ["string"]):
                raise NotRun("this form of 'assert' is not run")
            if not all(self._evaluator.holds(self._evaluator.run(tree)) for tree in call[1].parts[:1]):
                raise FileStops("The file stops at an assertion.", place=space.place)
        except NotRun as failure:
            space.failure(failure.why)

    def _eval(self, tokens: Sequence[Token]) -> None:
        space = self._space
        try:
            call = parse(space, tokens).parts
            statements = self._evaluator.statements(call[1].parts if len(call) == 2 else ())
        except NotRun as failure:
            space.unrun_statements.append(space.failure(failure.why))
            return
        with space.in_text():
            for statement in statements:
                self.run(statement)

    def _only_shows(self, tokens: Sequence[Token]) -> bool:
        """A bare expression, or one of Dynare's statements about priors, such as `alpha.prior(...)`."""
        space, first = self._space, tokens[0]
        known = (
            space.names,
            space.structures,
            space.scope.kinds,
            FUNCTIONS,
            BUILT_IN,
            TEXT_FUNCTIONS,
            _OTHER_STARTS,
        )
        return first.kind in ("number", "string") or any(first.text in names for names in known)

    def _set_by_name(self, statement: Statement) -> None:
        space, kind = self._space, _SETTERS[statement.word]
        try:
            call = parse(space, statement.tokens).parts
            if len(call) != 2 or len(call[1].parts) != 2:
                raise NotRun(f"'{statement.word}' needs a name and a value")
            label, value = call[1].parts
            name = label.token.text[1:-1] if label.kind == "string" else self._evaluator.run(label)
            if not isinstance(name, str):
                raise NotRun(f"the name given to '{statement.word}' is not known")
        except NotRun as failure:
            space.unrun_statements.append(space.failure(failure.why))
            return
        if space.scope.kinds.get(name) != kind:
            hint = did_you_mean(name, space.scope.names(kind))
            raise InvalidModel(f"'{name}' is not a declared {kind}.", hint=hint, place=space.place)
        setter = space.set_parameter if kind == "parameter" else space.covariance.set_deviation
        setter(name, self._evaluator.number(value))

    def _assign(self, left: Sequence[Token], right: Sequence[Token]) -> None:
        space = self._space
        if left[0].text == "[":
            outputs = _outputs(left)
            if right and right[0].text in _SOLVERS and not space.uncertain:
                if "M_" in outputs:
                    self._closed_form.apply()
                outputs = [name for name in outputs if name not in ("M_", "oo_", "options_")]
            for name in outputs:
                self._check_target(name)
                space.skip(f"the assignment to {name}")
                self._store(name, space.unknown(f"'{right[0].text[:40] if right else ''}' is not run"))
            return
        if left[-1].text in _UPDATES:  # Octave's x += 1
            brackets = [Token("symbol", text, left[-1].offset) for text in "()"]
            left, right = left[:-1], [*left, brackets[0], *right, brackets[1]]
        name = _dotted(left)
        if name in SIMULATED and self._paths.write(left, right):
            return
        self._check_target(name)
        try:
            target = parse(space, left)
            value = self._evaluator.run(parse(space, right))
            if target.kind != "name":
                value = self._with_part(target, value)
        except NotRun as failure:
            value = space.unknown(failure.why)
            space.skip(f"the assignment to {name}")
            if name in ("M_.params", "M_.Sigma_e"):
                value = self._with_unknown_part(left, value)
        self._store(name, value)

    def _with_part(self, target: Tree, value: Value) -> Value:
        if len(target.parts) != 2 or target.parts[1].token.text != "(":
            raise NotRun("this kind of assignment is not run")
        evaluator = self._evaluator
        whole = evaluator.look_up(target.token)
        whole = evaluator.matrices.filled(0, 0, self._space.graph.zero) if whole is None else whole
        with sizes_checked:
            return evaluator.matrices.put(whole, evaluator.subscripts(whole, target.parts[1].parts), value)

    def _with_unknown_part(self, left: Sequence[Token], unknown: int) -> Value:
        """Keep the entries that the statement certainly leaves alone."""
        try:
            return self._with_part(parse(self._space, left), unknown)
        except NotRun:
            return unknown

    def _check_target(self, name: str) -> None:
        structure, _, field = name.partition(".")
        field = field.partition(".")[0]
        if structure == "oo_" and (not field or field in _STATE):
            hint = "Use initval, endval, histval and shocks, or 'initial' and 'exogenous' in the request."
        elif (
            structure == "M_"
            and field not in ("params", "Sigma_e", *_HARMLESS_FIELDS)
            and "name" not in field
        ):
            hint = "Use Dynare's own statements to build the model."
        else:
            return
        raise Unsupported(f"Writing to '{name}' is not supported.", hint=hint, place=self._space.place)

    def _store(self, name: str, value: Value) -> None:
        if name == "M_.params":
            self._store_parameters(value)
        elif name == "M_.Sigma_e":
            self._store_covariance(value)
        elif name in _OCCBIN_EXPERIMENT:
            hint = "OccBin starts at the steady state. Give its shocks in a shocks(surprise) block."
            raise Unsupported(f"Writing to '{name}' is not supported.", hint=hint, place=self._space.place)
        else:
            own = name.startswith(("options_.", "M_.", "oo_."))
            self._space.set_name(name, value, overridable=not own)
            if own and name.removeprefix("options_.") not in APPLIED_OPTIONS:
                self._space.skip(name)

    def _all_entries(self, name: str, value: Value, count: int) -> list[int]:
        """A value that was not computed leaves every entry unknown."""
        space = self._space
        try:
            nodes = entries(self._evaluator.matrices.sized(value))
        except NotRun as failure:
            return [space.unknown(failure.why) for _ in range(count)]
        if len(nodes) != count:
            raise InvalidModel(f"{name} needs {count} entries, not {len(nodes)}.", place=space.place)
        return nodes

    def _store_parameters(self, value: Value) -> None:
        space = self._space
        names = space.scope.names("parameter")
        for name, node in zip(names, self._all_entries("M_.params", value, len(names)), strict=True):
            if node != space.parameter(name):
                space.parameters[name] = space.mark(name, node)

    def _store_covariance(self, value: Value) -> None:
        space = self._space
        shocks, covariance = space.scope.names("shock"), space.covariance
        nodes = self._all_entries("M_.Sigma_e", value, len(shocks) ** 2)
        pairs = [(first, second) for first in shocks for second in shocks]
        changed = [
            (pair, node) for pair, node in zip(pairs, nodes, strict=True) if node != covariance.entry(*pair)
        ]
        for pair, node in changed:
            covariance.set_entry(*pair, node)


def _is_command(tokens: Sequence[Token]) -> bool:
    """Whether this is MATLAB's command syntax, in which `disp a=b` is a call and no assignment."""
    return tokens[0].kind == tokens[1].kind == "name"


def _dotted(tokens: Sequence[Token]) -> str:
    """The name, with its fields, that the tokens start with."""
    words = [tokens[0].text if tokens else ""]
    for dot, field in zip(tokens[1::2], tokens[2::2], strict=False):
        if dot.text != "." or field.kind != "name":
            break
        words.append(field.text)
    return ".".join(words)


def _outputs(left: Sequence[Token]) -> list[str]:
    """The names assigned in `[a, b.c, d(1)] = ...`."""
    names, depth = [], 0
    for index, token in enumerate(left):
        depth += (token.text in ("(", "{")) - (token.text in (")", "}"))
        if token.kind == "name" and depth == 0 and left[index - 1].text != ".":
            names.append(_dotted(left[index : index + 20]))
    return names


def command_words(tokens: Sequence[Token]) -> list[str]:
    """The arguments of `clear a b*` or `clear('a', 'b*')`. One that is computed is left as it is written."""
    called = len(tokens) > 1 and tokens[1].text == "("
    words: list[str] = []
    for before, token in zip(tokens[called:], tokens[2:-1] if called else tokens[1:], strict=False):
        text = token.text[1:-1] if token.kind == "string" else token.text
        if words and token.offset == before.stop and "," not in (before.text, token.text):
            words[-1] += text
        elif token.text != ",":
            words.append(text)
    return words


def clear(space: Workspace, tokens: Sequence[Token]) -> None:
    """MATLAB's `clear` and `clearvars`. They leave the model, its parameters and the options alone."""
    words = command_words(tokens)
    if _NO_VARIABLES.intersection(words[:1]):
        return
    at = next((index for index, word in enumerate(words) if word in _EXCEPT), len(words))
    chosen, kept = [word for word in words[:at] if word not in _EVERYTHING] or ["*"], words[at + 1 :]
    computed = "(" in (token.text for token in tokens) and any(token.kind == "name" for token in tokens[1:])
    cause = space.uncertain
    if computed or any(word.startswith("-") for word in chosen + kept):
        chosen, kept, cause = ["*"], [], space.failure(f"this form of '{tokens[0].text}' is not run")
    space.spend(len(space.names) * sum(map(len, chosen + kept)) / 5)
    for name in dict.fromkeys(known.partition(".")[0] for known in space.names):
        if _matches(name, chosen) and not _matches(name, kept) and name not in _DYNARES_OWN:
            if not cause:
                space.forget(name)
            elif name not in space.scope.kinds:
                space.set_name(name, space.unknown(cause), overridable=False)


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)
