"""An estimation: one of its pieces, or all of them in turn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.errors import Notice
from saddlepath.estimation import plan
from saddlepath.estimation.pieces import Piece, join
from saddlepath.estimation.posterior import Posterior
from saddlepath.forecasting.request import FIELDS, options_for_estimating, require_data
from saddlepath.language.reader import for_data
from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from saddlepath.render.estimate_tables import estimate_sheets, estimate_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def estimate(work: Work) -> Result:
    model = for_data(work.model())
    options, notices = options_for_estimating(work.request, model.description)
    require_data(options)
    if "file_draws" in options and "method" not in options and not plan.is_sampled(options):
        message = f"The file asks for {options['file_draws'][:20]} draws, and this answer is only the mode. "
        notices.append(Notice("option_skipped", message + "To sample, give 'draws'."))
    posterior = Posterior(model, work.table(options["data"]), options)

    def run(piece: Work) -> Result:
        with np.errstate(all="ignore"):  # what overflows is a point without a likelihood
            found = Piece(
                posterior, piece.request, piece.earlier, piece.progress, piece.checkpoint, piece.save
            )
            result = found.run()
        if result["kind"] == "mode":
            result |= {"model_id": work.model_id, **labels_and_warnings(model, notices)}
        return result

    if "piece" in work.request:
        return run(work)
    pieces, results, draws = plan.pieces(dict(work.request)), list[Result](), []
    shares = np.cumsum([0, *(piece["weight"] for piece in pieces)]) / sum(piece["weight"] for piece in pieces)
    for piece, before, after in zip(pieces, shares.tolist(), shares[1:].tolist(), strict=False):

        def progress(share: float, before: float = before, after: float = after) -> None:
            work.progress(before + share * (after - before))

        earlier = [results[number] for number in piece["after"]]
        results.append(run(Work(piece, work.model, progress=progress, earlier=earlier)))
        draws.append(results[-1].pop("attachment", b""))
    return _join(results) | ({"attachment": b"".join(draws)} if any(draws) else {})


def _join(results: Sequence[Result]) -> Result:
    mode, (joined, notices) = next(result for result in results if result["kind"] == "mode"), join(results)
    warnings = labels_and_warnings(None, [*(Notice(**each) for each in mode["warnings"]), *notices])[
        "warnings"
    ]
    return {"model_id": mode["model_id"], **joined, "labels": mode["labels"], "warnings": warnings}


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.estimate_figures import draw_estimate

    return draw_estimate(result)


_FIELDS = [*FIELDS, "priors", "method", "draws", "chains", "starts", "seed", "derived", "store_as"]
OPERATION = Operation(estimate, _FIELDS, estimate_table, _figure, _join, sheets=estimate_sheets)
