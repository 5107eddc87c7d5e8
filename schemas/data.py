"""Data in a request, and stored data."""

from typing import Any

Data = str | dict[str, Any]
