"""A second public name for `saddlepath.client`."""

from saddlepath.client import *  # noqa: F403
from saddlepath.client import __all__ as __all__
