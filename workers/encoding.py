"""Solutions as bytes for the cache."""

import math
import struct
import zlib
from typing import Any

import numpy as np
import orjson

from saddlepath.errors import Notice
from saddlepath.numerics import Array
from saddlepath.perturbation.solution import LAWS, Determinacy, Solution
from saddlepath.solving import Solved

_FORMAT = 3
_PREFIX = struct.Struct("<BII")  # format, checksum of the rest, length of the header


def pack(solved: Solved) -> bytes:
    """A checksum, a JSON header and then raw doubles. Nothing in it is ever executed."""
    solution, determinacy = solved.solution, solved.solution.determinacy
    arrays = [
        solved.covariance,
        np.ascontiguousarray(determinacy.eigenvalues, complex).view(float),
        np.array([solution.residual, solution.forward_error]),
        solution.hidden,
        *(getattr(solution, name) for name in LAWS),
        *solution.matrices.values(),
    ]
    header = orjson.dumps(
        {
            "shapes": [array.shape for array in arrays],
            "names": [list(solution.variables), list(solution.states), list(solution.shocks)],
            "method": solution.method,
            "counts": [int(determinacy.n_unstable), int(determinacy.n_forward)],
            "letters": list(solution.matrices),
            "labels": {name: list(names) for name, names in solution.labels.items()},
            "solved": [solved.parameters, solved.steady_state, list(solved.logged)],
            "hidden": list(solved.hidden),
            "notices": solved.notices,
            "units": None if solution.units is None else solution.units.tolist(),
        }
    )
    rest = b"".join([header, *(array.astype("<f8", copy=False).tobytes() for array in arrays)])
    return _PREFIX.pack(_FORMAT, zlib.crc32(rest), len(header)) + rest


def unpack(blob: bytes) -> Solved | None:
    """None for bytes that are damaged, or of another format."""
    try:
        version, checksum, length = _PREFIX.unpack_from(blob)
        rest = blob[_PREFIX.size :]
        if version != _FORMAT or checksum != zlib.crc32(rest):
            return None
        return _solved(orjson.loads(rest[:length]), np.frombuffer(rest[length:], "<f8"))
    except (struct.error, ValueError, LookupError, TypeError):
        return None


def _solved(header: dict[str, Any], numbers: Array) -> Solved:
    arrays, start = [], 0
    for shape in header["shapes"]:
        arrays.append(numbers[start : (start := start + math.prod(shape))].reshape(shape).copy())
    covariance, roots, errors, hidden, transition, impact, state_transition, state_impact, *matrices = arrays
    variables, states, shocks = header["names"]
    n_unstable, n_forward = header["counts"]
    solution = Solution(
        variables,
        states,
        shocks,
        transition,
        impact,
        state_transition,
        state_impact,
        header["method"],
        Determinacy("unique", n_unstable, n_forward, roots.view(complex)),
        residual=float(errors[0]),
        forward_error=float(errors[1]),
        matrices=dict(zip(header["letters"], matrices, strict=True)),
        labels=header["labels"],
        units=header["units"] and np.array(header["units"]),
        hidden=hidden,
    )
    parameters, steady_state, logged = header["solved"]
    notices = [Notice(**notice) for notice in header["notices"]]
    return Solved(solution, covariance, parameters, steady_state, logged, notices, hidden=header["hidden"])
