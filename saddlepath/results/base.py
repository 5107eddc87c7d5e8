"""What every result has."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from saddlepath.errors import Notice
from saddlepath.operations import operation_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result:
    raw: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {', '.join(self.raw)}>"

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(warning["code"], warning["message"]) for warning in self.raw["warnings"]]


class Drawn(Result):
    _operation: ClassVar[str]

    def plot(self) -> "Figure":
        """The picture that `?format=png` gives, as a Matplotlib figure. Its `savefig` writes a file."""
        from saddlepath.render.pictures.figures import styled

        draw = operation_named(self._operation).figure
        assert draw
        with styled():
            return draw(self.raw)

    def _part(self, name: str, needs: str) -> Any:
        if self.raw.get(name) is None:
            raise AttributeError(f"The result has no '{name}', which needs {needs}.")
        return self.raw[name]
