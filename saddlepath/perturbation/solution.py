"""What the linear solvers return, and how their roots are counted."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from saddlepath.errors import Notice
from saddlepath.numerics import Array
from saddlepath.perturbation.quadratic import Quadratic

# A root is unstable above this modulus, as in Dynare.
THRESHOLD = 1 + 1e-6

# Rounding leaves an infinite root finite, but above this.
INFINITE = 1e12
# The stable subspace does not cover the states if its reciprocal condition number on them is below this.
RANK_TOLERANCE = 1e-11
# Rounding moves a root that is repeated three or four times by up to this much.
NEAR_UNIT = 1e-3
WARN_ABOVE_ERROR = 1e-7
_NO_RESPONSE = np.zeros((0, 0))
# The matrices of a `Solution`.
LAWS = ("transition", "impact", "state_transition", "state_impact")


@dataclass(frozen=True)
class Determinacy:
    status: str  # unique, indeterminate, no_stable_solution, rank_condition or singular_system
    n_unstable: int
    n_forward: int
    eigenvalues: Array  # complex, sorted by modulus; an infinite root is inf

    def as_data(self) -> dict[str, Any]:
        """The plain data that a result or an error carries."""
        infinite = {"real": None, "imag": None, "modulus": None, "infinite": True}
        return {
            "status": self.status,
            "n_unstable": int(self.n_unstable),
            "n_forward": int(self.n_forward),
            "eigenvalues": [
                {"real": root.real, "imag": root.imag + 0.0, "modulus": abs(root)}
                if cmath.isfinite(root)
                else infinite
                for root in self.eigenvalues.tolist()
                if cmath.isinf(root) or not cmath.isnan(root)  # 0/0, in a singular system, is no root
            ],
        }


@dataclass(frozen=True)
class Solution:
    """A stable solution as the user sees it, in deviations from the steady state:

    variables(t) = transition · states(t) + impact · shocks(t)
    states(t+1)  = state_transition · states(t) + state_impact · shocks(t)

    Each state is a variable or a shock at a past date, and is named so: `k(-1)`, `k(-2)`, `e(-1)`.
    """

    variables: Sequence[str]
    states: Sequence[str]
    shocks: Sequence[str]
    transition: Array
    impact: Array
    state_transition: Array
    state_impact: Array
    method: str  # the one that ran
    determinacy: Determinacy
    residual: float
    forward_error: float
    matrices: Mapping[str, Array] = field(default_factory=dict)  # in the letters of the form or method
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # names of their rows and columns
    notices: Sequence[Notice] = ()
    # The units of the variables and then the states, if some are far from ordinary in size.
    units: Array | None = None
    # [transition impact] for the hidden variables, such as a planner's multipliers.
    hidden: Array = field(default_factory=lambda: _NO_RESPONSE)
    # The solver's own result, from which higher orders start. The cache does not keep it.
    canonical: "SolverResult | None" = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class SolverResult:
    """What every solver returns. A method fills in the first two fields, and `solve_canonical` the rest.

    There is a `policy` if, and only if, the solution is unique. It gives the led variables at t from the
    lagged ones at t-1, in the units of the scaled `system`. `response` is the whole rule [P Q], checked
    against the equations and in the user's units.
    """

    determinacy: Determinacy
    policy: Array | None = None
    method: str = ""  # the one that ran
    system: Quadratic | None = None
    response: Array = field(default_factory=lambda: _NO_RESPONSE)
    residual: float = math.inf
    forward_error: float = math.inf
    rcond: float = 0.0  # of B + A P

    @property
    def F(self) -> Array:
        """For a pencil, which has no shocks: x1(t+1) = F x1(t)."""
        return self.response[: self.response.shape[1]]

    @property
    def M(self) -> Array:
        """For a pencil: x2(t) = M x1(t)."""
        return self.response[self.response.shape[1] :]

    @property
    def notices(self) -> tuple[Notice, ...]:
        if self.forward_error <= WARN_ABOVE_ERROR:
            return ()
        message = (
            f"The solution is sensitive to rounding: its relative error may reach {self.forward_error:.0e}. "
            "Look for equations that nearly repeat others, and for roots on both sides of the unit circle "
            "that nearly coincide."
        )
        return (Notice("ill_conditioned", message),)


def ratios(numerators: Array, denominators: Array) -> Array:
    """Complex roots, with `inf` where the denominator vanishes."""
    finite = np.abs(numerators) < INFINITE * np.abs(denominators)
    roots: Array = np.divide(numerators, denominators, np.full(len(finite), np.inf, complex), where=finite)
    return roots


def count_roots(roots: Array, n_forward: int, threshold: float) -> Determinacy:
    moduli = np.abs(roots)
    n_unstable = int(np.count_nonzero(moduli > threshold))
    status = "unique"
    if n_unstable != n_forward:
        status = "indeterminate" if n_unstable < n_forward else "no_stable_solution"
    return Determinacy(status, n_unstable, n_forward, roots[moduli.argsort(kind="stable")])


def with_status(determinacy: Determinacy, status: str) -> Determinacy:
    return Determinacy(status, determinacy.n_unstable, determinacy.n_forward, determinacy.eigenvalues)


def threshold_past_rounding(roots: Array, threshold: float) -> float:
    """A threshold that takes in the repeated unit roots that rounding has pushed over this one.

    A root repeated k times comes out as a ring of radius near eps^(1/k). The ring's centre is accurate, and
    the polynomial with those roots is `(z - centre)^k` but for rounding, which no distinct roots imitate.
    """
    moduli = np.abs(roots)
    for root in roots[(moduli > threshold) & (moduli < 1 + NEAR_UNIT)]:
        ring = roots[np.abs(roots - root) <= 10 * abs(abs(root) - 1)]
        offsets = ring - ring.mean()
        if abs(abs(ring.mean()) - 1) < 1e-9 and np.abs(np.poly(offsets)[1:]).max() < 1e-10:
            threshold = max(threshold, 1 + 2 * float(np.abs(offsets).max()))
    return threshold
