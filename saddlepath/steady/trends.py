"""A trend that is written as a product has a steady state of sorts: a level of zero."""

import numpy as np

from saddlepath.arrays import Array
from saddlepath.errors import Notice
from saddlepath.steady.failure import TREND_HINT
from saddlepath.steady.free_levels import dated_derivatives
from saddlepath.steady.problem import Problem


def collapsed_trends(problem: Problem, x: Array) -> list[Notice]:
    """Warnings for each level at zero whose law, as `P = P(-1)*pi`, grows, or is there deaf to all else."""
    at_zero = (x == 0) & (problem.start != 0) & problem.static.lagged
    if not at_zero.any() or (coefficients := dated_derivatives(problem, x)) is None:
        return []
    description, dynamic = problem.static.description, problem.setting.model.dynamic
    leads, notices = np.array([term.lead for term in dynamic.terms]), []
    for index in np.flatnonzero(at_zero[: len(description.declared)]).tolist():
        own = dynamic.term_names == index
        for row in np.unique(dynamic.term_equations[own & (leads < 0)]).tolist():
            in_row = dynamic.term_equations == row
            others, dates = in_row & ~own, leads[in_row & own]
            if dates.max() > 0 or coefficients[others & (dynamic.term_names < problem.size)].any():
                continue
            polynomial = np.bincount(-dates, coefficients[in_row & own])
            roots = np.roots(polynomial) if np.isfinite(polynomial).all() else np.zeros(0)
            root = max(roots.real[(roots.imag == 0) & (roots.real > 0)], default=1.0)
            is_deaf = others.any() and not coefficients[others].any()
            if root > 1 + 1e-9 or (is_deaf and root < 1 - 1e-9):
                name, label = description.variables[index], description.equations[row].label
                change = f"{'grows' if root > 1 else 'shrinks'} by {100 * abs(root - 1):.3g}% a period"
                message = f"The steady state has {name} = 0, because by {label} any other level {change}. "
                notices.append(Notice("trend_at_zero", f"{message}The model has a trend. {TREND_HINT}"))
    return notices
