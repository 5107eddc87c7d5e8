"""The operations of the expression graph, on plain numbers.

They follow MATLAB: an overflow or a pole gives an infinity. What would be complex there is NaN here.
"""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np

COMPARISONS = {"<": "lt", ">": "gt", "<=": "le", ">=": "ge", "==": "eq", "!=": "ne"}
# Imaginary parts have cancelled when this share of their sizes is left.
CANCELLED = 1e-12


def _special(name: str, x: float) -> float:
    from scipy import special  # slow to load, and few models need it

    return float(getattr(special, name)(x))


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


_IN_MATH = "exp expm1 log log1p log10 log2 sqrt pow floor ceil sin cos tan asin acos atan sinh cosh tanh"
_IN_MATH += " asinh acosh atanh"

PRIMITIVES: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in [*_IN_MATH.split(), "erf", "erfc"]},
    **{name: getattr(operator, name) for name in ["add", "sub", "mul", "neg", "abs", *COMPARISONS.values()]},
    "div": operator.truediv,
    "sign": lambda a: (a > 0) - (a < 0) if a == a else a,
    "cbrt": _cbrt,
    "gamma": _gamma,
    "gammaln": _gammaln,
    "erfinv": lambda a: _special("erfinv", a),
    "probit": lambda a: _special("ndtri", a),
    "select": lambda condition, a, b: a if condition else b,
    # The edge of a distribution's support. Unlike `select`, it does not count as a kink.
    "if_positive": lambda x, a, b: a if x > 0 else b if x <= 0 else x,
    # The real part of a log, its imaginary part over pi, and a test that such parts cancel in a sum.
    "log_real": lambda a: math.log(abs(a)) if a else -math.inf,
    "log_imaginary": lambda a: a < 0,
    "zero_if_real": lambda imaginary, size: 0 if abs(imaginary) <= CANCELLED * size else float("nan"),
}


def compute(op: str, values: Sequence[float]) -> float:
    try:
        return float(PRIMITIVES[op](*values))
    except (ArithmeticError, ValueError):
        # Python raises an error where IEEE arithmetic has an infinity or NaN.
        with np.errstate(all="ignore"):
            return float(getattr(np, "divide" if op == "div" else op)(*values))
