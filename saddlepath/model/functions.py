"""The table of functions: the primitives of the expression graph, and the formulas that are built from them.

They follow MATLAB, where an overflow or a pole gives an infinity. What would be complex there is NaN here.
To add a function, add one entry. The tests then ask for Octave's values of it, and check its derivative.
"""

import functools
import math
import operator
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import casadi
import numpy as np

from saddlepath.model import special_functions as special

COMPARISONS = {"<": "lt", ">": "gt", "<=": "le", ">=": "ge", "==": "eq", "!=": "ne"}
# Imaginary parts have cancelled when this share of their sizes is left.
_CANCELLED = 1e-12


@dataclass(frozen=True)
class Primitive:
    value: Callable[..., float]  # on plain numbers
    symbolic: Callable[..., Any]  # in CasADi's operations, from which its derivatives of any order follow
    arguments: int = 1
    # A `kink` is linear on each side of a point, and a `step` is constant there. A `guard` is 0 or NaN.
    curvature: Literal["linear", "product", "quotient", "smooth", "kink", "step", "guard"] = "smooth"
    domain: Literal["log", "root", "power", "divisor"] | None = None  # what can leave it without a value
    is_named: bool = False  # whether a model may call it by its name
    # On the graph, from its value, its arguments and their derivatives. A step or a guard needs none.
    derivative: Callable[..., Any] | None = None


def _special(name: str, x: float) -> float:
    import scipy.special  # slow to load, and few models need it

    return float(getattr(scipy.special, name)(x))


def _is_pole(x: float) -> bool:
    return x == -math.inf or (x <= 0 and x.is_integer())


def _gamma(x: float) -> float:
    if _is_pole(x):
        return math.inf
    return math.gamma(x) if 0 < x < 171 else _special("gamma", x)


def _gammaln(x: float) -> float:
    if _is_pole(x):
        return math.inf
    return float("nan") if x < 0 and math.floor(x) % 2 else _special("gammaln", x)


def _cbrt(x: float) -> float:
    root = math.cbrt(x)
    # The C library may miss a whole root by one digit.
    return root + (x / root**2 - root) / 3 if 0 < abs(x) < math.inf else root


def _unary(name: str) -> Callable[..., Any]:
    """These calls take a sixth of the time of CasADi's overloaded operators."""
    return functools.partial(casadi.SX.unary, getattr(casadi, f"OP_{name.upper()}"))


def _binary(name: str) -> Callable[..., Any]:
    return functools.partial(casadi.SX.binary, getattr(casadi, f"OP_{name.upper()}"))


_named = functools.partial(Primitive, is_named=True)
_less, _at_most = _binary("lt"), _binary("le")
_ERF_SLOPE = 2 / math.sqrt(math.pi)
# The functions that Python and CasADi both have, each with its derivative.
_ELEMENTARY: dict[str, Callable[..., Any]] = {
    "exp": lambda y, x, dx: y * dx,
    "expm1": lambda y, x, dx: x.into("exp") * dx,
    "log1p": lambda y, x, dx: dx / (1 + x),
    "sin": lambda y, x, dx: x.into("cos") * dx,
    "cos": lambda y, x, dx: -x.into("sin") * dx,
    "tan": lambda y, x, dx: (1 + y * y) * dx,
    "asin": lambda y, x, dx: dx / (1 - x * x).into("sqrt"),
    "acos": lambda y, x, dx: -dx / (1 - x * x).into("sqrt"),
    "atan": lambda y, x, dx: dx / (1 + x * x),
    "sinh": lambda y, x, dx: x.into("cosh") * dx,
    "cosh": lambda y, x, dx: x.into("sinh") * dx,
    "tanh": lambda y, x, dx: dx / x.into("cosh") ** 2,
    "asinh": lambda y, x, dx: dx / (x * x + 1).into("sqrt"),
    "acosh": lambda y, x, dx: dx / (x * x - 1).into("sqrt"),
    "atanh": lambda y, x, dx: dx / (1 - x * x),
    "erf": lambda y, x, dx: _ERF_SLOPE * (-x * x).into("exp") * dx,
}

PRIMITIVES = {
    "add": Primitive(operator.add, _binary("add"), 2, "linear", derivative=lambda y, a, b, da, db: da + db),
    "sub": Primitive(operator.sub, _binary("sub"), 2, "linear", derivative=lambda y, a, b, da, db: da - db),
    "neg": Primitive(operator.neg, _unary("neg"), 1, "linear", derivative=lambda y, x, dx: -dx),
    "mul": Primitive(
        operator.mul, _binary("mul"), 2, "product", derivative=lambda y, a, b, da, db: da * b + a * db
    ),
    "div": Primitive(
        operator.truediv,
        _binary("div"),
        2,
        "quotient",
        "divisor",
        derivative=lambda y, a, b, da, db: (da - y * db) / b,
    ),
    "pow": Primitive(
        math.pow,
        _binary("pow"),
        2,
        domain="power",
        derivative=lambda y, a, b, da, db: b * a ** (b - 1) * da + y * db * a.into("log"),
    ),
    **{op: Primitive(getattr(operator, op), _binary(op), 2, "step") for op in ("lt", "le", "eq", "ne")},
    "gt": Primitive(operator.gt, lambda a, b: _less(b, a), 2, "step"),
    "ge": Primitive(operator.ge, lambda a, b: _at_most(b, a), 2, "step"),
    **{
        name: _named(getattr(math, name), _unary(name), derivative=rule) for name, rule in _ELEMENTARY.items()
    },
    "log": _named(math.log, _unary("log"), domain="log", derivative=lambda y, x, dx: dx / x),
    "log10": _named(
        math.log10,
        functools.partial(special.logarithm, 10.0, 307),
        domain="log",
        derivative=lambda y, x, dx: dx / x / math.log(10),
    ),
    "log2": _named(
        math.log2,
        functools.partial(special.logarithm, 2.0, 1022),
        domain="log",
        derivative=lambda y, x, dx: dx / x / math.log(2),
    ),
    "sqrt": _named(math.sqrt, _unary("sqrt"), domain="root", derivative=lambda y, x, dx: dx / y / 2),
    "cbrt": _named(_cbrt, special.cbrt, derivative=lambda y, x, dx: dx / (3 * y * y)),
    "abs": _named(abs, _unary("fabs"), curvature="kink", derivative=lambda y, x, dx: x.into("sign") * dx),
    "sign": _named(lambda a: (a > 0) - (a < 0) if a == a else a, _unary("sign"), curvature="step"),
    "floor": _named(math.floor, _unary("floor"), curvature="step"),
    "ceil": _named(math.ceil, _unary("ceil"), curvature="step"),
    "erfc": _named(math.erfc, special.erfc, derivative=lambda y, x, dx: -_ELEMENTARY["erf"](y, x, dx)),
    "erfinv": _named(
        functools.partial(_special, "erfinv"),
        special.erfinv,
        derivative=lambda y, x, dx: (y * y).into("exp") / _ERF_SLOPE * dx,
    ),
    "gamma": _named(_gamma, special.gamma),
    "gammaln": _named(_gammaln, special.gammaln),
    "probit": Primitive(
        functools.partial(_special, "ndtri"),
        special.probit,
        derivative=lambda y, x, dx: (y * y / 2).into("exp") * math.sqrt(math.tau) * dx,
    ),
    # It is linear in its branches. Any kink comes from the comparison in its condition.
    "select": Primitive(
        lambda condition, a, b: a if condition else b,
        casadi.if_else,
        3,
        "linear",
        derivative=lambda y, x, a, b, dx, da, db: x.into("select", da, db),
    ),
    # This marks the edge of a distribution's support, which does not count as a kink.
    "if_positive": Primitive(
        lambda x, a, b: a if x > 0 else b if x <= 0 else x,
        lambda x, a, b: casadi.if_else(x > 0, a, casadi.if_else(x <= 0, b, math.nan)),
        3,
        derivative=lambda y, x, a, b, dx, da, db: x.into("if_positive", da, db),
    ),
    # These are the real part of a log, its imaginary part over pi, and a test that such parts cancel.
    "log_real": Primitive(
        lambda a: math.log(abs(a)) if a else -math.inf,
        lambda a: casadi.log(casadi.fabs(a)),
        domain="log",
        derivative=lambda y, x, dx: dx / x,
    ),
    "log_imaginary": Primitive(lambda a: a < 0, lambda a: a < 0, derivative=lambda y, x, dx: 0 * dx),
    "zero_if_real": Primitive(
        lambda part, size: 0 if abs(part) <= _CANCELLED * size else float("nan"),
        lambda part, size: casadi.if_else(casadi.fabs(part) <= _CANCELLED * size, 0, math.nan),
        2,
        "guard",
    ),
}

_NORMAL = "x mu=0 sigma=1"
# A quotient that is whole but for rounding leaves no remainder, unless the divisor is whole too.
_DIVIDES = f"(y != floor(y))*(abs(x/y - round(x/y)) < {sys.float_info.epsilon!r}*abs(round(x/y)))"

# Each is (arguments with their defaults, formula). At a tie, max and min follow their second argument, as
# Dynare's derivatives do.
FORMULAS = {
    "ln": ("x", "log(x)"),
    "power": ("x y", "x^y"),
    "round": ("x", "sign(x)*(floor(abs(x)) + (abs(x) - floor(abs(x)) >= 0.5))"),
    "fix": ("x", "sign(x)*floor(abs(x))"),
    "mod": ("x y", f"select(y == 0, x, select({_DIVIDES}, 0, x - y*floor(x/y)))"),
    "rem": ("x y", f"select({_DIVIDES}, 0, x - y*fix(x/y))"),
    "max": ("x y", "select(x <= y, y, select(x > y, x, x + y))"),
    "min": ("x y", "select(x >= y, y, select(x < y, x, x + y))"),
    "normcdf": (_NORMAL, "if_positive(sigma, erfc((mu - x)/(sigma*sqrt(2)))/2, nan)"),
    "normpdf": (_NORMAL, f"if_positive(sigma, exp(-((x - mu)/sigma)^2/2)/(sigma*{math.tau**0.5!r}), nan)"),
    "norminv": (_NORMAL, "if_positive(sigma, mu + sigma*probit(x), nan)"),
    "logncdf": (_NORMAL, "if_positive(sigma, if_positive(x, normcdf(log(x), mu, sigma), 0), nan)"),
    "lognpdf": (_NORMAL, "if_positive(sigma, if_positive(x, normpdf(log(x), mu, sigma)/x, 0), nan)"),
    "logninv": (_NORMAL, "exp(norminv(x, mu, sigma))"),
    "expcdf": ("x mu=1", "if_positive(mu, -expm1(-max(x, 0)/mu), nan)"),
    "exppdf": ("x mu=1", "if_positive(mu, select(x < 0, 0, exp(-x/mu)/mu), nan)"),
    "expinv": ("x mu=1", "if_positive(mu, if_positive(-x, nan, -mu*log1p(-x)), nan)"),
    "unifcdf": ("x a=0 b=1", "if_positive(b - a, min(max((x - a)/(b - a), 0), 1), nan)"),
    "unifpdf": ("x a=0 b=1", "if_positive(b - a, (x >= a)*(x <= b)/(b - a), nan)"),
    "wblcdf": ("x a=1 b=1", "if_positive(a, if_positive(b, if_positive(x, -expm1(-(x/a)^b), 0), nan), nan)"),
    "wblpdf": (
        "x a=1 b=1",
        "if_positive(a, if_positive(b, if_positive(-x, 0, b/a*(x/a)^(b - 1)*exp(-(x/a)^b)), nan), nan)",
    ),
}

FUNCTIONS = frozenset(name for name, primitive in PRIMITIVES.items() if primitive.is_named) | FORMULAS.keys()


def compute(op: str, values: Sequence[float]) -> float:
    try:
        return float(PRIMITIVES[op].value(*values))
    except (ArithmeticError, ValueError):
        # Python raises an error where IEEE arithmetic has an infinity or NaN.
        with np.errstate(all="ignore"):
            return float(getattr(np, "divide" if op == "div" else op)(*values))


@functools.cache
def arity(name: str) -> range:
    """The numbers of arguments that one of FUNCTIONS takes."""
    arguments = FORMULAS[name][0].split() if name in FORMULAS else ["x"] * PRIMITIVES[name].arguments
    return range(sum("=" not in argument for argument in arguments), len(arguments) + 1)
