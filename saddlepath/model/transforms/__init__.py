"""Transforms from one description to another. They come before any derivative is taken.

The readers apply `notation.standard_form` and then `planner.with_planner`. The compiled model applies
`leads_and_lags.canonical_form`.
"""
