"""A whole .mod file as a program: its declarations, then steps, each with the model as it stands there."""

import itertools
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

from saddlepath.errors import LimitExceeded, Limits, Place, SaddlepathError, Unsupported
from saddlepath.language.dynare.estimation import PRIOR_BLOCKS, Priors
from saddlepath.language.dynare.reader import Reading, read_file_with
from saddlepath.language.dynare.syntax import read_names, read_options
from saddlepath.language.matlab.flow import ControlFlow, undecided
from saddlepath.language.matlab.workspace import FileStops
from saddlepath.language.statements import COMPUTING, ESTIMATORS, RUNS, Statement
from saddlepath.language.tokens import Token
from saddlepath.model.description import Description, Prior
from saddlepath.model.graph import Graph, Unknown

# A step costs this much, and more for what it copies, so that the limit on steps also bounds memory.
_COST_OF_A_STEP = 100


@dataclass(frozen=True)
class Step:
    """A command that computes, with its model; or a statement that could not be read, with the `fault`."""

    command: str
    place: Place
    options: Mapping[str, str] = field(default_factory=dict)  # as written; a flag has no text
    variables: Sequence[str] = ()
    description: Description | None = None
    priors: Mapping[str, Prior] = field(default_factory=dict)
    fault: SaddlepathError | None = None


@dataclass(frozen=True)
class Program:
    """Every step's description has these `sites`, so an override means the same in all of them.

    It replaces the last assignment before the first run, and a later assignment then replaces the override.
    For a name that has no value by then, it replaces the assignment in force at the first step that has one.
    """

    graph: Graph
    steps: Sequence[Step]
    observed: Sequence[str]
    priors: Mapping[str, Prior]  # the last that the file sets, or none if they could not all be read
    sites: Mapping[str, int]


def read_program(
    source: Mapping[str, Any], limits: Limits, overrides: Mapping[str, float] | None = None
) -> Program:
    return read_file_with(lambda reading: _ProgramReader(reading).read(), source, limits, overrides or {})


class _ProgramReader:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._space, self._script = reading, reading.space, reading.script
        self._priors = Priors(self._space)
        self._steps: list[Step] = []
        self._observed: list[str] = []
        self._priors_in_use: Mapping[str, Prior] | None = None  # at the first estimation since they changed
        self._unread: dict[str, Unknown] = {}  # why the "priors" or the "varobs" are not known
        self._faults: set[tuple[Place, str]] = set()
        self._sites: dict[str, int] | None = None  # None until the first run
        self._word = ""  # the first word of the statement being run

    def read(self) -> Program:
        reading, space = self._reading, self._space
        reading.check_model_block()
        reading.check_complete()
        flow = ControlFlow(space, self._execute)
        try:
            flow.run(reading.file.statements)
            if fault := reading.file.fault or flow.unclosed:
                self._word = ""
                raise fault
            if self._sites is None:
                reading.description()
        except SaddlepathError as error:
            self._fail(error)
        except RecursionError:
            self._fail(LimitExceeded("max_nesting", "This statement is nested too deeply."))
        sites = {**space.sites, **(self._sites or {})}
        steps = [
            replace(step, description=replace(step.description, sites=sites)) if step.description else step
            for step in self._steps
        ]
        observed = [] if "varobs" in self._unread else self._observed
        priors = {} if "priors" in self._unread else self._priors_in_use or self._priors.now()
        return Program(space.graph, steps, observed, priors, sites)

    def _execute(self, statement: Statement) -> bool:
        """A fault ends the reading only where it would end every later statement too."""
        self._word = statement.word
        try:
            self._run(statement)
        except (LimitExceeded, FileStops):
            raise
        except SaddlepathError as error:
            self._space.spend(_COST_OF_A_STEP + 5 * len(self._space.scope.kinds))  # a hint searches the names
            place, word = self._fail(error), statement.word
            cause = Unknown(f"'{word[:60]}' on line {place.line} could not be read", place)
            if word in PRIOR_BLOCKS or word == "varobs":
                self._unread.setdefault("varobs" if word == "varobs" else "priors", cause)
            elif word not in COMPUTING:
                self._space.unrun_statements.append(cause)
        self._word = ""
        return False

    def _fail(self, error: SaddlepathError) -> Place:
        """Lists the fault once, however often a loop meets it, and gives its place."""
        place = error.place if error.place.line else self._space.place
        if (fault := (place, error.detail)) not in self._faults:
            self._faults.add(fault)
            self._steps.append(Step(self._word, place, fault=error))
        return place

    def _run(self, statement: Statement) -> None:
        space, script, word = self._space, self._script, statement.word if statement.kind == "dynare" else ""
        if space.uncertain and (word in COMPUTING or word in PRIOR_BLOCKS or word == "varobs"):
            if word in ESTIMATORS:
                script.estimation.run(word)
            raise undecided(space.uncertain, word)
        if word in ESTIMATORS:
            self._estimator(statement)
            return
        script.execute(statement)
        if word in PRIOR_BLOCKS:
            self._priors_in_use = None
            self._priors.read(word, space.cursor(statement))
        elif word == "varobs":
            (cursor := space.cursor(statement)).take()
            self._observed = read_names(cursor, space.scope, ["variable"])
        elif word in COMPUTING:
            self._add_step(statement)
            if word == "stoch_simul" and script.command.log_linear:
                cause = space.failure("after loglinear, Dynare leaves logs in oo_.steady_state")
                space.levels |= {name: space.unknown(cause) for name in space.scope.names("variable")}

    def _estimator(self, statement: Statement) -> None:
        """Its own step has the values from which it starts. Later steps depend on what it finds."""
        script = self._script
        try:
            if statement.word != "osr":
                for cause in self._unread.values():
                    detail = f"'{statement.word}' lacks its priors or observed variables: {cause.reason}."
                    raise Unsupported(detail, place=self._space.place)
                self._priors_in_use = self._priors_in_use or self._priors.now()
            self._add_step(statement)
        finally:
            script.estimation.run(statement.word)
            if script.ends_first_reading(statement) and statement.word == "osr" and self._sites is None:
                self._sites = dict(self._space.sites)

    def _add_step(self, statement: Statement) -> None:
        space, place = self._space, self._space.place
        (cursor := space.cursor(statement)).take()
        options = {name: _as_written(option.value) for name, option in read_options(cursor).items()}
        variables = [token.text for token in cursor.tokens[cursor.index :] if token.kind == "name"]
        experiment = self._script.experiment
        copied: list[Sized] = [
            space.sites,
            space.scope.kinds,
            space.guards,
            space.notices,
            space.unrun_statements,
        ]
        copied += [experiment.stages, experiment.shocks]
        space.spend(_COST_OF_A_STEP + sum(map(len, copied)))
        parameters, sites = dict(space.parameters), dict(space.sites)
        description = self._reading.description(dynamic=statement.word not in ("steady", "resid"))
        space.spend(10 * len(description.covariances))
        if self._sites is not None:
            self._sites = {**description.sites, **self._sites}
        elif self._script.ends_first_reading(statement) and statement.word != "osr":
            self._sites = dict(description.sites)
        if statement.word not in RUNS:
            # A description applies the closed form to the parameters, as a run does and no other command.
            space.parameters, space.sites = parameters, {**space.sites, **sites}
        self._steps.append(Step(statement.word, place, options, variables, description, self._priors.now()))


def _as_written(tokens: Sequence[Token]) -> str:
    if len(tokens) == 1 and tokens[0].kind == "string":
        return tokens[0].text[1:-1]
    spaces = [False, *(after.offset > before.stop for before, after in itertools.pairwise(tokens))]
    return "".join(" " * space + token.text for space, token in zip(spaces, tokens, strict=False))
