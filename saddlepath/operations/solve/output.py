"""A solve's table and picture."""

from typing import TYPE_CHECKING

from saddlepath.errors import InvalidRequest, Place, listing
from saddlepath.operations import Result
from saddlepath.render.round_tables import band_edges
from saddlepath.render.tables import Rows, by_period, header, path_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _require_series(result: Result, what: str) -> None:
    if not result.keys() & {"irf", "simulation"}:
        detail = f"This result has neither responses nor a simulation to give as {what}."
        raise InvalidRequest(detail, hint='Add "irf": {} to the request.', place=Place(field="format"))


def table(result: Result) -> Rows:
    """The responses or, if there are none, the simulation."""
    _require_series(result, "CSV")
    if "irf" not in result:
        paths, shocks = result["simulation"]["paths"], result["simulation"]["shocks"]
        yield from path_table(
            paths | {f"({name})" if name in paths else name: row for name, row in shocks.items()}
        )
        return
    names = next(iter(result["irf"].values()), ())
    if posterior := result.get("posterior"):
        yield header(["statistic", "shock", "period"], names)
        statistics = {f"at_{posterior['point']}": result, "median": posterior["median"]}
        for statistic, part in (statistics | band_edges(posterior["bands"])).items():
            for shock, series in part["irf"].items():
                yield from ([statistic, shock, *row] for row in by_period(series))
        return
    yield header(["shock", "period"], names)
    for shock, series in result["irf"].items():
        yield from ([shock, *row] for row in by_period(series))


def figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.panels import Panels, draw_panels

    _require_series(result, "a picture")
    units, labels = result["units"], result["labels"]
    if units["logged"] and len(units["logged"]) < len(result["solution"]["variables"]):
        labels = labels | {name: f"{labels.get(name, '')} (log)".strip() for name in units["logged"]}
    note = _sentence(units["variables"])
    if "irf" in result and "order" in result["solution"]:
        title, _, point = units["irf"].partition(", ")
        scale = "logs as fractions (0.01 is 1%)" if units["logged"] else "in the model's units"
        units, note = units | {"irf": title}, f"Order {result['solution']['order']}, {point}; {scale}"
    if "irf" not in result:
        return draw_panels(Panels("Simulation", note, {"": result["simulation"]["paths"]}, labels))
    title, shocks = _sentence(units["irf"]), list(result["irf"])
    if len(shocks) == 1:
        title += f": {labels.get(shocks[0]) or shocks[0]}"
    if not (posterior := result.get("posterior")):
        return draw_panels(Panels(title, note, result["irf"], labels))
    # The bands of several shocks lie on one another, so each then has only its widest.
    shares = sorted(posterior["bands"], key=float)[0 if len(shocks) == 1 else -1 :]
    bands = [(band["lower"]["irf"], band["upper"]["irf"]) for band in map(posterior["bands"].get, shares)]
    note = f"Medians of {posterior['draws']:,} draws"
    if shares:
        note += f", {listing(f'{100 * float(share):.10g}%' for share in shares)} bands"
    note += f"; {units['variables']}"
    return draw_panels(Panels(title, note, posterior["median"]["irf"], labels, bands=bands))


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
