"""The pieces of an estimation, which depend on its request alone. No numerical library is loaded here.

Each is the request with a `piece` that says what it does, `after`, the earlier pieces whose results it needs,
and `weight`, its expected share of the time.
"""

import math
from collections.abc import Mapping
from typing import Any

DRAWS, CHAINS, STARTS = 20_000, 2, 8
# A chain is cut into segments, so that no process holds all its draws and other jobs get their turns.
_SHORTEST_SEGMENT, _MOST_SEGMENTS = 5000, 160
# What a search and a warm-up cost, in draws, for a model of middling size.
_SEARCH, _WARM_UP = 1500, 6000


def is_sampled(request: Mapping[str, Any]) -> bool:
    asked = any(request.get(name) for name in ("draws", "chains", "store_as"))
    return bool(request.get("method", "sample" if asked else "mode") == "sample")


def sample_size(request: Mapping[str, Any]) -> tuple[int, int]:
    """The draws of each chain, and the chains."""
    return request.get("draws", DRAWS), request.get("chains", CHAINS)


def pieces(request: dict[str, Any]) -> list[dict[str, Any]]:
    """The first search, the others, the choice among their modes, and then each chain's segments in order."""
    found: list[dict[str, Any]] = []

    def add(weight: float, after: list[int], **piece: Any) -> int:
        found.append({**request, "piece": piece, "after": after, "weight": weight})
        return len(found) - 1

    searches = [add(2 * _SEARCH, [], kind="search", number=0)]
    searches += [add(_SEARCH, [0], kind="search", number=number) for number in range(1, request["starts"])]
    mode = add(_SEARCH, searches, kind="mode")
    if not is_sampled(request):
        return found
    draws, chains = sample_size(request)
    length = max(_SHORTEST_SEGMENT, math.ceil(draws * chains / _MOST_SEGMENTS))
    for chain in range(chains):
        last = add(_WARM_UP, [mode], kind="warm_up", chain=chain)
        for first in range(0, draws, length):
            count = min(length, draws - first)
            last = add(count, [mode, last], kind="segment", chain=chain, first=first, count=count)
    return found
