"""`compare_surrogates`: every surrogate on the same designs and the same exact test points."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from ...algorithms._evaluation.features import check_problem
from ...algorithms._run.plan import build_part
from ...conf._checks import Checked, InputError, InputTypeError, NonNegative
from ...conf._compose import compose, parse, use_folder
from ...problems import Problem
from ...problems._level import unstated
from ...surrogates import Surrogate
from ...surrogates._guarded import fit_or_mean
from ...surrogates._mappings import Quantity
from .._files import json_text, write_text
from .._studies.spec import seed_list, words
from .._tracker import Tracker
from .._tracking import Tracking
from .replies import exact_replies
from .scores import Constant, Scorer

if TYPE_CHECKING:
    from pandas import DataFrame

CONSTANT = "constant"
Size = Annotated[int, Field(ge=2)]
Surrogates = Sequence[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Design(Checked):
    """What the surrogates are fitted to and tested on."""

    sizes: Annotated[list[Size], Field(min_length=1)] = field(default_factory=lambda: [10, 20, 50])
    seeds: Any = 3
    test_size: Annotated[int, Field(ge=10)] = 200
    relaxation: NonNegative = 3.0
    mappings: Annotated[list[Quantity], Field(min_length=1)] = field(
        default_factory=lambda: ["phi", "psi"]
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "sizes", sorted(set(self.sizes)))
        object.__setattr__(self, "seeds", list(seed_list("seeds", self.seeds)))


def compare_surrogates(
    problem: Problem,
    surrogates: Surrogates,
    *,
    sizes: Sequence[int] = (10, 20, 50),
    seeds: int | Sequence[int] = 3,
    test_size: int = 200,
    relaxation: float = 3.0,
    mappings: Sequence[str] = ("phi", "psi"),
    overrides: Sequence[str] = (),
    config_dir: str | Path | None = None,
    folder: str | Path | None = "outputs",
    uri: str | None = None,
    experiment: str | None = None,
) -> "DataFrame":
    """Fit each surrogate to the same designs, and score it on one set of exactly solved points.

    `surrogates` is a list of names, or a mapping from labels to names or objects. A name may have
    settings after it: "knn surrogate.neighbours=3". A constant predictor is always added. `seeds`
    is a number of designs or a list of their seeds, and `relaxation` the k of the band kŝ.

    The table has a row for each mapping, surrogate, size and seed. The solves are one MLflow run,
    and are kept in `folder` for later calls; with None, nothing is written. `overrides` may set
    `evaluation.*`, such as the workers.
    """
    import pandas as pd

    check_problem(problem)
    listed: Any = seeds if np.ndim(seeds) == 0 else list(seeds)  # pyright: ignore[reportArgumentType]
    counts, learnt = (np.atleast_1d(each).tolist() for each in (sizes, mappings))
    design = Design(counts, listed, test_size, relaxation, learnt)
    made = labelled_surrogates(surrogates, None if config_dir is None else Path(config_dir))
    tracking = None if folder is None else Tracking(True, uri, experiment, str(folder))
    return pd.DataFrame(measure(problem, made, design, tracking, overrides)["scores"])


def labelled_surrogates(surrogates: Surrogates, folder: Path | None) -> dict[str, Surrogate]:
    if isinstance(surrogates, str) or not isinstance(surrogates, Sequence | Mapping):
        raise InputTypeError(f'surrogates must be a list such as ["knn"], not {surrogates!r:.80}.')
    if folder:
        use_folder(folder)
    if not isinstance(surrogates, Mapping):
        labels = [e if isinstance(e, str) else type(e).__name__.lower() for e in surrogates]
        if len(set(labels)) < len(labels):
            raise InputError("Two surrogates have one name. Pass a mapping from labels to them.")
        surrogates = dict(zip(labels, surrogates, strict=True))
    return {str(label): _made(each, folder) for label, each in surrogates.items()}


def _made(entry: Any, folder: Path | None) -> Surrogate:
    if not isinstance(entry, str):
        if isinstance(entry, type) or not hasattr(entry, "fit"):
            raise InputTypeError(
                f"A surrogate is a name, or an instance with a fit method, not {entry!r:.80}."
            )
        return entry
    if entry == CONSTANT:
        return Constant()
    settings = [each if "=" in each else f"surrogate={each}" for each in words(entry)]
    if not settings or any(not parse(e).key_or_group.startswith("surrogate") for e in settings):
        raise InputError(f"{entry!r} must be a surrogate's name, then any surrogate.KEY=VALUE.")
    return build_part("surrogate", compose(settings, folder)["surrogate"])


def measure(
    problem: Problem,
    surrogates: dict[str, Surrogate],
    design: Design,
    tracking: Tracking | None,
    overrides: Sequence[str] = (),
) -> dict[str, Any]:
    """Give the scores, and for the largest designs all that the report's figures need."""
    for each in overrides:
        if isinstance(overrides, str) or not each.startswith("evaluation."):
            raise InputError(f"The exact solves take a list of evaluation.* only, not {each!r}.")
    if not any(isinstance(each, Constant) for each in surrogates.values()):
        surrogates = surrogates | {CONSTANT + " (the mean)" * (CONSTANT in surrogates): Constant()}
    stated = all(level.objective is not unstated for level in problem.followers)
    mappings: list[Quantity] = [each for each in design.mappings if stated or each == "psi"]
    if not mappings:
        raise InputError("There is no φ, since the follower's objective is None. Compare psi.")
    tracker = tracking and Tracker(
        uri=tracking.uri,
        experiment=tracking.experiment,
        folder=tracking.folder,
        name=f"{problem.name or 'unnamed'} exact replies",
        tags=tracking.text_tags | {"phipsi.kind": "accuracy"},
        figures=False,
        evaluations=tracking.evaluations,
    )
    wanted = design.test_size, design.sizes[-1], design.seeds
    replies = exact_replies(
        problem, *wanted, tracking and tracking.store.folder, tracker, overrides
    )
    for surrogate in surrogates.values():  # so that no import is timed
        fit_or_mean(surrogate, (first := replies.designs[design.seeds[0]]).x[:6], first.f[:6, None])
    seeds: list[int] = design.seeds
    found: dict[str, Any] = {"scores": [], "curves": [], "predicted": [], "true": {}}
    for mapping in mappings:
        scorer = Scorer(problem, replies.test, mapping, design.relaxation)
        found["true"][mapping] = scorer.true
        for label, size, seed in itertools.product(surrogates, design.sizes, seeds):
            scored = scorer.score(surrogates[label], replies.designs[seed].first(size))
            where = {"mapping": mapping, "surrogate": label, "size": size, "seed": seed}
            found["scores"].append(where | scored.row)
            if size == design.sizes[-1]:
                found["curves"].append(where | {"coverage": scored.curve})
                found["predicted"] += [where | {"values": scored.predicted}] * (
                    seed == design.seeds[0]
                )
    found |= {"design": design, "solved": replies.solved, "evaluations": replies.evaluations}
    if tracking and tracker:
        _keep(tracking, tracker, found)
    return found


def _keep(tracking: Tracking, tracker: Tracker, found: dict[str, Any]) -> None:
    """Put the scores with the run of the solves, whose own answer means nothing."""
    assert tracker.run_id
    assert tracker.path
    note = f"Exact replies for a comparison of surrogates, {found['solved']:,} of them solved now."
    with tracking.store.reaching("keep the comparison"):
        write_text(path := tracker.path / "accuracy.json", json_text(found))
        if tracking.store.is_server:
            tracking.store.client.log_artifact(tracker.run_id, str(path))
        tracking.store.client.set_tag(tracker.run_id, "mlflow.note.content", note)
