"""Splits an expanded file into statements, telling Dynare's from MATLAB's as Dynare does.

A statement that starts with one of Dynare's words or a declared name runs to its semicolon. Anything else
makes the rest of its line MATLAB.
"""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from saddlepath.errors import DEFAULT_LIMITS, NOWHERE, InvalidModel, LimitExceeded, Limits, Place
from saddlepath.language.tokens import NAME, NUMBER, OPERATOR, Locate, MissingSemicolon, Token

DECLARATIONS = {
    "var": "variable",
    "varexo": "shock",
    "varexo_det": "deterministic",
    "parameters": "parameter",
    "trend_var": "trend",
    "log_trend_var": "trend",
}
_EXPANDED = "Write the resulting equations in the model block."
_FROM_FILE = (
    "Put the values in an initval or histval block, or under 'initial' and 'exogenous' in the request."
)

_COMMENT = r"//[^\n]*|%[^\n]*|/\*.*?\*/"
_DYNARE = re.compile(
    rf"(?:\s+|{_COMMENT})*+(?:(?P<name>{NAME})|(?P<number>{NUMBER})"
    r"|(?P<string>'[^'\n]*'|\"[^\"\n]*\"|(?<==)'[^']*')|(?P<tex>\$[^$]*\$)"
    rf"|(?P<open_comment>/\*)|(?P<symbol>{OPERATOR})|(?P<end>\Z))",
    re.DOTALL,
)
# In MATLAB the dot of `2.*x` belongs to the operator.
_MATLAB = re.compile(
    rf"(?:[^\S\n]+|{_COMMENT}|\.\.\.[^\n]*\n)*+(?:(?P<name>{NAME})|(?P<number>[0-9]+(?=\.[*/^'])|{NUMBER})"
    r"|(?P<string>(?<![\w)\]}'.])'(?:[^'\n]|'')*'|\"[^\"\n]*\")"
    rf"|(?P<open_comment>/\*)|(?P<symbol>\n|{OPERATOR})|(?P<end>\Z))",
    re.DOTALL,
)
_END_OF_VERBATIM = re.compile(r"\bend\s*;", re.IGNORECASE)
# These statements look like MATLAB, but are Dynare's.
_OLD_STATEMENT = re.compile(r"periods\s*=\s*\d+\s*;|(?-i:Sigma_e)\s*=\s*\[[^\[\]]*\]\s*;", re.IGNORECASE)
_HEADS = ("if", "elseif", "for", "while", "case")
_ALONE = ("else", "try", "otherwise")
_FLOW = (*_HEADS, *_ALONE, "switch", "parfor", "end", "break", "continue", "return")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These commands change the model wherever in the file they stand.
OPTIMAL_POLICY = _words("ramsey_model ramsey_policy discretionary_policy")
# As in Dynare, these commands declare this parameter, and give it its value where they stand.
DISCOUNT = "optimal_policy_discount_factor"
# Each changes the model or its solution, so the file is refused, with what to do instead.
REFUSED = {
    **dict.fromkeys(
        _words(
            """model_remove model_replace var_remove var_model trend_component_model var_expectation_model
            pac_model pac_target_info markov_switching"""
        ),
        _EXPANDED,
    ),
    **dict.fromkeys(_words("initval_file histval_file smoother2histval"), _FROM_FILE),
    **dict.fromkeys(
        _words(
            """extended_path perfect_foresight_with_expectation_errors_setup
            perfect_foresight_with_expectation_errors_solver"""
        ),
        "Send one perfect-foresight request for each surprise, starting from the last one's state.",
    ),
}

# These blocks and commands report or prepare something, and change no number.
SKIPPED_BLOCKS = _words(
    """estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends conditional_forecast_paths svar_identification
    moment_calibration irf_calibration shock_groups init2shocks epilogue matched_moments matched_irfs
    matched_irfs_weights heteroskedastic_shocks filter_initial_state generate_irfs"""
)
SKIPPED_COMMANDS = _words(
    """model_diagnostics model_info varobs varexobs dsample unit_root_vars rplot dynatype
    dynasave write_latex_original_model write_latex_dynamic_model write_latex_static_model
    write_latex_steady_state_model print_bytecode_dynamic_model print_bytecode_static_model
    save_params_and_steady_state model_local_variable sbvar svar ms_estimation ms_simulation ms_compute_mdd
    ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition occbin_graph occbin_write_regimes
    prior_function posterior_function compilation_setup forecast conditional_forecast
    plot_conditional_forecast shock_decomposition
    realtime_shock_decomposition plot_shock_decomposition initial_condition_decomposition
    squeeze_shock_decomposition calib_smoother model_comparison bvar_density bvar_forecast
    evaluate_planner_objective"""
)
# These commands leave new values in the parameters under estimated_params or osr_params.
ESTIMATORS = _words("estimation method_of_moments identification dynare_sensitivity sensitivity osr")

BLOCKS = SKIPPED_BLOCKS | _words(
    """model initval endval histval shocks mshocks steady_state_model homotopy_setup estimated_params verbatim
    ramsey_constraints occbin_constraints optim_weights osr_params_bounds model_replace pac_target_info"""
)
RUNS = _words(
    "stoch_simul simul perfect_foresight_solver occbin_solver osr ramsey_policy discretionary_policy"
)
# Each of these computes something, and so is a step of the file's program.
COMPUTING = (RUNS | ESTIMATORS) | _words(
    """steady check resid model_diagnostics forecast conditional_forecast calib_smoother shock_decomposition
    realtime_shock_decomposition initial_condition_decomposition evaluate_planner_objective model_comparison
    prior_function posterior_function bvar_density bvar_forecast sbvar ms_estimation ms_simulation
    ms_compute_mdd ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition"""
)
# These commands are also MATLAB functions, which a file's loops call directly.
ALSO_FUNCTIONS = RUNS | _words("steady check resid perfect_foresight_setup")
COMMANDS = (SKIPPED_COMMANDS | ESTIMATORS | RUNS | (REFUSED.keys() - BLOCKS)) | _words(
    """steady check resid perfect_foresight_setup periods predetermined_variables external_function
    change_type model_options osr_params occbin_setup load_params_and_steady_state ramsey_model
    planner_objective"""
)
KEYWORDS = BLOCKS | COMMANDS | DECLARATIONS.keys()

# Options that ask for less output on the screen, where there is none in any case.
QUIET_OPTIONS = _words("nograph nodisplay noprint nomodelsummary")
# These options choose an algorithm or shape the output, and change no number here.
HARMLESS_OPTIONS = _words(
    """aim_solver all_values_required balanced_growth_test_tol block bytecode contemporaneous_correlation
    cutoff diagonal_only differentiate_forward_vars dr dr_cycle_reduction_tol dr_display_tol
    dr_logarithmic_reduction_maxiter dr_logarithmic_reduction_tol filtered_theoretical_moments_grid graph
    graph_format homotopy_force_continue homotopy_steps hp_ngrid irf_plot_threshold k_order_solver markowitz
    maxit mfs minimal_solving_periods no_homotopy no_static nocorr nodecomposition nofunctions non_zero
    parallel_local_files print qz_zero_threshold replic robust_lin_solve solve_algo stack_solve_algo
    simul_curb_retrench simul_debug sylvester sylvester_fixed_point_tol tex tolf tolx use_dll opt_algo optim
    huge_number silent_optimizer discretionary_tol planner_discount_latex_name"""
)

# MATLAB functions that only print, plot or tidy up.
HARMLESS_MATLAB = _words(
    """addpath annotation area assert axes axis bar bar3 barh beep box caxis cd celldisp clc clf clock close
    collect_latex_files colorbar colormap contour contourf copyfile cputime csvwrite date datestr datetick
    dbclear dbstop delete diary dir disp disp_dr display dlmwrite drawnow dyn_figure dyn_latex_table
    dyn_saveas dynare_version dyntable echo eig errorbar etime fclose fdisp fflush figure fill fopen format
    fprintf fputs fwrite gca gcf global graphics_toolkit grid hist histogram hold home isoctave keyboard
    legend line loglog ls mat2str mesh mfilename mkdir more movefile now num2str orient page_screen_output
    patch path pause pbaspect pkg plot plot3 plotyy print printf profile puts pwd rand randn rehash rmdir
    rmpath rng roots save saveas savefig scatter semilogx semilogy set set_dynare_seed set_time sgtitle
    shading shg skipline sort sprintf stairs stem subplot suptitle surf table text tic title toc type uimenu
    ver version view waitbar warning which who whos write_latex_definitions write_latex_parameter_table
    write_latex_prior_table writetable xlabel xlim xline xlswrite xticklabels xticks ylabel ylim yline
    yticklabels yticks yyaxis zlabel zlim"""
)


class Statement(NamedTuple):
    kind: str  # dynare, assignment or matlab
    tokens: list[Token]
    word: str  # the first one; in lower case if it is Dynare's


def split(text: str, locate: Locate, limits: Limits) -> tuple[list[Statement], InvalidModel | None]:
    """The statements up to any fault, and that fault, which matters only if it is reached."""
    statements: list[Statement] = []
    splitter = _Splitter(text, locate, limits)
    try:
        with _without_collection():
            for statement in splitter.statements():
                statements.append(statement)
                splitter.charge(statement)
    except InvalidModel as error:
        return statements, error
    return statements, None


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pauses garbage collection, which takes a third of the time on a large file. Tokens form no cycles."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def steps_of(statement: Statement) -> int:
    """The fewest steps that running the statement can cost."""
    return 5 + len(statement.tokens)


def too_many_steps(limits: Limits, place: Place) -> LimitExceeded:
    detail = f"The file's statements take more than {limits.max_macro_steps} steps."
    return LimitExceeded("max_macro_steps", detail, place)


def plain_statements(code: str) -> list[Statement] | None:
    """MATLAB's statements, or None if one of them is unfinished, steers the flow or is Dynare's."""
    splitter = _Splitter(f"{code}\n", lambda _: NOWHERE)
    statements: list[Statement] = []
    try:
        while splitter.offset <= len(code):
            statements += splitter.matlab_line()
    except InvalidModel:
        return None
    plain = all(each.kind == "matlab" and each.word not in _FLOW for each in statements)
    return statements if plain else None


def matlab_statements(code: str, locate: Locate, limits: Limits) -> list[Statement]:
    """The statements of a script that is all MATLAB, and ends with a line end."""
    splitter = _Splitter(code, locate, limits)
    statements: list[Statement] = []
    while splitter.offset < len(code):
        for statement in splitter.matlab_line():
            statements.append(statement)
            splitter.charge(statement)
    return statements


class _Splitter:
    def __init__(self, text: str, locate: Locate, limits: Limits = DEFAULT_LIMITS) -> None:
        self.text, self.locate, self.offset = text, locate, 0
        self._limits, self._equations = limits, 0
        self.declared: set[str] = set()
        self._steps_left: int | None = limits.max_macro_steps  # None once the first run is passed

    def charge(self, statement: Statement) -> None:
        if statement.word in RUNS:
            self._steps_left = None
        if self._steps_left is not None:
            self._steps_left -= steps_of(statement)
            if self._steps_left < 0:
                raise too_many_steps(self._limits, self.locate(statement.tokens[0].offset))

    def statements(self) -> Iterator[Statement]:
        while first := next(self._tokens(_DYNARE), None):
            word, second = first.text.lower(), self._following(first.stop)
            if word == ";":
                continue
            if first.kind == "symbol" and not word.isprintable():
                detail = f"The file holds the invisible character U+{ord(first.text):04X}."
                raise InvalidModel(detail, hint="Delete it.", place=self.locate(first.offset))
            if word == "#":  # a comment to Octave
                self.offset = self.text.index("\n", self.offset)
            elif word in KEYWORDS and second not in ("=", "."):
                yield from self._dynare(first, word)
            elif first.text in self.declared and second != ".":
                yield Statement("assignment", self._through_semicolon(first), first.text)
            elif old := _OLD_STATEMENT.match(self.text, first.offset):
                tokens = [first]
                while self.offset < old.end():
                    tokens += self._through_semicolon(first)[1:]
                yield Statement("dynare", tokens, word)
            else:
                self.offset = first.offset
                yield from self.matlab_line()

    def _dynare(self, first: Token, word: str) -> Iterator[Statement]:
        if word == "verbatim":
            yield from self._verbatim(first)
            return
        tokens = self._block(first) if word in BLOCKS else self._through_semicolon(first)
        if word in DECLARATIONS:
            self.declared.update(_outside_brackets(tokens[1:]))
        elif word in OPTIMAL_POLICY:
            self.declared.add(DISCOUNT)
        yield Statement("dynare", tokens, word)

    def _following(self, offset: int) -> str | None:
        match = _DYNARE.match(self.text, offset)
        return match["symbol"] if match else None

    def _tokens(self, pattern: re.Pattern[str]) -> Iterator[Token]:
        make = tuple.__new__  # twice as fast as Token(...), and this loop sees the whole file
        first, most = self.offset, self._steps_left
        # Each token costs a step. One more match is the end of the text.
        for match in islice(pattern.finditer(self.text, first), None if most is None else most + 1):
            kind = match.lastgroup or ""
            start, self.offset = match.span(kind)
            if kind == "end":
                return
            if kind == "open_comment":
                raise InvalidModel("This comment is never closed.", place=self.locate(start))
            yield make(Token, (kind, match[kind], start))
        raise too_many_steps(self._limits, self.locate(first))

    def _through_semicolon(self, first: Token) -> list[Token]:
        tokens = [first]
        for token in self._tokens(_DYNARE):
            if token.text.lower() in KEYWORDS and self._starts_statement(tokens, token):
                raise MissingSemicolon(tokens[-1], self.locate)
            tokens.append(token)
            if token.text == ";":
                return tokens
        raise MissingSemicolon(tokens[-1], self.locate)

    def _starts_statement(self, tokens: list[Token], word: Token) -> bool:
        """Most of Dynare's words may also be declared as names, or stand as options."""
        if word.text in self.declared or "\n" not in self.text[tokens[-1].stop : word.offset]:
            return False
        following = self._following(word.stop)
        if tokens[0].text.lower() in DECLARATIONS:
            lower = word.text.lower()
            return lower in DECLARATIONS or (lower in BLOCKS and following in (";", "("))
        return following != "=" and tokens[-1].text not in ("(", ",")

    def _block(self, first: Token) -> list[Token]:
        tokens = [first]
        for token in self._tokens(_DYNARE):
            if token.kind == "name":
                word = token.text.lower()
                if word == "end":
                    if self._following(token.stop) != ";":
                        raise MissingSemicolon(token, self.locate)
                    return tokens
                if word in BLOCKS and token.text not in self.declared and self._following(token.stop) == ";":
                    break
            elif token.text in (";", "#") and first.text.lower() == "model":
                self._count_equation(token, tokens[-1])
            tokens.append(token)
            # A model block is read even if it follows the first run.
            if len(tokens) > self._limits.max_macro_steps and first.text.lower() == "model":
                raise too_many_steps(self._limits, self.locate(first.offset))
        raise InvalidModel(f"This '{first.text}' block has no 'end;'.", place=self.locate(first.offset))

    def _count_equation(self, token: Token, before: Token) -> None:
        """Refuses a huge model before all of it is read. Each equation may have a [static] twin."""
        self._equations += -1 if token.text == "#" else before.text.lower() not in (";", "model")
        if self._equations > 2 * (most := self._limits.max_equations) + 100:
            detail = f"The model has more than the {most} equations that are allowed."
            raise LimitExceeded("max_equations", detail, self.locate(token.offset))

    def _verbatim(self, first: Token) -> Iterator[Statement]:
        self._through_semicolon(first)
        closing = _END_OF_VERBATIM.search(self.text, self.offset)
        if closing is None:
            raise InvalidModel("This 'verbatim' block has no 'end;'.", place=self.locate(first.offset))
        while self.offset < closing.start():
            yield from (each for each in self.matlab_line() if each.tokens[0].offset < closing.start())
        self.offset = closing.end()

    def matlab_line(self) -> Iterator[Statement]:
        """The statements on a line. A matrix in brackets may go on over the next lines."""
        tokens: list[Token] = []
        opened: list[Token] = []
        for token in self._tokens(_MATLAB):
            ends_line = token.text == "\n" and (not opened or opened[-1].text == "(")
            separates = ends_line or (token.text in (";", ",") and not opened)
            if tokens and (separates or (not opened and _starts_next(tokens, token))):
                yield _matlab_statement(tokens)
                tokens = []
            if ends_line:
                return
            if token.text in ("(", "[", "{"):
                opened.append(token)
            elif token.text in (")", "]", "}"):
                del opened[-1:]
            if not separates:
                tokens.append(token)
        if opened:
            place = self.locate(opened[-1].offset)
            raise InvalidModel(f"This '{opened[-1].text}' is never closed.", place=place)


def _matlab_statement(tokens: list[Token]) -> Statement:
    """`steady` or `[info, oo_] = stoch_simul(M_, ...)` in MATLAB does what Dynare's command does."""
    texts = [token.text for token in tokens]
    if ALSO_FUNCTIONS.isdisjoint(texts):
        return Statement("matlab", tokens, texts[0])
    at = texts.index("=") + 1 if "=" in texts[:-1] and texts[0] not in ALSO_FUNCTIONS else 0
    if texts[at] not in (RUNS if at else ALSO_FUNCTIONS) or texts[at + 1 : at + 2] not in ([], ["("]):
        return Statement("matlab", tokens, texts[0])
    command = tokens[at : at + 1] if at or "M_" in texts else tokens
    return Statement("dynare", [*command, Token("symbol", ";", tokens[-1].stop)], texts[at])


def _starts_next(tokens: list[Token], token: Token) -> bool:
    """MATLAB needs no separator in `if x y = 1 else y = 2 end`."""
    if tokens[0].text in _ALONE or token.text in ("end", "else", "elseif"):
        return True
    after_operand = tokens[-1].kind != "symbol" or tokens[-1].text in ")]}"
    return tokens[0].text in _HEADS and len(tokens) > 1 and token.kind == "name" and after_operand


def _outside_brackets(tokens: list[Token]) -> Iterator[str]:
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if depth == 0 and token.kind == "name":
            yield token.text
