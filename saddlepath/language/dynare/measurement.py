"""Reads a .mod file as far as it meets data: varobs, measurement errors, trends, priors and the command.

The reading ends at the first `estimation` or `calib_smoother`, and in a file without one at the first run.
An override replaces the last assignment before that point.
"""

import difflib
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from saddlepath.errors import InvalidModel, Limits, Notice, SaddlepathError, Unsupported
from saddlepath.language.dynare.estimation import PRIOR_BLOCKS, Priors
from saddlepath.language.dynare.reader import Reading, read_file_with
from saddlepath.language.dynare.shocks import MEASUREMENT_ERROR
from saddlepath.language.dynare.syntax import (
    Option,
    check_kind,
    entries_of,
    expression,
    header,
    read_names,
    read_options,
)
from saddlepath.language.matlab.evaluator import dynare_evaluator
from saddlepath.language.matlab.flow import ControlFlow, undecided
from saddlepath.language.matlab.syntax import Tree
from saddlepath.language.statements import OPTIMAL_POLICY, RUNS, Statement
from saddlepath.language.tokens import Cursor
from saddlepath.model.description import Command, DataCommand, Description

_COMMANDS = ("estimation", "calib_smoother")
# Dynare heeds the first two wherever they stand, and the others from where they stand.
_ANYWHERE = ("varobs", "shock_groups")
_BLOCKS = (*_ANYWHERE, "observation_trends", *PRIOR_BLOCKS)
_REFUSED = {
    "filter_initial_state": "Remove it, and choose among the kinds of 'start'.",
    "varexobs": "Set a variable equal to the shock, and observe that.",
    "M_.H": "Give measurement errors in a shocks block.",
}

_WHOLE = ("first_obs", "nobs", "presample", "prefilter", "lik_init", "kalman_algo", "forecast", "order")
_FLAGS = ("prefilter", "loglinear", "logdata", "diffuse_filter", "heteroskedastic_filter", "dsge_var")
_TEXTS = {"datafile": "file", "xls_sheet": "sheet", "xls_range": "range"}
# These would change the numbers. The many others steer only Dynare's own search, sampler and output.
_UNAPPLIED = ("parameter_set", "endogenous_prior")
_FAINT_CUT = 1e-6  # Dynare cuts 1e-10 off each end of a prior by default
_VARIANCE = "Harvey_scale_factor"


def read_mod_for_data(
    source: Mapping[str, Any], limits: Limits, overrides: Mapping[str, float]
) -> Description:
    return read_file_with(lambda reading: _Reader(reading).read(), source, limits, overrides)


class _Reader:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._space, self._script = reading, reading.space, reading.script
        self._statements = [each for each in reading.file.statements if each.kind == "dynare"]
        self._ends = _COMMANDS if any(each.word in _COMMANDS for each in self._statements) else RUNS
        self._last: Statement | None = None
        self._observed: list[str] = []
        self._trends: dict[str, Tree] = {}
        self._groups: dict[str, dict[str, list[str]]] = {}
        self._priors: Priors | None = Priors(self._space)
        self._command: DataCommand | None = None

    def read(self) -> Description:
        reading, space = self._reading, self._space
        flow = ControlFlow(space, self._execute)
        flow.run(reading.file.statements)
        if self._last is None and (error := reading.file.fault or flow.unclosed):
            raise error
        reading.check_model_block()
        if self._last:
            later = _ANYWHERE if self._command else _BLOCKS
            for statement in self._statements:
                if statement.tokens[0].offset > self._last.tokens[0].offset:
                    space.enter(statement.tokens[0])
                    if statement.word in later:
                        self._block(statement)
                    elif statement.word in ("histval", "shocks") and not self._command:
                        space.skip(f"the {statement.word} block after the first run")
            space.enter(self._last.tokens[0])
        self._review_skipped()
        description = reading.description(self._last)
        reading.check_complete()
        # Dynare evaluates a trend when it filters, at the parameters' values of that moment.
        trends = {name: dynare_evaluator(space).number(tree) for name, tree in self._trends.items()}
        errors, notices = space.measurement_errors, [*description.notices, *reading.later_values(description)]
        description = replace(description, sites=dict(space.sites), notices=notices, command=Command())
        description = description.with_error_sites({y: errors.deviation(y) for y in description.declared})
        measurement = replace(
            description.measurement,
            observed=self._observed,
            covariances=errors.following(description.measurement.deviations),
            written_covariances=[*space.covariance.written_covariances, *errors.written_covariances],
            trends=trends,
            groups=self._groups,
            priors=self._priors.now() if self._priors else {},
            command=self._command,
        )
        return replace(description, measurement=measurement)

    def _execute(self, statement: Statement) -> bool:
        space, word = self._space, statement.word if statement.kind == "dynare" else ""
        if space.uncertain and word in (*_COMMANDS, "varobs", "observation_trends"):
            raise undecided(space.uncertain, word)
        if word in _COMMANDS:
            self._command = self._data_command(space.cursor(statement))
        elif word == "method_of_moments":
            self._script.estimation.run(word)
        else:
            self._script.execute(statement)
        if word in _BLOCKS:
            self._block(statement)
        elif any(a.text == "." and b.text == "prior" for a, b in itertools.pairwise(statement.tokens[:9])):
            self._skip_priors(
                space.place.line, "Priors are read only from estimated_params, not from '.prior'."
            )
        if word in self._ends:
            self._last = statement
        elif word in RUNS:
            if word not in OPTIMAL_POLICY:  # the planner stays in force
                space.skip(word)
            self._reading.pass_run()
            if word == "osr":
                self._script.estimation.run(word)
        return self._last is not None

    def _block(self, statement: Statement) -> None:
        space, word = self._space, statement.word
        cursor = space.cursor(statement)
        if word == "varobs":
            first, names = cursor.take(), read_names(cursor, space.scope, ["variable"])
            if self._observed and names != self._observed:
                raise cursor.error("A file can have only one varobs.", first, "List all the series in one.")
            self._observed = names
        elif word == "observation_trends":
            header(cursor)
            for _ in entries_of(cursor):
                name = check_kind(cursor, space.scope, cursor.name(), ["variable"])
                self._trends[name] = expression(cursor)
                cursor.end_statement()
        elif word == "shock_groups":
            self._shock_groups(cursor)
        elif self._priors:
            try:
                if space.uncertain:
                    raise undecided(space.uncertain, word)
                self._priors.read(word, cursor)
            except (InvalidModel, Unsupported) as error:
                self._skip_priors(error.place.line or space.place.line, error.detail)

    def _skip_priors(self, line: int | None, reason: str) -> None:
        self._priors = None
        self._space.warn("prior_skipped", f"There is no log_prior. On line {line}: {reason}")

    def _shock_groups(self, cursor: Cursor) -> None:
        name = option.text if (option := header(cursor).get("name")) else "default"
        groups = self._groups[name] = {}
        for _ in entries_of(cursor):
            label = cursor.take().text[1:-1] if cursor.token.kind == "string" else cursor.name().text
            cursor.expect("=")
            groups.setdefault(label, []).extend(read_names(cursor, self._space.scope, ["shock"]))

    def _review_skipped(self) -> None:
        """What a solve skips is now either in use or, if it would change the numbers, refused."""
        skipped = self._space.skipped
        options = [f"options_.{name}" for name in (*_WHOLE, *_FLAGS, *_TEXTS, _VARIANCE) if self._command]
        for word, place in list(skipped.items()):
            if word in _REFUSED:
                raise Unsupported(f"'{word}' is not supported.", hint=_REFUSED[word], place=place)
            if word in _BLOCKS or word in options or word.startswith(MEASUREMENT_ERROR):
                del skipped[word]

    def _data_command(self, cursor: Cursor) -> DataCommand:
        space, word = self._space, cursor.take().text.lower()
        options, faults = read_options(cursor), dict[str, SaddlepathError]()

        def number(name: str, field: str) -> int | None:
            try:
                return self._number(name, options.get(name))
            except SaddlepathError as error:
                faults[field] = error
                return None

        def refuse(what: str, field: str, hint: str) -> None:
            faults[field] = Unsupported(f"{what} of {word} is not supported.", hint=hint, place=space.place)

        texts = {
            field: options[name].text if name in options else space.names.get(f"options_.{name}")
            for name, field in _TEXTS.items()
        }
        replications = options["mh_replic"].text if "mh_replic" in options else None
        first, count = number("first_obs", "first") or 1, number("nobs", "last")
        fields: dict[str, Any] = {
            "data": {key: text for key, text in texts.items() if text and isinstance(text, str)} or None,
            "first": first,
            "last": count and first + count - 1,
            "presample": number("presample", "presample"),
            "demean": bool(number("prefilter", "demean")),
            "log_linear": bool(number("loglinear", "log_linear")),
            "data_in_logs": bool(number("logdata", "data_in_logs")),
            "periods": number("forecast", "periods") or None,
            "file_draws": replications if replications != "0" else None,
        }
        if fields["data"] and "file" not in fields["data"]:
            fields["data"] = None
        kind = number("lik_init", "start") or 1
        if kind == 3 or number("diffuse_filter", "start") or number("kalman_algo", "start") in (3, 4):
            fields["start"] = "diffuse"
        elif kind == 2:
            fields["start"] = {"variance": self._script.commands.get(_VARIANCE) or 10.0}
        elif kind != 1:
            refuse(f"lik_init={kind}", "start", "Give 'start' in the request.")
        for name in ("heteroskedastic_filter", "dsge_var"):
            if name in options or number(name, ""):
                refuse(f"The option {name}", "", "Give the data and the sample in place of 'as_in_file'.")
        notices = []
        if "mode_file" in options:
            message = f"The mode_file on line {space.place.line} is not read: the parameters have the file's "
            notices.append(Notice("option_skipped", message + "values and the request's."))
        unapplied = [name for name in _UNAPPLIED if name in options and options[name].text != "calibration"]
        cut = options["prior_trunc"].value if "prior_trunc" in options else ()
        unapplied += ["prior_trunc" for token in cut if token.kind == "number" and token.value > _FAINT_CUT]
        applied = (*_WHOLE, *_FLAGS, *_TEXTS)
        unapplied += [
            n for n in options if n not in applied and difflib.get_close_matches(n, applied, 1, 0.85)
        ]
        for name in unapplied:
            message = f"The option {name[:60]} of {word}, on line {space.place.line}, is not applied."
            notices.append(Notice("option_skipped", message))
        if "order" in options and (number("order", "") or 1) > 1:
            message = f"Line {space.place.line} asks for a particle filter; this answer is of first order."
            notices.append(Notice("first_order", message))
        given = {name: value for name, value in fields.items() if value is not None}
        return DataCommand(word, space.place, given, faults, notices)

    def _number(self, name: str, option: Option | None) -> int | None:
        """From the command, or else from what earlier commands and MATLAB lines left in `options_`."""
        if option is None:
            value = self._script.commands.get(name)
        elif not option.value and name in _FLAGS:
            value = 1.0
        elif len(option.value) == 1 and option.value[0].kind == "number":
            value = option.value[0].value
        else:
            value = 0.5
        if value is not None and not (value.is_integer() and value < 1e9):
            detail = f"The option '{name}' is supported only as one whole number."
            hint = "Give the matching field in the request."
            raise Unsupported(detail, hint=hint, place=self._space.place)
        return None if value is None else int(value)
