"""Reads a Dynare .mod file as far as its first run. `program` reads the rest.

The file is run symbolically: each value is an expression of earlier assignments, so a request's override
flows through everything that depends on it without the file being read again.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

from saddlepath.errors import (
    NOWHERE,
    InvalidModel,
    LimitExceeded,
    Limits,
    Notice,
    Place,
    Unsupported,
    listing,
)
from saddlepath.language.dynare.declarations import STRUCTURAL, Declarations, check_linear
from saddlepath.language.dynare.levels import ClosedForm
from saddlepath.language.dynare.policy import read_policy, warn_of_stocks
from saddlepath.language.dynare.script import Script
from saddlepath.language.equations import Scope, check_complete
from saddlepath.language.files import STEADY_STATE_FILE, ModelFiles
from saddlepath.language.json_model import under_constraints
from saddlepath.language.macro.processor import Expansion
from saddlepath.language.matlab.flow import ControlFlow
from saddlepath.language.matlab.workspace import Overrides, Workspace
from saddlepath.language.statements import DISCOUNT, RUNS, Statement, split
from saddlepath.model.description import Description, Policy, std_name
from saddlepath.model.graph import Graph, Unknown
from saddlepath.model.transforms.notation import standard_form
from saddlepath.model.transforms.planner import with_planner

_MOST_READINGS = 10
_FIRST_LINE_OPTIONS = re.compile(r"\s*//\s*--\+\s*options:([^\n]*)\+--")

_MOST_NAMED = 100
_SOLVES = ("stoch_simul", "ramsey_policy", "discretionary_policy")


class _HasSites(Protocol):
    @property
    def sites(self) -> Mapping[str, int]: ...


Read = TypeVar("Read", bound=_HasSites)


class _File(NamedTuple):
    """A file with its macros expanded, split into statements."""

    expansion: Expansion
    statements: Sequence[Statement]
    fault: InvalidModel | None  # what ended the splitting early
    steady_state_files: Sequence[str]
    switches: Sequence[str]  # the options on its first line
    constraints: Mapping[str, Any] | None  # a request's, which replace its own


def read_mod(
    source: Mapping[str, Any], limits: Limits, overrides: Mapping[str, float] | None = None
) -> Description:
    """The model at the first run. Nothing after that is run, so no fault or long loop there matters."""
    return read_file_with(Reading.first_run, source, limits, overrides or {})


def read_mod_to(
    command: str, source: Mapping[str, Any], limits: Limits, overrides: Mapping[str, float]
) -> Description:
    """The model at the first such command. `osr` and `occbin_solver` often follow another run."""
    return read_file_with(lambda reading: reading.at_command(command), source, limits, overrides)


def read_file_with(
    read: Callable[["Reading"], Read],
    source: Mapping[str, Any],
    limits: Limits,
    overrides: Mapping[str, float],
) -> Read:
    """`source` has "mod", and perhaps includes, defines and files. Its conditions see the `overrides`."""
    try:
        file = _split_file(source, limits)
        # An override replaces a name's last assignment, and which one that is may depend on the overrides.
        placed: dict[tuple[str, int], float] = {}
        for _ in range(_MOST_READINGS):
            reading = Reading(file, limits, placed)
            found = read(reading)
            sites, before = found.sites, placed
            placed = {(name, sites[name]): value for name, value in overrides.items() if name in sites}
            if placed == before or not reading.space.guards:
                return found
    except RecursionError:
        raise LimitExceeded("max_nesting", "The file is nested too deeply.") from None
    raise Unsupported(
        f"The file's conditions do not settle with {listing(overrides)} overridden.",
        hint="Override a name that the file assigns once, before the conditions that use it.",
    )


def _split_file(source: Mapping[str, Any], limits: Limits) -> _File:
    includes, files = source.get("includes") or {}, ModelFiles(source)
    first_line = _FIRST_LINE_OPTIONS.match(source["mod"].removeprefix("\ufeff"))
    switches = first_line[1].replace(",", " ").split() if first_line else []
    if changing := [name for name in ("exclude_eqs", "include_eqs") if name in " ".join(switches)]:
        detail = f"The option '{changing[0]}' is not supported."
        raise Unsupported(detail, hint="Remove those equations from the file.", place=Place(1))
    expansion = Expansion(source["mod"], includes, source.get("defines") or {}, limits, switches, files)
    unrun = [*(name for name in includes if name.endswith(STEADY_STATE_FILE)), *files.steady_state_files()]
    statements, fault = split(expansion.text, expansion.locate, limits)
    return _File(expansion, statements, fault, unrun, switches, source.get("constraints"))


class Reading:
    """One pass over a file's statements, under one set of overrides."""

    def __init__(self, file: _File, limits: Limits, overrides: Overrides) -> None:
        self.file, graph, scope = file, Graph(), Scope(limits)
        self.space = space = Workspace(graph, scope, file.expansion.locate, overrides)
        self._declarations, self._closed_form = Declarations(graph, scope), ClosedForm(space)
        space.declarations = self._declarations.offsets
        space.notices += file.expansion.notices
        for switch in file.switches:
            if switch != "nostrict" and not switch.startswith("-D"):
                space.skipped[f"the option {switch[:40]}"] = Place(1)
        policy = self._read_declarations()
        written = replace(self._declarations.description(), policy=policy)
        warn_of_stocks(space, written)
        self._written = standard_form(under_constraints(written, scope, file.constraints))
        self._model = with_planner(self._written)
        strict = "nostrict" not in file.switches
        self.script = Script(space, self._closed_form, file.statements, self._model, strict=strict)
        self._deviations: dict[str, dict[int, int]] = {}  # by shock, the site of each of its deviations
        self._passed: tuple[int | None, Description] | None = None  # the first run, with its line

    def first_run(self) -> Description:
        flow = ControlFlow(self.space, self.script.execute)
        flow.run(self.file.statements)
        if self.script.last is None and (error := self.file.fault or flow.unclosed):
            raise error
        self.check_model_block()
        description = self.description(self.script.last)
        self.check_complete()
        return description

    def at_command(self, word: str) -> Description:
        def is_wanted(statement: Statement) -> bool:
            return statement.kind == "dynare" and statement.word == word

        def execute(statement: Statement) -> bool:
            self.script.execute(statement)
            if statement.kind == "dynare" and statement.word in RUNS and not is_wanted(statement):
                self.pass_run()
                if statement.word == "osr":
                    self.script.estimation.run("osr")
            return is_wanted(statement)

        if not any(map(is_wanted, self.file.statements)):
            return self.first_run()
        ControlFlow(self.space, execute).run(self.file.statements)
        description = self.description(self.script.last)
        return replace(description, notices=[*description.notices, *self.later_values(description)])

    def pass_run(self) -> None:
        """For a reading that goes on after a run."""
        description = self.description(dynamic=False)  # a run applies the closed form
        self._passed = self._passed or (self.space.place.line, description)

    def later_values(self, description: Description) -> list[Notice]:
        """The warning that these values are not those of the first run."""
        if not self._passed:
            return []
        line, first = self._passed
        before, now = ({**each.parameters, **each.deviations} for each in (first, description))
        value = self.space.value
        if not (
            names := [n for n, node in now.items() if node != before[n] and value(node) != value(before[n])]
        ):
            return []
        message = f"The file changes {listing(names)} after its run on line {line}, whose values a solve "
        return [Notice("later_values", message + "takes. This answer has the later ones.")]

    def check_model_block(self) -> None:
        model = self._written
        if self._declarations.start == NOWHERE:
            hint, place = "Put the equations between 'model;' and 'end;'.", self.space.locate(0)
            raise self.file.fault or InvalidModel("The file has no model block.", hint=hint, place=place)
        if self._declarations.declared_linear and model.curved:
            check_linear(model.graph, [equation for equation in model.curved if equation not in model.kinked])

    def check_complete(self) -> None:
        try:
            check_complete(self._model, self.space.scope.limits)
        except InvalidModel as error:
            error.place = self._declarations.start if error.place == NOWHERE else error.place
            raise

    def description(self, last: Statement | None = None, *, dynamic: bool = True) -> Description:
        """The model as it stands now. `last` is the statement with which the reading ends, if it does.

        Unless it is to be `dynamic`, options and tags that bear only on the dynamics are not refused.
        """
        space, script, commands = self.space, self.script, self.script.commands
        # Dynare's perfect-foresight solver heeds complementarities only when it is told to.
        lmmcp = bool(commands.get("lmmcp.status") or commands.get("solve_algo") in (10, 11))
        notices = []
        if dynamic:
            commands.check_supported()
            notices += [] if lmmcp else _idle_complementarities(self._model)
            if script.occbin.surprises and not script.occbin.constraints:
                message = "shocks(surprise) has no effect without constraints for OccBin."
                notices.append(Notice("without_effect", message))
        closed_form = self._closed_form.apply()
        files = self.file.steady_state_files
        unrun = [*space.unrun_statements, *(Unknown(f"'{name}' is not run", NOWHERE) for name in files)]
        unchecked = bool(commands.get("steadystate.nocheck"))
        if unchecked and not closed_form:
            message = "The option nocheck has no effect without a steady_state_model block."
            notices.append(Notice("option_skipped", message))
        last_line = space.locate(last.tokens[-1].offset).line if last and self._goes_on(last) else None
        notices += [*_shadowed_parameters(space), *_skipped(space, last_line)]
        deviations = {name: self._overridable_deviation(name) for name in self._model.shocks}
        return replace(
            self._model,
            parameters=self._parameters(unrun),
            sites=dict(space.sites),
            deviations=deviations,
            covariances=space.covariance.following(deviations),
            guesses=dict(script.levels.guesses),
            closed_form=closed_form,
            set_by_closed_form=self._closed_form.parameters,
            unchecked=unchecked and bool(closed_form),
            threshold=commands.get("qz_criterium"),
            experiment=script.experiment,
            command=script.command,
            simple_rule=script.rules.rule,
            occbin=script.occbin,
            lmmcp=lmmcp,
            guards=list(space.guards.items()),
            unrun_statements=list(dict.fromkeys(unrun)),
            notices=[*space.notices, *notices],
        )

    def _goes_on(self, last: Statement) -> bool:
        """Whether the file asks for more after `last`. A solve gives the planner's objective unasked."""
        given = "evaluate_planner_objective" if self._model.policy and last.word in _SOLVES else None
        final = next(each for each in reversed(self.file.statements) if each.word != given)
        return bool(self.file.fault) or final is not last

    def _overridable_deviation(self, shock: str) -> int:
        node, sites = self.space.covariance.deviation(shock), self._deviations.setdefault(shock, {})
        return self.space.mark(std_name(shock), node, sites.setdefault(node, len(sites)))

    def _read_declarations(self) -> Policy | None:
        space = self.space
        dynare = [statement for statement in self.file.statements if statement.kind == "dynare"]
        for statement in dynare:
            space.enter(statement.tokens[0])
            if statement.word in STRUCTURAL:
                self._declarations.read(statement.word, space.cursor(statement))
                space.skip_options(statement.word, self._declarations.unapplied)
                for what, token in self._declarations.remarks:
                    space.enter(token)
                    space.skip(what)
        policy = read_policy(space, dynare)
        for statement in dynare:
            if statement.word == "steady_state_model":
                self._closed_form.read(space.cursor(statement), policy.instruments if policy else ())
        return policy and replace(policy, conditional=self._closed_form.conditional)

    def _parameters(self, unrun: Sequence[Unknown]) -> dict[str, int]:
        """A nonlinear model without initval or a closed form may rely on a MATLAB file for parameters."""
        space = self.space
        relies_on_file = self._model.curved and not self._closed_form and not self.script.levels.guesses

        def value(name: str) -> int:
            if name in space.parameters:
                return space.parameters[name]
            cause = unrun[-1] if unrun else space.never_set(name)
            if name == DISCOUNT and not unrun:
                reason = "the planner's command, which sets the discount, comes after the first run"
                cause = Unknown(reason, cause.place, skipped=False)
            elif relies_on_file and not unrun:
                reason = (
                    f"the file never sets '{name}', and a {STEADY_STATE_FILE} file that may do so is not run"
                )
                cause = Unknown(reason, cause.place)
            return space.parameter(name, cause)

        return {name: value(name) for name in space.scope.names("parameter")}


def _idle_complementarities(model: Description) -> list[Notice]:
    if not model.complementarities:
        return []
    what, line = "bound" if model.policy else "mcp tag", model.complementarities[0].place.line
    return [Notice("mcp_not_applied", f"The {what} on line {line} has no effect without the option 'lmmcp'.")]


def _shadowed_parameters(space: Workspace) -> Iterator[Notice]:
    for name, place in space.shadowed.items():
        if space.names.get(name) != space.parameters.get(name):
            outcome = (
                "keeps its own value" if name in space.parameters else "has no other value, and takes it"
            )
            message = f"To Dynare, line {place.line} sets only a MATLAB variable '{name}'."
            yield Notice("not_a_parameter_assignment", f"{message} The parameter {outcome}.")


def _skipped(space: Workspace, last_line: int | None) -> Iterator[Notice]:
    """`last_line` is where the reading stopped, if something follows it."""
    parts = [
        listing((f"{word} (line {place.line})" for word, place in space.skipped.items()), _MOST_NAMED),
        f"all that follows line {last_line}" if last_line else "",
    ]
    if any(parts):
        yield Notice("skipped", f"Skipped: {'; '.join(filter(None, parts))}.")
