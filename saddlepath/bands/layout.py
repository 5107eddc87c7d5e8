"""The numbers of a result as one vector, so that they can be averaged and sorted over the draws."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from saddlepath.numerics import Array

Path = tuple[str, ...]


class Layout:
    """Where the numbers under some `parts` of a result stand in the vector. Null is NaN there."""

    def __init__(self, result: Mapping[str, Any], parts: Sequence[Path]) -> None:
        self._places: dict[Path, int | slice] = {}
        self._branches: list[Path] = []
        self.size = 0
        for part in parts:
            for path, leaf in _leaves(at(result, part), part):
                if isinstance(leaf, Mapping):
                    self._branches.append(path)
                elif isinstance(leaf, list | np.ndarray):
                    self._places[path] = slice(self.size, self.size + len(leaf))
                    self.size += len(leaf)
                else:
                    self._places[path] = self.size
                    self.size += 1

    def vector(self, result: Mapping[str, Any]) -> Array:
        vector = np.empty(self.size)
        for path, place in self._places.items():
            vector[place] = np.asarray(at(result, path), float)
        return vector

    def under(self, parts: Sequence[Path]) -> Array:
        """Which entries of the vector stand under any of these paths."""
        found = np.zeros(self.size, bool)
        for path, place in self._places.items():
            found[place] = any(path[: len(part)] == part for part in parts)
        return found

    def tree(self, vector: Array, into: dict[str, Any] | None = None) -> dict[str, Any]:
        """The vector in the shape of the result, or written `into` one."""
        tree = {} if into is None else into
        entries = vector.astype(object)
        entries[np.isnan(vector)] = None
        for path in self._branches:
            branch(tree, path)
        for path, place in self._places.items():
            branch(tree, path[:-1])[path[-1]] = (
                entries[place] if isinstance(place, int) else [*entries[place]]
            )
        return tree


def at(tree: Any, path: Path) -> Any:
    """None where there is nothing."""
    for key in path:
        tree = None if tree is None else tree.get(key)
    return tree


def branch(tree: dict[str, Any], path: Path) -> dict[str, Any]:
    for key in path:
        tree = tree.setdefault(key, {})
    return tree


def _leaves(tree: Any, path: Path, is_root: bool = True) -> Iterator[tuple[Path, Any]]:
    """An empty mapping counts as a leaf, and a part that the result lacks has none."""
    if isinstance(tree, Mapping) and tree:
        for key, value in tree.items():
            yield from _leaves(value, (*path, key), False)
    elif tree is not None or not is_root:
        yield path, tree
