"""An estimation: the whole of it, or one of its pieces."""

from saddlepath.forecasting.request import FIELDS
from saddlepath.operations import Operation, Result, Work


def estimate(work: Work) -> Result:
    raise NotImplementedError


_FIELDS = "priors method draws chains starts seed derived store_as"
OPERATION = Operation(estimate, [*FIELDS, *_FIELDS.split()])
