"""Finds a model's steady state, or checks the one that it gives in closed form."""

from dataclasses import replace

import numpy as np

from saddlepath.errors import Notice, SaddlepathError, listing
from saddlepath.model.model import Model, Setting
from saddlepath.numerics import Array
from saddlepath.steady.acceptance import (
    exact_closed_form,
    require_real,
    unchecked_closed_form,
    within_tolerance,
    wrong_closed_form,
)
from saddlepath.steady.failure import outside_bounds
from saddlepath.steady.global_search.schedule import Baseline
from saddlepath.steady.planner import at_zero, check_discount, from_planners_closed_form, under_discretion
from saddlepath.steady.search import Search
from saddlepath.steady.system import ACCEPTED, SteadyOptions, SteadyState, static_system

__all__ = ["SteadyOptions", "SteadyState", "find_steady_state"]

_DEFAULTS = SteadyOptions()


def find_steady_state(
    setting: Setting, options: SteadyOptions = _DEFAULTS, start: Array | None = None
) -> SteadyState:
    """`start` is a steady state at nearby parameters, to be tried before the guesses."""
    with np.errstate(all="ignore"):
        if setting.model.description.policy:
            check_discount(setting)
            if found := at_zero(setting):
                return found
        if setting.model.description.under_discretion:
            return under_discretion(setting, lambda committed, near: _found(committed, options, near), start)
        return _found(setting, options, start)


def _found(setting: Setting, options: SteadyOptions, start: Array | None) -> SteadyState:
    if options.from_scratch:
        return Search(setting, options, np.full_like(setting.guess, np.nan)).run()
    if not np.isnan(setting.closed_form).all():
        return _with_remarks(setting, options, _from_closed_form(setting, options, start))
    model = setting.model
    baseline = (lambda: model.derived(_baseline)) if setting.overrides else None
    return Search(setting, options, setting.guess).run(start, baseline)


def _with_remarks(setting: Setting, options: SteadyOptions, found: SteadyState) -> SteadyState:
    """A closed form leaves bounds and the choice of a method without effect."""
    remarks = []
    if setting.model.description.bounds and (crossed := outside_bounds(setting.model.static, found.values)):
        remarks.append(f"A closed form is not held to the bounds: {listing(crossed.values())}.")
    if options.method != "auto" and found.found_by.startswith("closed_form"):
        remarks.append(
            f"The method '{options.method}' has no effect on a closed form, unless 'from_scratch' is set."
        )
    notices = [Notice("without_effect", remark) for remark in remarks]
    return replace(found, notices=[*found.notices, *notices]) if notices else found


def _from_closed_form(setting: Setting, options: SteadyOptions, start: Array | None) -> SteadyState:
    description, closed = setting.model.description, ~np.isnan(setting.closed_form)
    complete = bool(closed[: len(description.declared)].all())
    require_real(setting)
    x = setting.closed_form
    if not closed.all():
        x = np.where(closed, x, np.nan_to_num(setting.guess))
        x = setting.model.static.with_expectations(x, setting.exogenous, setting.parameters)
    if description.multipliers:
        x = setting.model.static.with_multipliers(x, setting.exogenous, setting.parameters)[0]
    if description.unchecked:
        return unchecked_closed_form(setting, x)
    if complete and (found := exact_closed_form(setting, x)):
        return found
    if description.policy:
        return from_planners_closed_form(setting, description.policy, options, x, start)
    pinned = description.set_by_closed_form.intersection(setting.overrides)
    if complete or pinned:
        system = static_system(setting)
        point = system.point(x)
        if complete and (found := within_tolerance(system, point, "closed_form")):
            return found
        if not pinned:
            raise wrong_closed_form(system, point)
    search = Search(setting, options, np.where(closed, x, setting.guess))
    if not pinned or (not complete and point.error <= ACCEPTED):
        return search.complete(closed, start)
    found = search.run(start)
    message = f"The request sets {listing(sorted(pinned))}, which the closed form would set. "
    message += "The closed form no longer holds, so the steady state was searched for."
    return replace(found, notices=[*found.notices, Notice("closed_form_replaced", message)])


def _baseline(model: Model) -> Baseline | None:
    try:
        own = model.at({})
        found = find_steady_state(own)
    except SaddlepathError:
        return None
    return Baseline(found, own.exogenous, own.parameters) if own.model is model else None
