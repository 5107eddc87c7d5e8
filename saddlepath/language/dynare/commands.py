"""The options of Dynare's commands, and what the first run asks for."""

from saddlepath.errors import HIGHEST_ORDER, InvalidModel, Notice, Unsupported
from saddlepath.language.dynare.syntax import Option, check_kind, read_names, read_options
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.tokens import Cursor, tokenize
from saddlepath.model.description import Command
from saddlepath.model.graph import Unknown

_OF_OCCBIN = ("simul_periods", "simul_check_ahead_periods", "simul_maxit")
# These options are kept under another name in options_.
_FIELDS = {name: f"occbin.simul.{name.removeprefix('simul_')}" for name in _OF_OCCBIN}
_COUNTS = ("irf", "ar", "periods", "order", "homotopy_mode", "solve_algo", *_FIELDS.values())
_NUMBERS = (*_COUNTS, "hp_filter", "qz_criterium")
# These options would change the solution itself, so they cannot be skipped.
_REFUSED = {
    "partial_information": "Write what agents know with expectation().",
    "linear_approximation": "Remove it to have the paths of the model as it is written.",
    "datafile": "Put the values in a shocks block, or under 'exogenous' in the request.",
}
_OF_TRANSITIONS = ("periods", "endval_steady", "lmmcp", *_REFUSED)
_OF_SOLUTIONS = (
    *("irf", "irf_shocks", "ar", "hp_filter", "nomoments"),
    *("periods", "order", "qz_criterium", "loglinear", "pruning"),
    *_REFUSED,
)
_OF_PLANNERS = ("planner_discount", "instruments")
_APPLIED = {
    "steady": ("nocheck", "homotopy_mode"),
    "check": ("qz_criterium",),
    "resid": (),
    "simul": _OF_TRANSITIONS,
    "perfect_foresight_setup": _OF_TRANSITIONS,
    "perfect_foresight_solver": ("lmmcp", *_REFUSED),
    "stoch_simul": _OF_SOLUTIONS,
    "osr": _OF_SOLUTIONS,
    "ramsey_model": _OF_PLANNERS,
    "ramsey_policy": (*_OF_SOLUTIONS, *_OF_PLANNERS),
    "discretionary_policy": (*_OF_SOLUTIONS, *_OF_PLANNERS),
    "occbin_setup": _OF_OCCBIN,
    "occbin_solver": _OF_OCCBIN,
}
# Each flag sets this field of options_.
_FLAGS = {
    "nocheck": "steadystate.nocheck",
    "lmmcp": "lmmcp.status",
    "loglinear": "loglinear",
    "nomoments": "nomoments",
    "pruning": "pruning",
}
APPLIED_OPTIONS = frozenset([*_NUMBERS, *_FLAGS.values()]) - {"solve_algo"}


class Commands:
    """Options last from one command to the next, as fields of `options_` that MATLAB lines may also set."""

    def __init__(self, space: Workspace) -> None:
        self._space = space

    def read(self, cursor: Cursor) -> tuple[dict[str, Option], list[str]]:
        """A command's options, which take effect, and its list of variables."""
        space = self._space
        word = cursor.take().text.lower()
        options = read_options(cursor)
        space.skip_options(word, [name for name in options if name not in _APPLIED[word]])
        for name, option in options.items():
            if name in _NUMBERS or name in _FIELDS:
                self.set(_FIELDS.get(name, name), _number(cursor, option))
            elif name in _FLAGS or name in _REFUSED:
                self.set(_FLAGS.get(name, name), 1.0)
        names = read_names(cursor, space.scope, ["variable"])
        if names and "irf" not in _APPLIED[word]:
            space.skip(f"the variables after {word}")
        return options, names

    def set(self, name: str, value: float) -> None:
        self._space.names[f"options_.{name}"] = self._space.graph.number(value)

    def get(self, name: str) -> float | None:
        space = self._space
        node = space.names.get(f"options_.{name}")
        if not isinstance(node, int):
            return None
        if isinstance(value := space.value(node), Unknown):
            hint = "Give the option as a number."
            raise Unsupported(
                f"The option '{name}' is not known: {value.reason}.", hint=hint, place=value.place
            )
        if not 0 <= value < 1e15 or (name in _COUNTS and not value.is_integer()):
            raise InvalidModel(f"The option '{name}' cannot be {value:g}.", place=space.place)
        return space.decide(node)

    def count(self, name: str, default: int) -> int:
        value = self.get(name)
        return default if value is None else int(value)

    def occbin_options(self) -> list[int | None]:
        """The periods to report, those to look ahead, and the most guesses, where the file gives them."""
        return [self.count(name, 0) or None for name in _FIELDS.values()]

    def check_supported(self) -> None:
        for name, hint in _REFUSED.items():
            if self.get(name):
                raise Unsupported(
                    f"The option '{name}' is not supported.", hint=hint, place=self._space.place
                )

    def stoch_simul(self, cursor: Cursor, curved: bool) -> Command:
        space, word = self._space, cursor.token.text.lower()
        options, variables = self.read(cursor)
        if word in ("ramsey_policy", "discretionary_policy") and self.get("order") is None:
            self.set("order", 1)
        notices = []
        if (order := self.count("order", 2)) > 1 and curved:
            asked = f"order={order}" if self.get("order") else "no order, which to Dynare means order=2"
            message = f"Line {space.place.line} gives {asked}; this answer is of first order. "
            most = min(order, HIGHEST_ORDER)
            message += "To follow the file" if most == order else "For the highest order that there is"
            message += f', add "order": {most} to the request, or --order {most} on the command line.'
            notices.append(Notice("first_order", message))
        chosen = options["irf_shocks"].value if "irf_shocks" in options else ()
        shocks = [
            check_kind(cursor, space.scope, token, ["shock"]) for token in chosen if token.kind == "name"
        ]
        return Command(
            irf=self.count("irf", 40),
            irf_shocks=list(dict.fromkeys(shocks)) or None,
            variables=variables or None,
            moments=not self.get("nomoments"),
            lags=self.count("ar", 5),
            hp_filter=self.get("hp_filter") or None,
            log_linear=bool(self.get("loglinear")),
            periods=self.count("periods", 0),
            order=order if curved else 1,
            pruning=bool(self.get("pruning")),
            notices=notices,
        )


def _number(cursor: Cursor, option: Option) -> float:
    tokens = tokenize(option.text)
    if len(tokens) != 1 or tokens[0].kind != "number":
        raise cursor.error(
            f"The option '{option.name.text}' needs a number that is not negative.", option.name
        )
    return tokens[0].value
