"""Medians and bands of numbers that each draw gives exactly, such as responses and moments."""

from collections.abc import Callable, Sequence

import numpy as np

from saddlepath.bands.draws import AnyWork, Draws, Result
from saddlepath.bands.layout import Layout


def percentiles(
    draws: Draws[AnyWork],
    run: Callable[[AnyWork], Result],
    centre: Result,
    parts: Sequence[str],
    bands: Sequence[float],
) -> Result:
    """Each has the shape of those `parts` of the `centre`. What any one draw lacks is null."""
    layout = Layout(centre, [(part,) for part in parts])
    values, used = np.empty((draws.count(layout.size), layout.size)), 0
    for used, result in enumerate(draws.each(run, len(values)), 1):
        values[used - 1] = layout.vector(result)
    shares = sorted(set(bands))
    chances = [0.5, *((1 + side * share) / 2 for share in shares for side in (-1, 1))]
    median, *edges = map(layout.tree, np.quantile(values[:used], chances, axis=0, overwrite_input=True))
    return {
        "median": median,
        "bands": {
            str(share): {"lower": lower, "upper": upper}
            for share, lower, upper in zip(shares, edges[::2], edges[1::2], strict=True)
        },
    }
