"""What `phipsi run` does in each of Hydra's jobs, which may be in another process."""

import dataclasses
import json
import math
import sys
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from ...algorithms._run.plan import Plan
from ...conf._build import build
from ...conf._checks import InputError, UnfitError, UnknownNameError
from ...conf._compose import Config, use_modules
from ...conf._resolve import Shared
from .._console import explain, progress, say, short
from .._exit import Exit
from .._files import config_text, write_result, write_text
from .._run import conclude
from .._sources import problem_file
from .._tracker import Tracker
from .._tracking import run_name
from .job import Score, configured, hydra_node, is_sweep, plan_of, tracked, tracking_of


@dataclass
class Task:
    """Hydra gives back no job's value, so each leaves its exit code in the folder `endings`.

    `plans` are those that were made to check the jobs.
    """

    folder: Path | None
    shared: Shared
    endings: Path
    count: int | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    is_here: bool = True

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"plans": {}, "is_here": False}

    def exits(self) -> list[Exit]:
        return [Exit(int(each.suffix[1:])) for each in self.endings.iterdir()]

    def __call__(self, composed: DictConfig) -> float:
        """An error ends this run only."""
        score, tracker = math.inf, None
        try:
            if (plan := self._plan(composed)) is None:
                return score
            tracker = Tracker._of(tracking_of(plan))
            score, code = self._solve(plan, tracker)
        except Exception as error:
            print(f"error: {explain(error)}", file=sys.stderr)
            if tracker and tracker.path and not isinstance(error, InputError):
                print(f"The log up to here is in {short(tracker.path)}", file=sys.stderr)
            code = Exit.of(error)
        (self.endings / f"{uuid.uuid4().hex}.{code:d}").touch()
        if code is Exit.INTERRUPTED:
            raise KeyboardInterrupt
        return score

    def _plan(self, composed: DictConfig) -> Plan | None:
        if self.folder:
            use_modules(self.folder)
        config = configured(composed, self.shared)
        if plan := self.plans.pop(signature(config), None):
            if self.count == 1 or not problem_file(plan.config):
                return plan
            # Its neighbours must be the current ones.
            return dataclasses.replace(plan, problem=build("problem", plan.config["problem"]))
        try:
            return plan_of(config)
        except (UnfitError, UnknownNameError) as error:
            if not (is_sweep() and (self.count or isinstance(error, UnfitError))):
                raise
            if not self.count:  # otherwise the check has said so
                print(f"skipped: {error}", file=sys.stderr)
            return None

    def _solve(self, plan: Plan, tracker: Tracker) -> tuple[float, Exit]:
        hydra = hydra_node()
        place = f"[{hydra.job.num + 1}/{self.count}] " if is_sweep() and self.count else ""
        say(place + run_name(plan.config))
        folder = Path(hydra.runtime.output_dir)
        if hydra.output_subdir:  # Hydra's own lacks the defaults and a seed that was drawn
            write_text(folder / hydra.output_subdir / "config.yaml", config_text(plan.config))
        result = tracked(plan, tracker, [progress()] if self.is_here else [])
        code = conclude(plan.problem, result, tracker)
        if not tracker.trouble:  # such as a full disk
            write_result(folder / "result.json", result)
        return float(Score._of(plan, result, None)), code


def signature(config: Config) -> str:
    return json.dumps(config, sort_keys=True, default=str)
