"""The size of F round an answer, against which an error is measured where the optimum is 0."""

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._evaluation.scaling import STEP
from .._records.archive import Archive, Record

_NEAREST = 10  # points, by the logarithm of their distance
_RESOLVED = 1e-5  # of a span: over less, F's change may be the error of a reply


def leader_scale(evaluator: Evaluator, archive: Archive, answer: Record) -> float:
    """Estimate F's change over one `STEP` of x from the solved points, at no cost. NaN if none.

    F may grow like the distance or like its square, and the lower estimate is taken.
    """
    records = [each for each in archive.records() if each.solved and each.has_reply]
    (xs, values, _), box = archive.table(records), evaluator.x_box
    spans = evaluator.region.spans(answer.x, answer.y, slice(0))
    shares = np.abs(xs - answer.x)[:, : box.size] / np.where(spans > 0, spans, 1.0)
    distances, changes = shares.max(axis=1), np.abs(values[:, 0] - answer.leader_value)
    if not (usable := (distances > _RESOLVED) & (changes > 0) & (changes < np.inf)).any():
        return np.nan
    ratios = STEP / distances[usable]
    nearest = np.argsort(np.abs(np.log(ratios)), kind="stable")[:_NEAREST]
    return float(np.median((changes[usable] * np.minimum(ratios, ratios**2))[nearest]))
