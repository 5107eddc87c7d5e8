"""Runs a file's statements in order, and notices its first run."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from saddlepath.errors import Place
from saddlepath.language.dynare.commands import Commands
from saddlepath.language.dynare.declarations import STRUCTURAL
from saddlepath.language.dynare.estimation import Estimation
from saddlepath.language.dynare.levels import ClosedForm, Levels
from saddlepath.language.dynare.native import MatlabStatements
from saddlepath.language.dynare.policy import PLANNER_PARTS, RuleStatements, set_discount
from saddlepath.language.dynare.shocks import PlannedPaths, Shocks
from saddlepath.language.dynare.syntax import check_kind, read_assignment
from saddlepath.language.matlab.evaluator import dynare_evaluator
from saddlepath.language.matlab.flow import undecided
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.statements import (
    ESTIMATORS,
    OPTIMAL_POLICY,
    REFUSED,
    RUNS,
    SKIPPED_BLOCKS,
    SKIPPED_COMMANDS,
    Statement,
)
from saddlepath.language.tokens import Cursor
from saddlepath.model.description import Command, Description, Experiment, OccBin, PlannedShock


class Script:
    def __init__(
        self,
        space: Workspace,
        closed_form: ClosedForm,
        statements: Sequence[Statement],
        model: Description,
        *,
        strict: bool,
    ) -> None:
        self._space, self._closed_form, self._curved = space, closed_form, bool(model.curved)
        self.levels, self.commands = Levels(space, closed_form, strict), Commands(space)
        self.rules, self._shocks = RuleStatements(space), Shocks(space)
        self.estimation, self._model = Estimation(space, self.rules), model
        self._surprises: list[PlannedShock] | None = None  # as the last occbin_setup found them
        self._solved_at: Place | None = None
        self._paths = PlannedPaths(space, model)
        self._matlab = MatlabStatements(space, closed_form, self._paths)
        self._evaluator = dynare_evaluator(space)
        self.command = Command()
        self._too_late: dict[str, int | None] = {}  # blocks after the last perfect_foresight_setup
        self.last: Statement | None = None  # where the reading stopped, if before the end
        runs = [s.tokens[0].offset for s in statements if s.kind == "dynare" and s.word in RUNS]
        self._last_run = max(runs, default=-1)
        self._handlers: dict[str, Callable[[Cursor], object]] = {
            "initval": lambda cursor: self.levels.block("initval", cursor),
            "endval": lambda cursor: self.levels.block("endval", cursor),
            "histval": self.levels.histval,
            "homotopy_setup": self.levels.homotopy_setup,
            "shocks": lambda cursor: self._shocks.block("shocks", cursor),
            "mshocks": lambda cursor: self._shocks.block("mshocks", cursor),
            "sigma_e": self._shocks.triangle,
            "estimated_params": self.estimation.estimated_params,
            "osr_params": self.rules.parameters,
            "osr_params_bounds": self.rules.bounds,
            "optim_weights": self.rules.weights,
            "osr": self._osr,
            "ramsey_model": self.commands.read,
            "ramsey_policy": self._stoch_simul,
            "discretionary_policy": self._stoch_simul,
            "occbin_setup": self._occbin_setup,
            "occbin_solver": self._occbin_solver,
            "steady": self._steady,
            "check": self._check,
            "resid": self._check,
            "periods": self._periods,
            "stoch_simul": self._stoch_simul,
            "simul": self._setup,
            "perfect_foresight_setup": self._setup,
            "perfect_foresight_solver": self._solver,
        }

    @property
    def experiment(self) -> Experiment:
        return self._paths.experiment or self._so_far()

    @property
    def occbin(self) -> OccBin:
        surprises = self._shocks.surprises if self._surprises is None else self._surprises
        own = self._model.occbin
        periods, ahead, guesses = self.commands.occbin_options()
        return OccBin(own.constraints, own.versions, surprises, periods, ahead, guesses, self._solved_at)

    def _so_far(self) -> Experiment:
        return Experiment([*self.levels.stages], self.levels.history, [*self._shocks.planned])

    def execute(self, statement: Statement) -> bool:
        """Run one statement, and say whether the reading ends with it."""
        space, word = self._space, statement.word
        if statement.kind == "matlab":
            self._matlab.run(statement)
        elif statement.kind == "assignment":
            cursor = space.cursor(statement)
            (target,), tree = read_assignment(cursor)
            space.set_parameter(
                check_kind(cursor, space.scope, target, ["parameter"]), self._evaluator.number(tree)
            )
        elif word in SKIPPED_BLOCKS or word in SKIPPED_COMMANDS:
            space.skip(word)
        elif word not in STRUCTURAL and word not in ("steady_state_model", *PLANNER_PARTS):
            if space.uncertain:
                raise undecided(space.uncertain, word)
            self._dynare(statement)
        return self.last is not None

    def _dynare(self, statement: Statement) -> None:
        space, word = self._space, statement.word
        if word in REFUSED:
            raise space.refusal(word)
        if self._paths.experiment and word in ("initval", "endval", "histval", "shocks", "mshocks"):
            self._too_late.setdefault(word, space.place.line)
        if word in OPTIMAL_POLICY:
            set_discount(space, space.cursor(statement))
        if word in self._handlers:
            self._handlers[word](space.cursor(statement))
        elif word not in ESTIMATORS:
            space.unrun_statements.append(space.failure(f"'{word}' is not run"))
        elif not self.ends_first_reading(statement):
            self.estimation.run(word)
        else:
            space.skip(word)
        if self.ends_first_reading(statement):
            self.last = statement

    def ends_first_reading(self, statement: Statement) -> bool:
        """Whether this is a run, or an estimation that no run follows."""
        is_final = statement.word in ESTIMATORS and statement.tokens[0].offset > self._last_run
        return statement.word in RUNS or is_final

    def _steady(self, cursor: Cursor) -> None:
        self.commands.read(cursor)
        self.levels.steady(homotopy=bool(self.commands.get("homotopy_mode")))

    def _check(self, cursor: Cursor) -> None:
        self.commands.read(cursor)
        self._closed_form.apply()

    def _periods(self, cursor: Cursor) -> None:
        cursor.take()
        cursor.accept("=")
        periods = cursor.integer()
        self.commands.set("periods", periods)
        self._space.names["periods"] = self._space.graph.number(periods)  # plain MATLAB from Dynare 6 on
        cursor.end_statement()

    def _stoch_simul(self, cursor: Cursor) -> None:
        self.command = self.commands.stoch_simul(cursor, self._curved)

    def _osr(self, cursor: Cursor) -> None:
        """The model keeps the coefficients from which the search would start."""
        self.command = self.commands.stoch_simul(cursor, self._curved)
        if not self.rules.rule.parameters:
            self._space.skip("osr without osr_params")
        self.rules.rule = replace(self.rules.rule, place=self._space.place)

    def _occbin_setup(self, cursor: Cursor) -> None:
        self.commands.read(cursor)
        self._surprises = self._shocks.surprises

    def _occbin_solver(self, cursor: Cursor) -> None:
        self.commands.read(cursor)
        self._solved_at = self._space.place
        if self._surprises is not None and self._surprises != self._shocks.surprises:
            message = "A shocks(surprise) block comes after occbin_setup, so, as in Dynare, it has no effect."
            self._space.warn("without_effect", message)

    def _solver(self, cursor: Cursor) -> None:
        self.commands.read(cursor)
        for word, line in self._too_late.items():
            message = (
                f"The {word} block on line {line} comes after perfect_foresight_setup, so, as in Dynare, "
            )
            self._space.warn("without_effect", message + "it has no effect on the path.")

    def _setup(self, cursor: Cursor) -> None:
        options, _ = self.commands.read(cursor)
        self._too_late = {}
        if self._closed_form or "endval_steady" in options:
            self.levels.steady()
        self._paths.set_up(replace(self._so_far(), periods=self.commands.count("periods", 0) or None))
